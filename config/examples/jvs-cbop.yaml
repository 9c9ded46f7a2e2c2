# Real data: extracts of the Polish Job Vacancy Survey and of the CBOP register, slightly
# perturbed, as published in the R package nonprobsvy (MIT licence).
# Put admin.rda and jvs.rda beside this file. They are in the folder data/ of
# https://github.com/ncn-foreigners/nonprobsvy
title: Employers whose vacancies are for a single shift
seed: 1

sample: {path: admin.rda, id: id}
reference: {path: jvs.rda, weight: weight, strata: [size]}
variables: {region: categorical}
outcomes: {single_shift: binary}

models:
  main: {formula: region + private + nace + size}
estimators:
  Naive: {method: naive}
  IPW-GEE: {method: ipw, fit: gee}
  IPW-MLE: {method: ipw, fit: mle}
  GLM: {method: glm}
  DR-GEE: {method: dr, fit: gee}
  DR-MLE: {method: dr, fit: mle}

bootstrap: {replicates: 500}
