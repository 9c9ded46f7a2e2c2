# A volunteer web panel, weighted to a small probability survey. Both files are SYNTHETIC.
# Their invented population has 20,000 people aged 18 to 74. In truth they spend 13.74 hours a week
# online, and 52.1% of them shop online.
title: Internet use, from a volunteer panel
synthetic: true            # remove this line when you put in your own data
seed: 1

sample:                    # the source that has the outcomes; paths are relative to this file
  path: panel.csv
  id: id
  # covers: age < 70       # if the panel cannot reach a part of the population
reference:                 # the survey that says what the population looks like
  path: survey.csv
  weight: weight
  strata: [region]         # also: cluster, fpc, domain

variables:                 # optional: types, other column names, recodes, derived variables
  region: categorical
  hours_online: {label: hours online a week}
  shops_online: {label: Shops online}
  # age_group: {column: age, bands: {18-34: 18, 35-54: 35, 55+: 55}}

outcomes:                  # continuous, binary, share, count or categorical
  hours_online: continuous
  shops_online: binary

benchmarks:                # questions of the panel whose true answers are known; they give the total interval
  has_degree: 0.29         # a published share (here an invented one)
  smokes: {value: 0.21, se: 0.01}
  volunteers: 0.25
  household: 2.3           # a published mean
  owns_home: reference     # the survey asked this too

models:                    # what the weighted sample must reproduce
  quartiles:
    formula: region + age + log(income)
    quantiles: {age: quartiles, income: [0.5]}
    basis: hinge           # the chance of joining may bend at each quantile; `step` lets it jump
  # totals: {formula: region + age + log(income)}
  # chosen:                # takes curves only where the data show a need
  #   formula: region + age + log(income)
  #   quantiles: {age: deciles, income: deciles}
  #   basis: auto

estimators:                # method: naive, ipw, calibration, glm, nn, pmm, dr and others
  Naive: {method: naive}   # for comparison: the panel as it is
  # IPW: {method: ipw, fit: gee, model: totals}
  QBIPW: {method: ipw, fit: gee, model: quartiles}
headline: QBIPW            # the report leads with this one; else with the first that is not naive

# statistics:              # beside the means
#   totals: [shops_online]
#   quantiles: {hours_online: [0.5]}
#   domains: [region]

# diagnostics: {sensitivity: true}

bootstrap: {replicates: 200}   # 0 turns it off
