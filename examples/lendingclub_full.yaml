# LendingClub's loans of 2007 to 2011, with the benchmark models and time to default.
name: lendingclub_full
workspace: .scorecard/lendingclub_full
data:
  source: ../../shared/data/lendingclub.csv.gz
  id: loan_id
  originated: issue_d
outcome:
  kind: event_date
  column: default_date
  window_months: 12
  closed: last_pymnt_d    # a repaid loan is no longer at risk. The file has no truer closing date
features:
  include: [loan_amnt, term, int_rate, sub_grade, emp_length, home_ownership, annual_inc, verification_status, purpose,
            addr_state, dti, delinq_2yrs, inq_last_6mths, mths_since_last_delinq, mths_since_last_record, open_acc,
            pub_rec, revol_bal, revol_util, total_acc, pub_rec_bankruptcies]
sample:
  learn_from: all
holdout:
  months: 6

models:
  groups:
    state: {column: addr_state}
  multilevel:
    state_card: {intercepts: [state]}

  benchmarks:
    models: [forest, boosting, discriminant, logit, network]
    interactions: [[int_rate, term], [int_rate, inq_last_6mths], [loan_amnt, annual_inc]]

  time_to_event:
    default:
      by: [term, grade]             # the lender's own grade, beside the card's
      variables: [term, dti, inq_last_6mths]
      horizon: 36
      intervals: [6, 12, 18, 24]
      landmarks: [6, 12, 24]
      landmark_horizon: 12
