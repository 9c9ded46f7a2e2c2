# Four quarters of a volunteer panel and a rotating survey. All files are SYNTHETIC.
# Three quarters of the units stay from one to the next, and the true mean rises by about 0.1.
title: Hours online, by quarter
synthetic: true

sample: {id: id}
reference: {id: id, weight: w}
periods:
  2025Q1: {sample: {path: panel-1.csv}, reference: {path: survey-1.csv}}
  2025Q2: {sample: {path: panel-2.csv}, reference: {path: survey-2.csv}}
  2025Q3: {sample: {path: panel-3.csv}, reference: {path: survey-3.csv}}
  2025Q4: {sample: {path: panel-4.csv}, reference: {path: survey-4.csv}}
changes: [[2025Q1, 2025Q4]]   # beside the consecutive ones

variables:
  hours: {label: hours online}
outcomes: {hours: continuous}
models:
  main: {formula: region + age, quantiles: {age: quartiles}}
estimators:
  QBIPW: {method: ipw}
statistics: {domains: [region]}
bootstrap: {replicates: 200}
