# Bad means that the loan lost money: less was collected than was lent. Data: LendingClub, loans of 2007 to 2011.
#
#   scorecard run -c examples/lendingclub_surplus.yaml
name: lendingclub_surplus
workspace: .scorecard/lendingclub_surplus
data:
  source: ../../shared/data/lendingclub.csv.gz
  id: loan_id
  originated: issue_d
outcome:
  kind: surplus
  principal: funded_amnt
  collected: total_pymnt      # lifetime totals of a closed book; with open loans, add `term: term`
features:
  include: [loan_amnt, term, int_rate, sub_grade, emp_length, home_ownership, annual_inc, verification_status,
            purpose, addr_state, dti, delinq_2yrs, inq_last_6mths, mths_since_last_delinq, mths_since_last_record,
            open_acc, pub_rec, revol_bal, revol_util, total_acc, pub_rec_bankruptcies]
holdout:
  months: 6
