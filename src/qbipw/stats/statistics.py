"""Means, totals, ratios, shares and quantiles from any estimator, with analytic errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from qbipw.stats.arrays import Floats, divide
from qbipw.stats.estimators import Combination, Estimator, Naive
from qbipw.stats.sources import Scope, Variance
from qbipw.stats.specs import Domains, EstimatorSpec, Outcome, Target
from qbipw.stats.study import Analysis, Study


@dataclass(frozen=True)
class Estimate:
    target: Target
    scope: Scope
    value: float
    variance: Variance | None = None
    interval: tuple[float, float] = (np.nan, np.nan)


def critical_value(confidence: float) -> float:
    return float(ndtri(0.5 + confidence / 2))


def cases(study: Study) -> Iterator[tuple[Target, Domains | None]]:
    """The order in which estimates are listed."""
    return ((target, domains) for target in study.targets for domains in (None, *study.domains))


def point_estimates(
    study: Study, estimator: Estimator, target: Target, domains: Domains | None
) -> Floats:
    """One value for each domain; NaN where the estimator has none."""
    first, *others = target.outcomes
    if target.statistic == "quantile":
        values = np.full(1 if domains is None else len(domains.levels), np.nan)
        for level in range(len(values)):
            if found := estimator.distribution(first, Scope(domains, level)):
                values[level] = study.ranked(first).quantiles(found[0], np.array([target.order]))[0]
        return values
    means = estimator.means(first, domains)
    if target.statistic == "mean":
        return means
    if target.statistic == "total":
        if isinstance(estimator, Naive) and study.sources.sample_design is None:
            return means * np.nan  # an unweighted sum says nothing of the population's
        return means * estimator.sizes(domains)
    # Shares are divided by their sum, since levels imputed one by one need not add up to 1.
    return divide(means, np.sum([estimator.means(other, domains) for other in others], axis=0))


def estimates(analysis: Analysis, spec: EstimatorSpec, confidence: float) -> Iterator[Estimate]:
    study, z = analysis.study, critical_value(confidence)
    estimators = {subset: analysis.estimator(spec, subset) for subset in study.subsets}
    for target, domains in cases(study):
        estimator = estimators[target.subset]
        for level, value in enumerate(point_estimates(study, estimator, target, domains).tolist()):
            scope = Scope(domains, level)
            if np.isnan(value):
                yield Estimate(target, scope, value)
            elif target.statistic == "quantile":
                yield _woodruff(study, estimator, Estimate(target, scope, value), z)
            else:
                variance = estimator.variance(*_gradient(estimator, target, scope, value), scope)
                margin = np.nan if variance is None else z * sum(variance) ** 0.5
                yield Estimate(target, scope, value, variance, (value - margin, value + margin))


def _gradient(
    estimator: Estimator, target: Target, scope: Scope, value: float
) -> tuple[Combination, float]:
    """The statistic's derivatives in the domain's means, and in its size."""
    first, *others = target.outcomes
    if target.statistic == "mean":
        return [(1.0, first)], 0.0
    if target.statistic == "total":
        size = estimator.sizes(scope.domains)[scope.level]
        return [(size, first)], value / size
    bottom = sum(estimator.means(other, scope.domains)[scope.level] for other in others)
    return [(1 / bottom, first), *((-value / bottom, other) for other in others)], 0.0


def _woodruff(study: Study, estimator: Estimator, point: Estimate, z: float) -> Estimate:
    """Takes an interval for the CDF at the quantile, and reads it back through the CDF."""
    outcome, order = point.target.outcomes[0], point.target.order
    found = estimator.distribution(outcome, point.scope)
    assert found is not None and order is not None
    weights, of_shares = found
    below = Outcome(outcome.name, (outcome.values <= point.value).astype(float))
    share = of_shares.variance([(1.0, below)], 0.0, point.scope)
    if share is None:
        return point
    margin = z * sum(share) ** 0.5
    low, high = study.ranked(outcome).quantiles(weights, order + np.array([-margin, margin]))
    slope_squared = ((high - low) / (2 * margin)) ** 2 if margin else 0.0
    variance = Variance(*(part * slope_squared for part in share))
    return Estimate(point.target, point.scope, point.value, variance, (low, high))
