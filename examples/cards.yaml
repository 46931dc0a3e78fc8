# Applications in one table, monthly status in another, as published. Bad is 60 days late within 12 months of an
# account's first month. The signal is weak, so a run may end with no champion.
# Data: Kaggle user rikdifos, "Credit Card Approval Prediction".
#
#   scorecard run -c examples/cards.yaml
name: cards
workspace: .scorecard/cards
data:
  source: ../../shared/data/cards/credit_record.zip
  id: ID
  as_of: month
  recode:
    STATUS: {C: -1, X: -1}      # paid off, or no loan that month; 0 is up to 29 days late, and 5 is 150 or more
  derive:
    month: DATE '2020-01-01' + to_months(MONTHS_BALANCE)    # the files count back from an extract of no stated date
    years_employed: CASE WHEN DAYS_EMPLOYED <= 0 THEN -DAYS_EMPLOYED / 365.25 END
    income_per_head: AMT_INCOME_TOTAL / CNT_FAM_MEMBERS
  join:
    applications: {source: ../../shared/data/cards/application_record.zip, key: ID}
outcome:
  kind: delinquency
  column: STATUS
  window_months: 12
  bad: 2
  indeterminate: 1
features:
  protected: [CODE_GENDER, DAYS_BIRTH, NAME_FAMILY_STATUS]
sample:
  learn_from: all
card:
  bar: [DAYS_EMPLOYED]          # years_employed stands for it; excluding it would exclude that too
