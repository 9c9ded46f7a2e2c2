"""The estimators that weight: naive, inverse probability or calibration, and doubly robust.

Each gives domain means and domain sizes. Every statistic is a function of those, so its
variance is that of a linear combination of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from qbipw.stats.arrays import Floats, divide
from qbipw.stats.glm import OutcomeModel
from qbipw.stats.sources import Scope, Sources, Variance, sample_sums
from qbipw.stats.specs import Domains, Outcome
from qbipw.stats.weights import FittedWeights

Combination = Sequence[tuple[float, Outcome]]
OutcomeModels = Callable[[Outcome], OutcomeModel]


class Estimator(Protocol):
    def means(self, outcome: Outcome, domains: Domains | None) -> Floats: ...

    def sizes(self, domains: Domains | None) -> Floats: ...

    def variance(self, means: Combination, size: float, scope: Scope) -> Variance | None:
        """Of Σ coefficient × mean + size × the domain's size."""

    def distribution(self, outcome: Outcome, scope: Scope) -> "tuple[Floats, Estimator] | None":
        """Weights that give the outcome's CDF, and the estimator of the CDF's values; or None."""


@dataclass(frozen=True)
class Naive:
    """The sample as it stands. Only a probability sample has a variance."""

    sources: Sources

    def means(self, outcome: Outcome, domains: Domains | None) -> Floats:
        sums = sample_sums(domains, self.sources.case_weights, outcome.values)
        return divide(sums, self.sizes(domains))

    def sizes(self, domains: Domains | None) -> Floats:
        return sample_sums(domains, self.sources.case_weights)

    def variance(self, means: Combination, size: float, scope: Scope) -> Variance | None:
        design = self.sources.sample_design
        if design is None:
            return None
        values = _centred(self, means, size, scope)
        return Variance(design.variance(self.sources.case_weights * values), 0.0)

    def distribution(self, outcome: Outcome, scope: Scope) -> tuple[Floats, Estimator]:
        return scope.in_sample(self.sources.case_weights), self


def _centred(estimator: Estimator, means: Combination, size: float, scope: Scope) -> Floats:
    """The values whose weighted sum moves as the combination of Hájek means and size does."""
    total = estimator.sizes(scope.domains)[scope.level]
    centre = sum(c * estimator.means(y, scope.domains)[scope.level] for c, y in means) / total
    values = reduce(np.add, (y.values * (c / total) for c, y in means))
    values += size - centre
    return scope.in_sample(values)


@dataclass(frozen=True)
class Weighted:
    """Σ w y / Σ w."""

    weights: FittedWeights

    def means(self, outcome: Outcome, domains: Domains | None) -> Floats:
        sums = sample_sums(domains, self.weights.per_row, outcome.values)
        return divide(sums, self.sizes(domains))

    def sizes(self, domains: Domains | None) -> Floats:
        return sample_sums(domains, self.weights.per_row)

    def variance(self, means: Combination, size: float, scope: Scope) -> Variance:
        return self.weights.variance(_centred(self, means, size, scope))

    def distribution(self, outcome: Outcome, scope: Scope) -> tuple[Floats, Estimator]:
        return scope.in_sample(self.weights.per_row), self


@dataclass(frozen=True)
class Augmented:
    """Σ w (y − m̂) / N̂ + Σ d m̂ / Σ d: doubly robust.

    N̂ is Σ w, or with `hajek` false Σ d. Without outcome models m̂ is zero, which leaves
    the weighted sum over the population's size.
    """

    weights: FittedWeights
    models: OutcomeModels | None
    hajek: bool

    def _parts(self, outcome: Outcome, domains: Domains | None) -> tuple[Floats, Floats]:
        denominators = self._denominators(domains)
        if self.models is None:
            sums = sample_sums(domains, self.weights.per_row, outcome.values)
            return divide(sums, denominators), np.zeros(len(sums))
        model = self.models(outcome)
        predicted = self.weights.sources.reference_sums(domains, model.on_reference[0])
        sums = sample_sums(domains, self.weights.per_row, model.residuals)
        return divide(sums, denominators), divide(predicted, self.sizes(domains))

    def _denominators(self, domains: Domains | None) -> Floats:
        return sample_sums(domains, self.weights.per_row) if self.hajek else self.sizes(domains)

    def means(self, outcome: Outcome, domains: Domains | None) -> Floats:
        return np.add(*self._parts(outcome, domains))

    def sizes(self, domains: Domains | None) -> Floats:
        return self.weights.sources.reference_sums(domains)

    def variance(self, means: Combination, size: float, scope: Scope) -> Variance:
        weights, sources = self.weights, self.weights.sources
        population = self.sizes(scope.domains)[scope.level]
        denominator = self._denominators(scope.domains)[scope.level]
        weighted, through_models = np.zeros((2, len(sources.case_weights)))
        reference = np.full(len(sources.design_weights), size)
        for coefficient, outcome in means:
            correction, predicted = (p[scope.level] for p in self._parts(outcome, scope.domains))
            residuals = outcome.values
            if self.models is not None:
                model = self.models(outcome)
                residuals = model.residuals
                reference += (model.on_reference[0] - predicted) * (coefficient / population)
                through_models += residuals * model.leverage(
                    scope.in_reference(sources.design_weights) * (coefficient / population),
                    scope.in_sample(weights.per_row) * (coefficient / denominator),
                )
            weighted += (residuals - correction * self.hajek) * (coefficient / denominator)
            if not self.hajek:
                reference -= correction * coefficient / population
        return weights.variance(
            scope.in_sample(weighted), through_models, scope.in_reference(reference)
        )

    def distribution(self, outcome: Outcome, scope: Scope) -> tuple[Floats, Estimator] | None:
        return None if self.models else Weighted(self.weights).distribution(outcome, scope)
