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
# int_rate and sub_grade are LendingClub's own price and grade, and addr_state is a place of residence: the report warns
# of all three. They stay because this card is an investor's, who chooses among loans that are already priced. A lender
# deciding on applicants would leave them out.
features:
  include: [loan_amnt, term, int_rate, sub_grade, emp_length, home_ownership, annual_inc, verification_status, purpose,
            addr_state, dti, delinq_2yrs, inq_last_6mths, mths_since_last_delinq, mths_since_last_record, open_acc,
            pub_rec, revol_bal, revol_util, total_acc, pub_rec_bankruptcies]
  labels:                       # for reports, exports and the reasons that applicants are given
    loan_amnt: {name: Amount of the loan, unit: USD}
    int_rate: {name: Interest rate, unit: fraction}
    sub_grade: LendingClub's grade
    emp_length: Time in employment
    home_ownership: Housing
    annual_inc: {name: Annual income, unit: USD}
    purpose: Purpose of the loan
    addr_state: State
    inq_last_6mths: Credit enquiries in six months
    mths_since_last_delinq: {name: Months since arrears, values: {null: Never in arrears}}
    mths_since_last_record: {name: Months since a public record, values: {null: No public record}}
    open_acc: Open credit lines
    total_acc: Credit lines ever held
    revol_bal: {name: Revolving balance, unit: USD}
    revol_util: {name: Revolving utilisation, unit: fraction}
    pub_rec_bankruptcies: Bankruptcies
sample:
  learn_from: all
holdout:
  months: 6
