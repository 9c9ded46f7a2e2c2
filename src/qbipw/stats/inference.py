"""Each estimate's analytic variance and interval, and any reason to doubt them.

An estimator linearises means and sizes. This module combines those into totals, ratios, shares and
quantiles, and chooses the interval: Student's, Korn and Graubard's, or Woodruff's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Literal

import numpy as np

from qbipw.stats.analysis import Analysis
from qbipw.stats.estimators.base import Estimator
from qbipw.stats.estimators.naive import Naive
from qbipw.stats.memo import Memo
from qbipw.stats.point_estimates import PointEstimates
from qbipw.stats.sampling.sources import Domain, Sources
from qbipw.stats.study import EstimatorSpec
from qbipw.stats.targets import Breakdown, OutcomeRows, Target
from qbipw.stats.variance.intervals import Interval, critical_value, korn_graubard
from qbipw.stats.variance.linearisation import DomainContext, Influence, Linearised, Variance

Doubt = Literal["sample units", "reference units", "heavy units", "constant", "quantile", "donors"]
# With fewer degrees of freedom, the sample's variance rests on a handful of heavy units.
FEWEST_DEGREES = 4.0
_MOST_BORROWED = 0.05
_MOST_BIAS = 0.5  # standard errors, at which a 95% interval covers 92%


@dataclass(frozen=True)
class Estimate:
    """One statistic in one domain. `units` counts the sample's units there.

    `variance` is None if the estimator has none, or if the data cannot give an honest one.
    """

    target: Target
    domain: Domain
    value: float
    units: float
    variance: Variance | None = None
    interval: Interval = (np.nan, np.nan)
    freedom: float = np.nan
    doubt: Doubt | None = None


def estimates(
    analysis: Analysis, spec: EstimatorSpec, confidence: float, is_corrected: bool
) -> Iterator[Estimate]:
    """One estimator's estimates with their errors, in the order of `Study.cases`.

    They are computed domain by domain, since the statistics of a domain share much of the work.
    """
    study = analysis.study
    found: dict[tuple[Target, Breakdown | None, int], Estimate] = {}
    for subset in study.subsets:
        estimators = [analysis.estimator(spec, subset), *_with_all_hinges(analysis, spec, subset)]
        sources = analysis.fit(spec, subset).sources
        for estimator in reversed(estimators):
            points = PointEstimates(study, estimator)
            for breakdown in (None, *study.breakdowns):
                values = {t: points.of(t, breakdown) for t in study.targets if t.subset is subset}
                for level in range(1 if breakdown is None else len(breakdown.levels)):
                    context = DomainContext(Domain(breakdown, level), is_corrected)
                    inference = _Inference(points, sources, context, confidence)
                    for target, own in values.items():
                        key = target, breakdown, level
                        one = inference.estimate(target, float(own[level]))
                        found[key] = (
                            inference.after_choosing(one, found[key]) if key in found else one
                        )
    for target, breakdown in study.cases():
        for level in range(1 if breakdown is None else len(breakdown.levels)):
            yield found[target, breakdown, level]


class Influences:
    """Gives each row's contribution to an estimator's errors. Asking domain by domain is
    quickest.
    """

    def __init__(self, analysis: Analysis, spec: EstimatorSpec) -> None:
        self._analysis, self._spec, self._memo = analysis, spec, Memo()
        self._scope, self._inferences = Domain(), Memo()

    def of(self, target: Target, domain: Domain, value: float) -> Influence | None:
        """The contributions to the estimate `value`, or None if it has no variance."""
        analysis, subset = self._analysis, target.subset

        def build() -> _Inference:
            points = self._memo.once(
                subset,
                lambda: PointEstimates(analysis.study, analysis.estimator(self._spec, subset)),
            )
            sources = analysis.fit(self._spec, subset).sources
            return _Inference(
                points, sources, DomainContext(domain, False, keeps_influence=True), 0.95
            )

        if domain != self._scope:
            self._scope, self._inferences = domain, Memo()
        variance = self._inferences.once(subset, build).estimate(target, value).variance
        if variance is None or (influence := variance.influence) is None:
            return None
        # A row that lacks the outcome has a filler in its place, and is no part of the estimate.
        return replace(influence, sample=influence.sample * subset.rows) if subset else influence


def _with_all_hinges(
    analysis: Analysis, spec: EstimatorSpec, subset: OutcomeRows | None
) -> list[Estimator]:
    """The estimator with all candidate terms, if `basis: auto` has left some out."""
    choice = analysis.choice(spec.weighting, subset)
    if not (choice and spec.weighting) or len(choice.variables) == len(choice.p_values):
        return []
    relaxing = replace(
        spec, weighting=spec.weighting.model_copy(update={"on_no_solution": "relax"})
    )
    return [analysis.estimator(relaxing, subset, hinges=tuple(choice.p_values))]


@dataclass(frozen=True)
class _Inference:
    """Computes the variances and intervals of one estimator in one domain."""

    points: PointEstimates
    sources: Sources
    context: DomainContext
    confidence: float

    @cached_property
    def _surveyed_units(self) -> int:
        return self.points.estimator.surveyed_units(self.context.domain)

    @cached_property
    def _units(self) -> float:
        weights = self.sources.case_weights[self.context.domain.rows]
        return self._surveyed_units + float(
            weights.sum() if self.sources.sample_design is None else np.count_nonzero(weights)
        )

    @cached_property
    def _reference_freedom(self) -> float:
        domain, memo = self.context.domain, self.points.study.memo
        known = domain if domain.breakdown and domain.breakdown.reference is not None else Domain()
        return memo.once(
            ("freedom", known, self.sources.linked is None),
            lambda: self.sources.reference_freedom(known),
        )

    @cached_property
    def _sample_freedom(self) -> float:
        """The domain's number of units or clusters less one, whatever their weights."""
        sources, rows = self.sources, self.context.domain.rows
        if sources.sample_design is not None:
            return sources.sample_freedom(self.context.domain) + self._surveyed_units
        if sources.clusters is None:
            return self._units - 1
        clusters = np.unique(sources.clusters[rows][sources.case_weights[rows] > 0])
        return len(clusters) + self._surveyed_units - 1.0

    def estimate(self, target: Target, value: float) -> Estimate:
        """Adds a variance, an interval and any doubt to the point estimate `value`."""
        point = Estimate(target, self.context.domain, value, self._units)
        if np.isnan(value):
            return point
        full = self._quantile(point) if target.statistic == "quantile" else self._smooth(point)
        if full.variance is None:
            return full
        full = replace(full, doubt=self._doubt(full))
        if self.context.is_corrected and self._has_no_interval(full):
            return replace(point, doubt=full.doubt)
        return full

    def after_choosing(self, own: Estimate, fullest: Estimate) -> Estimate:
        """Widens an estimate whose terms `basis: auto` chose, given that with all the terms.

        A curve too weak for the test can still bias the estimate by more than its error. So the
        variance takes in the gap to the fullest model's estimate, and is no less than that model's.
        """
        if own.variance is None or fullest.variance is None:
            return own
        total = max(own.variance.total + (own.value - fullest.value) ** 2, fullest.variance.total)
        variance = replace(own.variance, choice=total - own.variance.total)
        freedom = min(own.freedom, fullest.freedom)
        margin = float(critical_value(self.confidence, freedom)) * total**0.5
        low, high = own.value - margin, own.value + margin
        if self.context.is_corrected and own.target.is_proportion:
            effective = self.points.estimator.effective_size(Linearised(), self.context)
            low, high = self._proportion(own.value, total, freedom, effective)
        elif (
            self.context.is_corrected
            and own.target.outcomes[0].is_proportion
            and own.interval[0] >= 0
        ):
            low = max(low, 0.0)
        interval = min(low, own.interval[0]), max(high, own.interval[1])
        return replace(own, variance=variance, interval=interval, freedom=freedom)

    def _freedom(self, variance: Variance) -> float:
        return variance.freedom(self._reference_freedom) if self.context.is_corrected else np.inf

    def _linearised(self, target: Target, value: float) -> Linearised:
        """The first-order expansion of a mean, of a total (size × mean), or of a quotient
        of means.
        """
        estimator, context, (breakdown, level) = (
            self.points.estimator,
            self.context,
            self.context.domain,
        )
        first, *others = target.outcomes
        if not target.is_quotient:
            terms = estimator.linearise(first, context)
            if target.statistic != "total":
                return terms
            size = float(self.points.sizes(breakdown)[level])
            return size * terms + (value / size) * estimator.linearise(None, context)
        bottom = float(self.points.denominators(target, breakdown)[level])
        below = context.memo.once(
            tuple(others), lambda: reduce(add, (estimator.linearise(y, context) for y in others))
        )
        return (1 / bottom) * estimator.linearise(first, context) + (-value / bottom) * below

    def _smooth(self, point: Estimate) -> Estimate:
        """The variance and interval of any statistic but a quantile."""
        estimator, target, value = self.points.estimator, point.target, point.value
        is_total = target.statistic == "total"
        statistic = self._linearised(target, value)
        variance = estimator.variance(statistic, self.context, is_total)
        if variance is None:
            return point
        freedom = self._freedom(variance)
        margin = float(critical_value(self.confidence, freedom)) * variance.total**0.5
        low, high = value - margin, value + margin
        if self.context.is_corrected and target.is_proportion:
            effective = estimator.effective_size(statistic, self.context)
            low, high = self._proportion(value, variance.total, freedom, effective)
        elif self.context.is_corrected and is_total and target.outcomes[0].is_proportion:
            size = float(self.points.sizes(point.domain.breakdown)[point.domain.level])
            if abs(value) <= 1e-9 * size:  # no unit has it, which does not show that none exists
                effective = estimator.effective_size(statistic, self.context)
                high = max(high, size * self._proportion(0.0, 0.0, freedom, effective)[1])
            low = max(low, 0.0)
        return replace(point, variance=variance, interval=(low, high), freedom=freedom)

    def _proportion(
        self, share: float, variance: float, freedom: float, effective: float
    ) -> Interval:
        """Korn and Graubard's interval. `effective` is Kish's effective sample size."""
        if not variance > 1e-18 and self.sources.clusters is not None:
            effective = min(effective, self._sample_freedom + 1)  # its clusters may be all alike
        return korn_graubard(share, variance, freedom, self._units, effective, self.confidence)

    def _quantile(self, point: Estimate) -> Estimate:
        """Woodruff's (1952) interval: that of the CDF at the quantile, read back through
        the CDF.
        """
        outcome, order, context = point.target.outcomes[0], point.target.order, self.context
        found = self.points.estimator.distribution(outcome, point.domain)
        assert found is not None and order is not None
        weights, of_shares = found
        statistic = of_shares.linearise(outcome.up_to(point.value), context)
        share = of_shares.variance(statistic, context)
        if share is None:
            return point
        freedom = self._freedom(share)
        critical, effective = (
            float(critical_value(self.confidence, freedom)),
            of_shares.effective_size(statistic, context),
        )
        # All units could lie on one side of the true quantile, so they cannot bound it.
        is_beyond = max(order, 1 - order) ** effective > (1 - self.confidence) / 2
        margin = critical * share.total**0.5
        orders = order + np.array([-margin, margin])
        if context.is_corrected and (is_beyond or not share.total > 1e-18):
            share = replace(
                share, sample=max(share.sample, order * (1 - order) / max(effective, 1))
            )
            orders = np.array(self._proportion(order, share.total, freedom, effective))
            margin = critical * share.total**0.5
        low, high = self.points.study.quantiles(outcome, weights, orders)
        slope = ((high - low) / (2 * margin)) ** 2 if margin else 0.0
        variance = replace(
            share,
            sample=share.sample * slope,
            reference=share.reference * slope,
            bias=share.bias * slope**0.5,
        )
        doubt: Doubt | None = "quantile" if is_beyond else None
        return Estimate(
            point.target,
            point.domain,
            point.value,
            self._units,
            variance,
            (low, high),
            freedom,
            doubt,
        )

    def _doubt(self, estimate: Estimate) -> Doubt | None:
        """The first reason why the interval may not hold, if there is one."""
        variance, estimator = estimate.variance, self.points.estimator
        assert variance is not None
        if self._sample_freedom <= 1:
            return "sample units"
        if self._reference_freedom <= 1 and not isinstance(estimator, Naive):
            return "reference units"
        if estimate.doubt is None and self._is_constant(estimate):
            return "constant"
        if variance.bias**2 > _MOST_BIAS**2 * variance.total and not self._is_exact(estimate):
            return estimate.doubt or "donors"
        is_heavy = variance.sample_freedom < FEWEST_DEGREES or variance.borrowed > _MOST_BORROWED
        return estimate.doubt or ("heavy units" if is_heavy else None)

    def _is_constant(self, estimate: Estimate) -> bool:
        """Whether an outcome that varies elsewhere leaves this domain's estimate with no error."""
        outcome, rows = estimate.target.outcomes[0], self.context.domain.rows
        if isinstance(rows, slice) or outcome.is_proportion or not outcome.spread:
            return False
        values = outcome.values[rows][self.sources.case_weights[rows] > 0]
        return bool(len(values) and values.min() == values.max() and self._is_exact(estimate))

    def _is_exact(self, estimate: Estimate) -> bool:
        """Whether the variance is no more than rounding error."""
        assert estimate.variance is not None
        scale = max(abs(estimate.value), estimate.target.outcomes[0].spread)
        return estimate.variance.total <= (1e-8 * scale) ** 2

    def _has_no_interval(self, estimate: Estimate) -> bool:
        """Whether it rests on one unit, cluster or value, from which no error can be told."""
        estimator = self.points.estimator
        rests_on_reference = estimator.averages_over_reference or self._is_exact(estimate)
        if self._reference_freedom == 0 and rests_on_reference and not isinstance(estimator, Naive):
            return True
        is_grouped = self.sources.sample_design is not None or self.sources.clusters is not None
        return estimate.doubt == "constant" or (is_grouped and self._sample_freedom == 0)
