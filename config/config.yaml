# The paper's application (its Section 6): the share of vacancies aimed at Ukrainian workers.
# Its microdata are confidential, so the four paths below name synthetic files that the run makes.
# If you hold the real files, put their paths here; docs/guides/registers.md lists their columns.
title: Vacancies translated into Ukrainian, end of 2022 Q2
seed: 1

sample:
  path: synthetic:offers.zip
  translations: synthetic:offers_ua.zip
  format: cbop
  reference_date: 2022-06-30
frame:
  path: synthetic:frame.csv
  id: regon
  keys: [regon, nip]
reference:
  path: synthetic:survey.csv
  weight: weight
  strata: [stratum]
  domain: vacancies > 0

variables:
  ukr: {label: Vacancies translated into Ukrainian}
  re: {label: Registered employment}
  region: {column: woj, width: 2}
  nace: {column: pkd, nace: section}
  sector: categorical
  size: {column: re, bands: {S: 1, M: 10, L: 50}}
  single: {derive: vacancies == 1}

outcomes: {ukr: share}

models:
  Set 0:
    formula: &with_re region + nace + sector + size + log(re) + log(vacancies) + single
  Set 1A:
    formula: &without_re region + nace + sector + size + log(vacancies) + single
    quantiles: {re: quartiles}
  Set 1B:
    formula: *with_re
    quantiles: {re: quartiles}
  Set 2A:
    formula: *without_re
    quantiles: {re: &deciles [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]}
  Set 2B:
    formula: *with_re
    quantiles: {re: *deciles}
  Sizes:
    formula: log(re) + log(vacancies)

estimators:
  Naive: {method: naive}
  GLM: {method: glm, model: Set 0}
  NN1: {method: nn, model: Set 0}
  NN2: {method: nn, model: Sizes}
  DR-GEE: {method: dr, fit: gee, model: Set 0}
  IPW-MLE: {method: ipw, fit: mle, model: Set 0}
  QBIPW1A-MLE: {method: ipw, fit: mle, model: Set 1A}
  QBIPW1B-MLE: {method: ipw, fit: mle, model: Set 1B}
  QBIPW2A-MLE: {method: ipw, fit: mle, model: Set 2A}
  QBIPW2B-MLE: {method: ipw, fit: mle, model: Set 2B}
  IPW-GEE: {method: ipw, fit: gee, model: Set 0}
  QBIPW1A-GEE: {method: ipw, fit: gee, model: Set 1A}
  QBIPW1B-GEE: {method: ipw, fit: gee, model: Set 1B}
  QBIPW2A-GEE: {method: ipw, fit: gee, model: Set 2A}
  QBIPW2B-GEE: {method: ipw, fit: gee, model: Set 2B}
  # Not in the paper: it uses the units that are in both sources.
  Linked2B-GEE: {method: ipw, fit: gee, model: Set 2B, linked: true}

headline: QBIPW2B-GEE
bootstrap: {replicates: 500}

application:
  outcome: ukr
  size: re
  by: [region, nace, sector, size]
  sample_label: CBOP
  reference_label: JVS
