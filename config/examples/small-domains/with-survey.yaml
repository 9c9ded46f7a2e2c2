# A thin survey's figures for 30 districts, strengthened by a panel. All files are SYNTHETIC.
title: Adults in training, by district
synthetic: true

sample: {path: panel.csv}
reference: {path: survey.csv, weight: weight}   # the survey asked about training too

variables:
  in_training: {label: In training}
outcomes: {in_training: binary}
models:
  plain: {formula: age + education + urban}
estimators:
  Combined: {method: fay_herriot, covariate: Panel}
  Survey: {method: direct}
  Panel: {method: ipw}
headline: Combined
statistics: {domains: [district]}
