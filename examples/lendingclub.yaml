# LendingClub's loans of 2007 to 2011: bad is a default within 12 months.
#   scorecard run -c examples/lendingclub.yaml --as-of 2012-12
name: lendingclub
data:
  source: ../../shared/data/lendingclub.csv.gz
  id: loan_id
  originated: issue_d
outcome:
  kind: event_date
  column: default_date
  window_months: 12
features:
  include: [loan_amnt, term, int_rate, sub_grade, emp_length, home_ownership, annual_inc, verification_status, purpose,
            addr_state, dti, delinq_2yrs, inq_last_6mths, mths_since_last_delinq, mths_since_last_record, open_acc,
            pub_rec, revol_bal, revol_util, total_acc, pub_rec_bankruptcies]
sample:
  learn_from: all
holdout:
  months: 6
