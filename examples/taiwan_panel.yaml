# A behavioural scorecard on a real panel: 30,000 credit card accounts, a snapshot a month from 2005-04 to 2005-09.
# Data: I-C. Yeh, UCI Machine Learning Repository (CC BY 4.0), reshaped to a file per month.
#
#   scorecard run -c examples/taiwan_panel.yaml
#   scorecard outcomes -c examples/taiwan_panel.yaml
name: taiwan_panel
workspace: .scorecard/taiwan_panel
data:
  source: ../../shared/data/taiwan_monthly
  id: account_id
  as_of: as_of
outcome:
  kind: delinquency
  column: months_past_due     # -2, -1 and 0 all mean not late
  window_months: 5            # features from April, outcome from May to September
  bad: 3
  indeterminate: 2
  excluded: 2                 # already this late in April
features:
  protected: [sex, marriage, age]
sample:
  learn_from: all
holdout:
  by: loan                    # six snapshots give a single mature month
