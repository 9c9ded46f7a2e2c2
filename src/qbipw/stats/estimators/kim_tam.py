"""Linked sources: the sample is known exactly, so the reference is needed only for the rest."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import gammaincinv

from qbipw.arrays import Floats, add_up, divide
from qbipw.errors import NoSolutionError
from qbipw.stats.memo import Memo
from qbipw.stats.sampling.design_variance import Resampler, SelfSelected
from qbipw.stats.sampling.sources import Domain, Linked, Sources
from qbipw.stats.sampling.units_across_periods import Keyed
from qbipw.stats.targets import Breakdown, Outcome
from qbipw.stats.variance.linearisation import DomainContext, Influence, Linearised, Variance

_LINKED_STREAM, _LEAST_SHAPE = 1, 1e-12


def linked_sources(sources: Sources, own: Floats, size_is_known: bool) -> Sources:
    """Leaves the reference with its units outside the sample, and draws nothing from the sample."""
    overlap = sources.overlap
    assert overlap is not None
    rest = sources.design_weights * ~overlap.in_sample
    if not rest.any():
        raise NoSolutionError("Every unit of the reference is in the sample, so none is left.")
    # A known size is that of the reference's population, which then has to hold the sample.
    if size_is_known := size_is_known and not overlap.is_wider:
        if (others := sources.design_weights.sum() - overlap.counted.sum()) <= 0:
            raise NoSolutionError("The sample is as large as the population, so nothing is left.")
        rest *= others / rest.sum()
    return replace(
        sources,
        case_weights=own,
        design_weights=rest,
        size_is_known=size_is_known,
        linked=Linked(overlap.counted, own, own),
    )


def redrawn(sources: Sources, weights: Floats, resampler: Resampler | None) -> Sources:
    """A replicate, given the main fit's `weights`. Each unit still stands for itself, once.

    Its other w − 1 are multiplied by a gamma variable of mean 1 and variance w / (w − 1), which
    gives its residual the analytic variance, w (w − 1) e². A cluster shares one variable.
    """
    assert sources.draw is not None and sources.linked is not None
    (seed, number, share), own = sources.draw, sources.linked.own
    rng, unsampled = np.random.default_rng([seed, number, _LINKED_STREAM]), 1 - 1 / weights
    if isinstance(resampler, Keyed):
        places, size = resampler.panel.unit, len(resampler.panel.keys)
    else:
        order = resampler.rank if isinstance(resampler, SelfSelected) else sources.clusters
        assert order is not None
        places, size = order, int(order.max()) + 1
    shape = add_up(places, own * unsampled, size)
    if sources.clusters is not None:
        others, every = (add_up(places, own * w, size) for w in (weights - 1, weights))
        shape = others / np.maximum(every, 1e-300)
    shape = np.maximum(shape, _LEAST_SHAPE)
    draws = (
        gammaincinv(shape, resampler.panel.uniform(rng))
        if isinstance(resampler, Keyed)
        else rng.standard_gamma(shape)
    )
    change = share * own * (draws / shape - 1).take(places)
    # No unit may vanish, or a level could be left without any.
    linked = replace(sources.linked, expanding=np.maximum(own + change, 1e-6 * own))
    return replace(sources, case_weights=own + unsampled * change, linked=linked)


@dataclass(frozen=True)
class KimTam:
    """The sample's own total, and the survey's outcomes for the rest. Nothing is modelled."""

    sources: Sources
    _memo: Memo = field(default_factory=Memo)
    averages_over_reference = True

    def means(self, outcome: Outcome, breakdown: Breakdown | None) -> Floats:
        sums = self.sources.population_sums(breakdown, outcome.surveyed, outcome.values)
        return divide(sums, self.sizes(breakdown))

    def sizes(self, breakdown: Breakdown | None) -> Floats:
        return self.sources.population_sums(breakdown)

    def linearise(self, outcome: Outcome | None, context: DomainContext) -> Linearised:
        breakdown, level = context.domain
        inside = context.domain.in_reference(np.ones(len(self.sources.design_weights)))
        if outcome is None:
            return Linearised((inside,))
        assert outcome.surveyed is not None
        mean = self._memo.once((outcome, breakdown), lambda: self.means(outcome, breakdown))[level]
        size = self._memo.once(breakdown, lambda: self.sizes(breakdown))[level]
        return Linearised((inside * (outcome.surveyed - mean) / size,))

    def variance(
        self, terms: Linearised, context: DomainContext, is_total: bool = False
    ) -> Variance:
        own = self.sources.reference_terms(terms[0])
        influence = Influence(0.0, 0.0, own) if context.keeps_influence else None
        return Variance(0.0, self.sources.reference_design.variance(own), influence=influence)

    def effective_size(self, context: DomainContext) -> float:
        rest = self.sources.design_weights[context.domain.reference_rows]
        size = rest.sum() + self.sources.case_weights[context.domain.rows].sum()
        # For a share of 0 or 1, only the rest of the population can differ.
        return float(size * rest.sum() / (rest @ rest)) if rest.any() else 0.0

    def distribution(self, outcome: Outcome, domain: Domain) -> None:
        return None
