"""The estimators that weight: naive, inverse probability or calibration, and doubly robust.

Each gives domain means and domain sizes. Every statistic is a function of those, so its
variance is that of a linear combination of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from qbipw.arrays import Floats, Ints, divide
from qbipw.stats.imputation.outcome_model import OutcomeModel
from qbipw.stats.sampling.sources import Domain, Sources, sample_sums
from qbipw.stats.targets import Breakdown, Outcome
from qbipw.stats.variance.linearisation import DomainContext, Influence, Linearised, Variance
from qbipw.stats.variance.sandwich import Sandwich, Sum
from qbipw.stats.weighting.fitted_weights import FittedWeights

OutcomeModels = Callable[[Outcome], OutcomeModel]


class Estimator(Protocol):
    @property
    def averages_over_reference(self) -> bool: ...

    def means(self, outcome: Outcome, breakdown: Breakdown | None) -> Floats: ...

    def sizes(self, breakdown: Breakdown | None) -> Floats: ...

    def linearise(self, outcome: Outcome | None, context: DomainContext) -> Linearised:
        """The outcome's mean in the domain or, for None, the domain's size."""

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance | None:
        """Of a linear combination of what `linearise` gives. A total involves the size."""

    def effective_size(self, context: DomainContext) -> float:
        """How many equally weighted sample units would give a mean the same noise."""

    def distribution(self, outcome: Outcome, domain: Domain) -> "tuple[Floats, Estimator] | None":
        """Weights that give the outcome's CDF, and the estimator of the CDF's values; or None."""


def kish_size(sources: Sources, per_unit: Floats | float, rows: Ints | slice) -> float:
    counts = sources.case_weights[rows]
    weights = counts * per_unit
    squares = weights @ weights if sources.sample_design else (weights * per_unit).sum()
    return float(weights.sum() ** 2 / squares) if squares > 0 else 0.0


def _hajek_terms(per_row: Floats, outcome: Outcome | None, domain: Domain) -> Linearised:
    """For the domain's rows, the values whose weighted sum moves as a Hájek mean or size does."""
    weights = per_row[domain.rows]
    if outcome is None:
        return Linearised((np.ones(len(weights)),))
    values, size = outcome.values[domain.rows], weights.sum()
    centred = values - weights @ values / size
    centred /= size
    return Linearised((centred,), outcome.spread / abs(size))


@dataclass(frozen=True)
class Naive:
    """The sample as it stands. Only a probability sample has a variance."""

    sources: Sources
    averages_over_reference = False

    def means(self, outcome: Outcome, breakdown: Breakdown | None) -> Floats:
        sums = sample_sums(breakdown, self.sources.case_weights, outcome.values)
        return divide(sums, self.sizes(breakdown))

    def sizes(self, breakdown: Breakdown | None) -> Floats:
        return sample_sums(breakdown, self.sources.case_weights)

    def linearise(self, outcome: Outcome | None, context: DomainContext) -> Linearised:
        return _hajek_terms(self.sources.case_weights, outcome, context.domain)

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance | None:
        sources, domain = self.sources, context.domain
        if sources.sample_design is None:
            return None
        values = domain.widened(terms[0])
        return Variance(
            sources.sample_design.variance(sources.case_weights * values),
            0.0,
            context.memo.once("freedom", lambda: sources.sample_freedom(domain)),
            influence=Influence(values, 0.0, 0.0) if context.keeps_influence else None,
        )

    def effective_size(self, context: DomainContext) -> float:
        return kish_size(self.sources, 1.0, context.domain.rows)

    def distribution(self, outcome: Outcome, domain: Domain) -> tuple[Floats, Estimator]:
        return domain.in_sample(self.sources.case_weights), self


@dataclass(frozen=True)
class Weighted:
    """Σ w y / Σ w."""

    weights: FittedWeights
    averages_over_reference = False

    @cached_property
    def sandwich(self) -> Sandwich:
        return Sandwich(self.weights)

    def means(self, outcome: Outcome, breakdown: Breakdown | None) -> Floats:
        sums = sample_sums(breakdown, self.weights.per_row, outcome.values)
        return divide(sums, self.sizes(breakdown))

    def sizes(self, breakdown: Breakdown | None) -> Floats:
        return sample_sums(breakdown, self.weights.per_row)

    def linearise(self, outcome: Outcome | None, context: DomainContext) -> Linearised:
        return _hajek_terms(self.weights.per_row, outcome, context.domain)

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance:
        return self.sandwich.variance(context, Sum(terms[0], not is_total, terms.spread))

    def effective_size(self, context: DomainContext) -> float:
        rows = context.domain.rows
        return kish_size(self.weights.sources, self.weights.per_unit[rows], rows)

    def distribution(self, outcome: Outcome, domain: Domain) -> tuple[Floats, Estimator]:
        return domain.in_sample(self.weights.per_row), self


@dataclass(frozen=True)
class Augmented:
    """Σ w (y − m̂) / N̂ + Σ d m̂ / Σ d: doubly robust.

    N̂ is Σ w, or with `hajek` false Σ d. Without outcome models m̂ is zero, which leaves
    the weighted sum over the population's size.
    """

    weighted: Weighted
    models: OutcomeModels | None
    hajek: bool
    averages_over_reference = True

    def means(self, outcome: Outcome, breakdown: Breakdown | None) -> Floats:
        weights, sizes = self.weighted.weights, self.sizes(breakdown)
        denominators = self.weighted.sizes(breakdown) if self.hajek else sizes
        if self.models is None:
            return divide(sample_sums(breakdown, weights.per_row, outcome.values), denominators)
        model = self.models(outcome)
        predicted = weights.sources.population_sums(
            breakdown, model.on_reference[0], model.on_sample[0]
        )
        sums = sample_sums(breakdown, weights.per_row, model.residuals)
        return divide(sums, denominators) + divide(predicted, sizes)

    def sizes(self, breakdown: Breakdown | None) -> Floats:
        return self.weighted.weights.sources.population_sums(breakdown)

    def linearise(self, outcome: Outcome | None, context: DomainContext) -> Linearised:
        """Values for the weights, what passes through the outcome model, and the reference's."""
        domain, weights = context.domain, self.weighted.weights
        own = weights.per_row[domain.rows]
        inside = domain.in_reference(np.ones(len(weights.sources.design_weights)))
        if outcome is None:
            return Linearised((np.zeros(len(own)), 0.0, inside))
        design_weights = inside * weights.sources.design_weights
        linked = weights.sources.linked
        counted = linked.counted[domain.rows] if linked else np.zeros(1)
        population = design_weights.sum() + counted.sum()
        denominator = own.sum() if self.hajek else population
        residuals, inflation = outcome.values[domain.rows], None
        through_model: Floats | float = 0.0
        reference: Floats | float = 0.0
        if self.models is not None:
            model = self.models(outcome)
            residuals, predicted = model.residuals[domain.rows], model.on_reference[0]
            total = design_weights @ predicted
            if linked:
                total += counted @ model.on_sample[0][domain.rows]
            reference = (predicted - total / population) / population
            through_model = model.residuals * model.influence(
                design_weights / population,
                domain.widened(own / denominator - counted / population),
            )
            if context.is_corrected and not self._absorbs(model):
                inflation = model.inflation[domain.rows]
        correction = own @ residuals / denominator
        values = (residuals - correction * self.hajek) / denominator
        reference = inside * (reference - (not self.hajek) * correction / population)
        spread = outcome.spread / abs(denominator)
        return Linearised((values, through_model, reference), spread, inflation=inflation)

    def _absorbs(self, model: OutcomeModel) -> bool:
        """Weights that balance all of a model's terms take its share of the noise already."""
        problem = self.weighted.weights.problem
        return problem.equations.calibrates and {*model.matrices.names} <= {*problem.matrices.names}

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance:
        total = Sum(terms[0], self.hajek, terms.spread, None, terms[2])
        if self.models is not None:
            total = replace(total, on_sample=terms[1], inflation=terms.inflation)
        return self.weighted.sandwich.variance(context, total)

    def effective_size(self, context: DomainContext) -> float:
        return self.weighted.effective_size(context)

    def distribution(self, outcome: Outcome, domain: Domain) -> tuple[Floats, Estimator] | None:
        return None if self.models else self.weighted.distribution(outcome, domain)
