# A behavioural card that looks back: accounts as they stood in June 2005, with their history since April.
# Bad is two payments late within three months.
# Data: I-C. Yeh, UCI Machine Learning Repository (CC BY 4.0), reshaped to a file per month.
#
#   scorecard run -c examples/taiwan_history.yaml
name: taiwan_history
workspace: .scorecard/taiwan_history
data:
  source: ../../shared/data/taiwan_monthly
  id: account_id
  as_of: as_of
  derive:
    utilisation: balance / credit_limit
outcome:
  kind: delinquency
  column: months_past_due
  observed: 2005-06
  window_months: 3
  bad: 2
  indeterminate: 2            # no band between: one payment late is good. Those two late in June are left out
features:
  protected: [sex, marriage, age]
  history: {columns: [months_past_due, utilisation, payment], months: [3]}
holdout:
  by: loan
