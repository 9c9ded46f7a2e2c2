# A panel weighted to a census table, two surveys and a published mean. All files are SYNTHETIC.
title: Income and smoking, from a panel and four references
synthetic: true

sample: {path: panel.csv, id: id}

# The main reference gives the population's size, and every term that no other supplies.
reference: {path: labour.csv, weight: w, strata: age}
more_references:
  census: {published: census.csv}       # age by sex, in wide form
  health: {path: health.csv, weight: w, cluster: block, supplies: [bmi]}
  housing:
    means: {rooms: {value: 3.1, moe: 0.05, confidence: 0.9}}

outcomes: {income: continuous, smokes: binary}
models:
  main:
    formula: sex * age + education + bmi + rooms
    quantiles: {bmi: quartiles}
estimators:
  QBIPW: {method: ipw}
statistics: {domains: [sex]}
bootstrap: {replicates: 200}
