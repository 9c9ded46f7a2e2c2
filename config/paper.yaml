# The paper's simulation study (its Section 5), and further estimators.
# For a study of your own, copy this file and run: qbipw paper --config FILE --out DIR
title: Quantile balancing, simulation study
seed: 2403
replicates: 500
chunk_size: 50

population:
  size: 100000
  variables:
    x1: normal(1, 1)
    x2: exponential(1)
    alpha: normal(0, 1)
    epsilon: normal(0, 1)
    y_om1: 1 + x1 + x2 + alpha + epsilon
    y_om2: 0.5 * (x1 - 1.5)^2 + x2^2 + alpha + epsilon
    y_om3: bernoulli(expit(1 + x1 + x2 + alpha))
    y_om4: bernoulli(expit(0.5 * (x1 - 1.5)^2 + x2^2 + alpha))
survey_size: 1000
selection:
  1: expit(x2)
  2: expit(-3 + (x1 - 1.5)^2 + (x2 - 2)^2)

outcomes: {y_om1: continuous, y_om2: continuous, y_om3: binary, y_om4: binary}
scenarios:
  - {name: I, pm: 1, om: 1, outcome: y_om1}
  - {name: II, pm: 2, om: 1, outcome: y_om1}
  - {name: III, pm: 1, om: 2, outcome: y_om2}
  - {name: IV, pm: 2, om: 2, outcome: y_om2}
  - {name: I, pm: 1, om: 3, outcome: y_om3}
  - {name: II, pm: 2, om: 3, outcome: y_om3}
  - {name: III, pm: 1, om: 4, outcome: y_om4}
  - {name: IV, pm: 2, om: 4, outcome: y_om4}
balance: [x1, x2]

models:
  totals: {formula: x1 + x2}
  quartiles: {formula: x1 + x2, quantiles: {x1: quartiles, x2: quartiles}}
  deciles: {formula: x1 + x2, quantiles: {x1: deciles, x2: deciles}}
  quartile hinges: {formula: x1 + x2, quantiles: {x1: quartiles, x2: quartiles}, basis: hinge}
  decile hinges: {formula: x1 + x2, quantiles: {x1: deciles, x2: deciles}, basis: hinge}
  chosen: {formula: x1 + x2, quantiles: {x1: deciles, x2: deciles}, basis: auto}

estimators:
  Naive: {method: naive}
  # The paper's text says five neighbours, but its code and its figures have one.
  NN: {method: nn, model: totals, k: 1}
  GLM: {method: glm, model: totals}
  DR-MLE: {method: dr, fit: mle, model: totals}
  DR-GEE: {method: dr, fit: gee, model: totals}
  IPW-MLE: {method: ipw, fit: mle, model: totals}
  QBIPW1-MLE: {method: ipw, fit: mle, model: quartiles}
  QBIPW2-MLE: {method: ipw, fit: mle, model: deciles}
  IPW-GEE: {method: ipw, fit: gee, model: totals}
  QBIPW1-GEE: {method: ipw, fit: gee, model: quartiles}
  QBIPW2-GEE: {method: ipw, fit: gee, model: deciles}
  # Not in the paper.
  NN5: {method: nn, model: totals, k: 5}
  QBIPW1-MLE-auto: {method: ipw, fit: mle, model: quartiles, penalty: auto}
  QBIPW2-MLE-auto: {method: ipw, fit: mle, model: deciles, penalty: auto}
  Hinge1-GEE: {method: ipw, fit: gee, model: quartile hinges}
  Hinge2-GEE: {method: ipw, fit: gee, model: decile hinges}
  Linked2-GEE: {method: ipw, fit: gee, model: deciles, linked: true}
  LinkedHinge2-GEE: {method: ipw, fit: gee, model: decile hinges, linked: true}
  Auto-GEE: {method: ipw, fit: gee, model: chosen}

# Each estimator, and the published row shown beside it. Remove this if you change the design.
published:
  Naive: Naive
  NN: NN
  GLM: GLM
  DR-MLE: DR-MLE
  DR-GEE: DR-GEE
  IPW-MLE: IPW-MLE
  QBIPW1-MLE: QBIPW1-MLE
  QBIPW2-MLE: QBIPW2-MLE
  IPW-GEE: IPW-GEE
  QBIPW1-GEE: QBIPW1-GEE
  QBIPW2-GEE: QBIPW2-GEE
  QBIPW1-MLE-auto: QBIPW1-MLE
  QBIPW2-MLE-auto: QBIPW2-MLE

application: config.yaml
