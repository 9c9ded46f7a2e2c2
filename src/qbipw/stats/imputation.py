"""Mass imputation: predict the outcome for the reference, and average with its weights.

With implied weights g and residuals e, the sample's part of the variance is Σ g (g − 1) e²:
the error in predicting the finite population's own total.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qbipw.stats.arrays import Floats, divide
from qbipw.stats.estimators import Combination, Estimator, OutcomeModels
from qbipw.stats.neighbours import Match
from qbipw.stats.sources import Scope, Sources, Variance
from qbipw.stats.specs import Domains, Outcome


@dataclass(frozen=True)
class _Imputing:
    sources: Sources

    def imputed(self, outcome: Outcome) -> Floats:
        raise NotImplementedError

    def means(self, outcome: Outcome, domains: Domains | None) -> Floats:
        sums = self.sources.reference_sums(domains, self.imputed(outcome))
        return divide(sums, self.sizes(domains))

    def sizes(self, domains: Domains | None) -> Floats:
        return self.sources.reference_sums(domains)

    def _on_totals(self, means: Combination, scope: Scope) -> Combination:
        population = self.sizes(scope.domains)[scope.level]
        return [(coefficient / population, outcome) for coefficient, outcome in means]

    def _design_variance(self, means: Combination, size: float, scope: Scope) -> float:
        values = np.full(len(self.sources.design_weights), size)
        for coefficient, outcome in self._on_totals(means, scope):
            mean = self.means(outcome, scope.domains)[scope.level]
            values += coefficient * (self.imputed(outcome) - mean)
        return self.sources.reference_variance(scope.in_reference(values))

    def _prediction_variance(self, used: Floats, own: Floats) -> float:
        """From Σ coefficient × g e and Σ coefficient × e; never below the sample's own noise."""
        excess = self.sources.case_weights * (used - own)
        return float(max(excess @ used, excess @ (used - own)))

    def _donor_noise(self, match: Match, variances: Floats, scope: Scope) -> float:
        """What the donors' noise adds to the design variance of imputed values."""
        weights = scope.in_reference(self.sources.design_weights)
        own_share = self.sources.reference_design.own_share
        return float((weights**2 * own_share) @ (match.concentration * variances))


@dataclass(frozen=True)
class ModelImputation(_Imputing):
    models: OutcomeModels

    def imputed(self, outcome: Outcome) -> Floats:
        return self.models(outcome).on_reference[0]

    def variance(self, means: Combination, size: float, scope: Scope) -> Variance:
        weights = scope.in_reference(self.sources.design_weights)
        used, own = np.zeros((2, len(self.sources.case_weights)))
        for coefficient, outcome in self._on_totals(means, scope):
            model = self.models(outcome)
            used += model.residuals * model.leverage(coefficient * weights)
            own += coefficient * model.residuals
        sample = self._prediction_variance(used, scope.in_sample(own))
        return Variance(sample, self._design_variance(means, size, scope))

    def distribution(self, outcome: Outcome, scope: Scope) -> None:
        return None


@dataclass(frozen=True)
class NeighbourImputation(_Imputing):
    match: Match
    # At least two donors a recipient, from whose spread the residual variance is read.
    wider_match: Callable[[], Match]

    def imputed(self, outcome: Outcome) -> Floats:
        return self.match.impute(outcome.values)

    def variance(self, means: Combination, size: float, scope: Scope) -> Variance:
        values = np.sum([c * y.values for c, y in self._on_totals(means, scope)], axis=0)
        values -= values.mean()
        wider = self.wider_match()
        spread = np.maximum(wider.impute(values**2) - wider.impute(values) ** 2, 0)
        variances = spread / np.maximum(1 - wider.concentration, 1e-12)
        weights = scope.in_reference(self.sources.design_weights)
        reuse = self.match.impute(self.match.usage(weights))
        sample = max(float((weights * variances) @ (reuse - 1)), 0.0)
        noise = self._donor_noise(self.match, variances, scope)
        return _split(sample, self._design_variance(means, size, scope) - noise)

    def distribution(self, outcome: Outcome, scope: Scope) -> tuple[Floats, Estimator]:
        usage = self.match.usage(scope.in_reference(self.sources.design_weights))
        return self.sources.case_weights * usage, self


@dataclass(frozen=True)
class PredictiveMatching(_Imputing):
    """Nearest neighbours in the outcome model's prediction."""

    models: OutcomeModels
    matching: Callable[[Outcome], NeighbourImputation]

    def imputed(self, outcome: Outcome) -> Floats:
        return self.matching(outcome).imputed(outcome)

    def variance(self, means: Combination, size: float, scope: Scope) -> Variance:
        weights = scope.in_reference(self.sources.design_weights)
        used, own = np.zeros((2, len(self.sources.case_weights)))
        noise = 0.0
        for coefficient, outcome in self._on_totals(means, scope):
            model, match = self.models(outcome), self.matching(outcome).match
            residuals = coefficient * model.residuals
            usage = match.usage(weights)
            # Donors agree with recipients in the fitted prediction, not in the true one.
            refit = model.leverage(weights, self.sources.case_weights * usage)
            used += residuals * (usage + refit)
            own += residuals
            noise += self._donor_noise(match, match.impute(residuals**2), scope)
        sample = self._prediction_variance(used, scope.in_sample(own))
        return _split(sample, self._design_variance(means, size, scope) - noise)

    def distribution(self, outcome: Outcome, scope: Scope) -> tuple[Floats, Estimator]:
        return self.matching(outcome).distribution(outcome, scope)


def _split(sample: float, reference: float) -> Variance:
    """The reference's part is a difference, and may come out negative though the sum cannot."""
    return Variance(max(sample + min(reference, 0.0), 0.0), max(reference, 0.0))
