"""Linked sources: the sample is known exactly, so the reference is needed only for the rest."""

from dataclasses import dataclass, field

import numpy as np

from qbipw.arrays import Floats, divide
from qbipw.stats.memo import Memo
from qbipw.stats.sampling.sources import Domain, Sources
from qbipw.stats.targets import Breakdown, Outcome
from qbipw.stats.variance.linearisation import DomainContext, Influence, Linearised, Variance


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
