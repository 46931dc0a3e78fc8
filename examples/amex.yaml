# Card applications of 1988 (W. Greene), with rejects and living-area variables.
# The multilevel ladder follows Khudnitskaya (2010). The file has no id and no dates, so the holdout is drawn by loan.
name: amex
workspace: .scorecard/amex
data:
  source: ../../shared/data/amex.csv.gz
outcome:
  kind: flag
  column: DEFAULT
  bad: [1]
features:
  exclude: [EXP_INC, EXPRATIO]       # made from card spending, which comes after the decision
  protected: [PCTBLACK, PCTSPAN]     # proxies for race. AGE is used, as in the study; many countries forbid that
holdout:
  share: 0.4

models:
  groups:
    area:
      clusters: [MEDINC, BUYPOWER, PCTCOLL, MEDAGE, PCTOWN, GROWTH, PCTEMPL]
      count: 61
    shops:
      clusters: [APPAREL, AUTO, BUILDMTL, DEPTSTOR, EATDRINK, FURN, GAS]
      count: 50
    occupation:
      crossed: [OTHERJOB, AEMPMOS, AGE]   # job x tenure x age
      bands: 5

  multilevel:
    # On the study's eleven raw variables. These are compared, but they are not points cards.
    plain_logit:
      variables: &study [INCOME, ADEPCNT, TRADACCT, BANKBOTH, ACBINQ, PROF, MAJORDRG, CPTAVRV, AMAMIND, CPTF30, OWNRENT]
    random_intercept:
      variables: *study
      intercepts: [area]
      method: quadrature
    area_variables:
      variables: *study
      intercepts: [area]
      group_variables: &of_area {area: [MEDINC, PCTCOLL, PCTOWN]}
    correlated_slopes:
      variables: *study
      intercepts: [area]
      group_variables: *of_area
      slopes: {area: [ACBINQ, CPTF30]}
    independent_slopes:
      variables: *study
      intercepts: [area]
      group_variables: *of_area
      slopes: {area: [ACBINQ, CPTF30, MAJORDRG, ADEPCNT]}
      correlated: false
      interactions: [[ACBINQ, MEDINC], [CPTF30, PCTOWN]]
    cross_classified:
      variables: *study
      intercepts: [area, occupation, shops]
    cross_with_variables:
      variables: *study
      intercepts: [area, occupation, shops]
      group_variables: {area: [MEDINC, PCTCOLL, PCTOWN], shops: [APPAREL, EATDRINK]}
    cross_by_mcmc:
      variables: *study
      intercepts: [area, occupation, shops]
      method: mcmc
    # On the card's characteristics. These are cards with group points, and compete to be the challenger.
    area_card:
      intercepts: [area]
    cross_card:
      intercepts: [area, occupation, shops]

  reject_inference:
    column: CARDHLDR                 # a reject's DEFAULT is 0 in the file, which means unknown
    accepted: [1]
    # The study's two equations, less EXP_INC.
    variables: [AGE, ACADMOS, ADEPCNT, AEMPMOS, MAJORDRG, MINORDRG, OWNRENT, APADMOS, AMAMIND, INCOME, SELFEMPL,
                TRADACCT, INCPER, CPTOPNB, CPTOPNG, CPT30C, CPTF30, CPTAVRV, CBURDEN]
    acceptance_only: [BANKSAV, BANKBOTH, CREDMAJR, ACBINQ]
