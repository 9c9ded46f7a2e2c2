"""Mass imputation: predict the outcome for the reference, and average with its weights.

With implied weights g and residuals e, the sample's part of the variance is Σ g (g − 1) e²:
the error in predicting the finite population's own total.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from qbipw.arrays import Floats, add_up, divide
from qbipw.errors import NoSolutionError
from qbipw.stats.estimators.weighting import Estimator, OutcomeModels, kish_size
from qbipw.stats.imputation.loess import Smoother
from qbipw.stats.imputation.neighbours import Match
from qbipw.stats.imputation.outcome_model import OutcomeModel
from qbipw.stats.memo import Memo
from qbipw.stats.sampling.sources import Domain, Sources
from qbipw.stats.targets import Breakdown, Outcome
from qbipw.stats.variance.leverage_correction import rough_freedom
from qbipw.stats.variance.linearisation import DomainContext, Influence, Linearised, Variance


@dataclass(frozen=True)
class _Imputing:
    """The first of its linearised arrays is the reference's, and two for the sample follow."""

    sources: Sources
    averages_over_reference = True

    def imputed(self, outcome: Outcome) -> Floats:
        raise NotImplementedError

    def _on_sample(self, outcome: Outcome, weights: Floats, context: DomainContext) -> Linearised:
        """For the total of the imputed values under the reference's `weights`."""
        raise NotImplementedError

    def means(self, outcome: Outcome, breakdown: Breakdown | None) -> Floats:
        sums = self.sources.reference_sums(breakdown, self.imputed(outcome))
        return divide(sums, self.sizes(breakdown))

    def sizes(self, breakdown: Breakdown | None) -> Floats:
        return self.sources.reference_sums(breakdown)

    def linearise(self, outcome: Outcome | None, context: DomainContext) -> Linearised:
        inside = context.domain.in_reference(np.ones(len(self.sources.design_weights)))
        if outcome is None:
            return Linearised((inside, 0.0, 0.0))
        weights, imputed = inside * self.sources.design_weights, self.imputed(outcome)
        size, terms = float(weights.sum()), self._on_sample(outcome, weights, context)
        reference = inside * (imputed - weights @ imputed / size)
        return (1 / size) * replace(terms, arrays=(reference, *terms.arrays))

    def effective_size(self, context: DomainContext) -> float:
        """By the domain's own units, under the weights that the last outcome implied."""
        rows = context.domain.rows
        implied = context.memo.get("implied")
        return kish_size(self.sources, 1.0 if implied is None else np.abs(implied[rows]), rows)

    def _by_cluster(self, values: Floats) -> Floats:
        sources = self.sources
        assert sources.clusters is not None
        return add_up(sources.clusters, sources.case_weights * values, sources.cluster_count)

    def _freedom(self, implied: Floats, inflation: Floats | None = None) -> float:
        sources, factors = self.sources, 1.0 if inflation is None else inflation
        if sources.clusters is None:
            return rough_freedom(implied**2, sources.case_weights, factors)
        sums, counts = self._by_cluster(implied), self._by_cluster(np.ones(1))
        factors = self._by_cluster(np.asarray(factors)) / np.maximum(counts, 1e-300)
        return rough_freedom(sums**2, 1.0 * (counts > 0), factors)

    def _through_residuals(
        self, model: "OutcomeModel | _Residuals", implied: Floats, context: DomainContext
    ) -> Linearised:
        """g e, and e within the domain."""
        residuals = model.corrected_residuals if context.is_corrected else model.residuals
        arrays = implied * residuals, context.domain.in_sample(residuals)
        context.memo["implied"] = implied
        if not context.is_corrected:
            return Linearised(arrays)
        freedom = self._freedom(implied, model.inflation)
        return Linearised(arrays, inflation=model.inflation, freedom=freedom)

    def _influence(self, terms: Linearised, used: Floats, residuals: Floats) -> Influence:
        """An implied weight is the inverse of a chance."""
        chances = np.clip(np.nan_to_num(divide(residuals + 0 * used, used)), 0, 1)
        return Influence(used, chances, self.sources.reference_terms(terms[0]))

    def _prediction_variance(self, terms: Linearised, context: DomainContext) -> Variance:
        """Never below the sample's own noise."""
        used = terms[1]
        excess: Floats = used - terms[2]
        counts, borrowed = self.sources.case_weights, 0.0
        if terms.inflation is not None and not terms.inflation.all():
            squares = counts * used**2
            borrowed = squares @ (terms.inflation == 0) / max(squares.sum(), 1e-300)
        if self.sources.clusters is not None:
            used, excess = self._by_cluster(used), self._by_cluster(excess)
            counts = np.ones_like(used)
        weighted = counts * excess
        sample = float(max(weighted @ used, weighted @ excess))
        reference = self.sources.reference_variance(terms[0])
        influence = self._influence(terms, terms[1], terms[2]) if context.keeps_influence else None
        return Variance(sample, reference, terms.freedom, borrowed, terms.bias, influence=influence)

    def _donor_noise(self, match: Match, variances: Floats, weights: Floats) -> float:
        """What the donors' noise adds to the design variance of imputed values."""
        square_coefficients = self.sources.reference_design.square_coefficients
        return float((weights**2 * square_coefficients) @ (match.concentration * variances))


@dataclass(frozen=True)
class ModelImputation(_Imputing):
    models: OutcomeModels

    def imputed(self, outcome: Outcome) -> Floats:
        return self.models(outcome).on_reference[0]

    def _on_sample(self, outcome: Outcome, weights: Floats, context: DomainContext) -> Linearised:
        model = self.models(outcome)
        return self._through_residuals(model, model.influence(weights), context)

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance:
        return self._prediction_variance(terms, context)

    def distribution(self, outcome: Outcome, domain: Domain) -> None:
        return None


@dataclass(frozen=True)
class NeighbourImputation(_Imputing):
    match: Match
    # At least two donors a recipient, from whose spread the residual variance is read.
    wider_match: Callable[[], Match]
    linear_models: OutcomeModels  # their residuals show how alike a cluster's units are
    is_on_terms: bool = True  # else donors need resemble recipients in a prediction only

    def imputed(self, outcome: Outcome) -> Floats:
        return self.match.impute(outcome.values)

    def _on_sample(self, outcome: Outcome, weights: Floats, context: DomainContext) -> Linearised:
        """The outcome itself and, where errors are to be added up, its residuals."""
        context.memo.once((id(self), "mismatch"), lambda: self._mismatch(outcome, weights, context))
        if self.sources.clusters is None and not context.keeps_influence:
            return Linearised((outcome.values, 0.0))
        model = self.linear_models(outcome)
        residuals = model.corrected_residuals if context.is_corrected else model.residuals
        return Linearised((outcome.values, residuals))

    def _usage(self, weights: Floats, context: DomainContext) -> Floats:
        return context.memo.once(id(self), lambda: self.match.usage(weights))

    def _mismatch(self, outcome: Outcome, weights: Floats, context: DomainContext) -> Floats:
        """Times any outcome, what a linear model makes of the donors' distance from recipients."""
        counts = self.sources.case_weights
        if self.is_on_terms:
            with suppress(NoSolutionError):  # the sample cannot tell the terms' effects apart
                used = counts * self._usage(weights, context)
                return counts * self.linear_models(outcome).influence(weights, used)
        return np.zeros(len(counts))

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance:
        values, wider = terms[1] - terms[1].mean(), self.wider_match()
        spread = np.maximum(wider.impute(values**2) - wider.impute(values) ** 2, 0)
        variances = spread / np.maximum(1 - wider.concentration, 1e-12)
        weights = context.domain.in_reference(self.sources.design_weights)
        usage = context.memo["implied"] = self._usage(weights, context)
        reuse = self.match.impute(usage)
        sample = max(float((weights * variances) @ (reuse - 1)), 0.0)
        if self.sources.clusters is not None:
            used = usage * terms[2]
            alone = self.sources.case_weights @ used**2
            sample += max(float(np.sum(self._by_cluster(used) ** 2) - alone), 0.0)
        freedom = self._freedom(usage) if context.is_corrected else np.inf
        bias = float(context.memo[id(self), "mismatch"] @ values)
        variance = Variance(sample, self.sources.reference_variance(terms[0]), freedom, bias=bias)
        if context.keeps_influence:
            own = context.domain.in_sample(terms[2] + 0 * usage)
            variance = replace(variance, influence=self._influence(terms, usage * terms[2], own))
        return _without(self._donor_noise(self.match, variances, weights), variance)

    def distribution(self, outcome: Outcome, domain: Domain) -> tuple[Floats, Estimator]:
        usage = self.match.usage(domain.in_reference(self.sources.design_weights))
        return self.sources.case_weights * usage, self


@dataclass(frozen=True)
class PredictiveMatching(_Imputing):
    """Nearest neighbours in the outcome model's prediction."""

    models: OutcomeModels
    matching: Callable[[Outcome], NeighbourImputation]

    def imputed(self, outcome: Outcome) -> Floats:
        return self.matching(outcome).imputed(outcome)

    def _on_sample(self, outcome: Outcome, weights: Floats, context: DomainContext) -> Linearised:
        model, match = self.models(outcome), self.matching(outcome).match
        usage = match.usage(weights)
        # Donors agree with recipients in the fitted prediction, not in the true one.
        refit = model.influence(weights, self.sources.case_weights * usage)
        noise = self._donor_noise(match, match.impute(model.residuals**2), weights)
        return replace(self._through_residuals(model, usage + refit, context), donor_noise=noise)

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance:
        return _without(terms.donor_noise, self._prediction_variance(terms, context))

    def distribution(self, outcome: Outcome, domain: Domain) -> tuple[Floats, Estimator]:
        return self.matching(outcome).distribution(outcome, domain)


@dataclass(frozen=True)
class ObservedMatching(ModelImputation):
    """The donors are those whose outcomes lie nearest to the prediction.

    Their mean is all but that prediction, so it varies as the model's does.
    """

    matching: Callable[[Outcome], NeighbourImputation]

    def imputed(self, outcome: Outcome) -> Floats:
        return self.matching(outcome).imputed(outcome)

    def _on_sample(self, outcome: Outcome, weights: Floats, context: DomainContext) -> Linearised:
        bias = float(weights @ (self.imputed(outcome) - super().imputed(outcome)))
        return replace(super()._on_sample(outcome, weights, context), bias=bias)


class _Residuals(NamedTuple):
    residuals: Floats
    corrected_residuals: Floats
    inflation: Floats


@dataclass(frozen=True)
class LocalImputation(_Imputing):
    on_reference: Smoother
    on_sample: Callable[[], Smoother]
    nearest: Callable[[], Match]
    _memo: Memo = field(default_factory=Memo)

    def imputed(self, outcome: Outcome) -> Floats:
        return self._memo.once(outcome, lambda: self.on_reference.predict(outcome.values))

    def _residuals(self, outcome: Outcome) -> _Residuals:
        smoother, clusters = self.on_sample(), self.sources.cluster_count
        residuals = outcome.values - smoother.predict(outcome.values)
        factors = (clusters / (clusters - 1) if clusters else 1) / np.maximum(
            1 - smoother.leverage, 0.01
        )
        return _Residuals(residuals, residuals * np.sqrt(factors), factors)

    def _on_sample(self, outcome: Outcome, weights: Floats, context: DomainContext) -> Linearised:
        """The residuals of the recipients' nearest neighbours show what the smoothing misses."""
        found = self._memo.once(("residuals", outcome), lambda: self._residuals(outcome))
        implied = context.memo.once(id(self), lambda: self.on_reference.influence(weights))
        usage, counts = self.nearest().usage(weights), self.sources.case_weights
        missed = float(counts * usage @ found.residuals)
        noise = np.sqrt(counts @ ((usage - implied) * found.residuals) ** 2)
        bias = np.sign(missed) * max(abs(missed) - 2 * noise, 0)
        return replace(self._through_residuals(found, implied, context), bias=float(bias))

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance:
        return self._prediction_variance(terms, context)

    def distribution(self, outcome: Outcome, domain: Domain) -> None:
        return None


def _without(noise: float, variance: Variance) -> Variance:
    """The reference's part is a difference, and may come out negative though the sum cannot."""
    reference = variance.reference - noise
    sample = max(variance.sample + min(reference, 0.0), 0.0)
    return replace(variance, sample=sample, reference=max(reference, 0.0))
