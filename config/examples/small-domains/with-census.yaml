# Figures for 30 districts, from a panel and a census table. All files are SYNTHETIC.
title: Adults in training, by district
synthetic: true

sample: {path: panel.csv}
# One row for each combination of district, age and education, with its number of people.
reference: {path: census.csv, population: true, weight: people}

variables:
  in_training: {label: In training}
outcomes: {in_training: binary}
models:
  # `urban` describes the district, and helps most where the panel has few people or none.
  areas: {formula: age + education + urban + (1 | district)}
  plain: {formula: age + education + urban}
estimators:
  # The national figure is published, with its standard error.
  MRP: {method: mrp, model: areas, anchor: {in_training: {value: 0.385, se: 0.005}}}
  Weighted: {method: ipw, model: plain}
statistics: {domains: [district]}
