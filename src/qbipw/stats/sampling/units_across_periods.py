"""Units that stay from one period to the next: their covariance, and resampling them together."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from qbipw.arrays import Floats, Ints, add_up
from qbipw.stats.sampling.design_variance import Replicated, Resampler

Keys = NDArray[np.uint64]
_FEWEST_SHARED = 10
_LEAST_AGREEMENT = 0.9  # below 1, since each period's replicates are calibrated anew


@dataclass(frozen=True)
class Panel:
    """A source's units or clusters, also those that have no row in use."""

    keys: Keys  # ascending; equal in two periods for the same unit
    unit: Ints  # each row's
    stratum: Ints | None  # each unit's, in a probability sample
    is_identified: bool  # else no other period has its keys, unless it has this very file
    is_nested: bool = False  # its clusters are numbered within strata

    def add_up(self, values: Floats) -> Floats:
        return add_up(self.unit, values, len(self.keys))

    def uniform(self, rng: np.random.Generator) -> Floats:
        """For each unit, by the SplitMix64 hash of its key and the stream's first number."""
        x = self.keys + rng.spawn(1)[0].integers(2**63, size=1, dtype=np.uint64)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
        return (((x ^ (x >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2**52


@dataclass(frozen=True)
class Keyed:
    """A Bayesian bootstrap in which a unit's draw depends on its key alone.

    So each period is resampled by itself, and yet a unit moves alike in all of them.
    """

    panel: Panel
    scale: Floats | float = 1.0  # each row's finite population correction
    counts: Floats | None = None  # the units in each row, of a sample with no strata or clusters
    later_stages: tuple[Resampler, ...] = ()

    @cached_property
    def _sizes(self) -> Ints:
        assert self.panel.stratum is not None
        return np.bincount(self.panel.stratum)[self.panel.stratum]

    @cached_property
    def _gain(self) -> Floats | float:
        """n draws divided by their mean have the variance (n − 1) / (n + 1), and 1 is wanted."""
        if self.panel.stratum is None:
            return 1.0
        sizes = self._sizes[self.panel.unit]
        return np.sqrt(self.scale * np.where(sizes > 1, (sizes + 1) / np.maximum(sizes - 1, 1), 1))

    @property
    def lowest_change(self) -> float:
        return sum((stage.lowest_change for stage in self.later_stages), -float(np.max(self._gain)))

    def draw(self, rng: np.random.Generator, replicate: int) -> Floats:
        panel, uniform = self.panel, self.panel.uniform(rng)
        if self.counts is None:
            draws = -np.log1p(-uniform)
        else:
            shape = np.maximum(panel.add_up(self.counts), 1e-12)
            draws = gammaincinv(shape, uniform) / shape
        if panel.stratum is not None:
            means = np.bincount(panel.stratum, draws)[panel.stratum] / self._sizes
            draws = np.where(self._sizes > 1, draws / means, draws)
        later = sum((stage.draw(rng, replicate) for stage in self.later_stages), 0.0)
        return self._gain * (draws - 1).take(panel.unit) + later


class Correlation(NamedTuple):
    value: float
    freedom: float = np.inf  # of the variance of a difference, which few units may make up


def _correlation(covariance: float, first: Floats, second: Floats) -> Correlation:
    sizes = np.sqrt(first @ first), np.sqrt(second @ second)
    if not min(sizes) > 0:
        return Correlation(0.0)
    squares = (first / sizes[0] - second / sizes[1]) ** 2
    # Satterthwaite's, scaled so that n normal terms give n.
    freedom = 3 * squares.sum() ** 2 / (squares @ squares) if squares.sum() > 1e-12 else np.inf
    return Correlation(float(np.clip(covariance / (sizes[0] * sizes[1]), -1, 1)), float(freedom))


def by_replicates(designs: list[Replicated], terms: list[Floats]) -> Correlation:
    """That of the replicates' deviations, which know the clusters that the file withholds."""
    first, second = (design.changes @ own for design, own in zip(designs, terms, strict=True))
    return _correlation(float(first @ second), first, second)


@dataclass(frozen=True)
class Shared:
    """One source in two periods."""

    panels: tuple[Panel, Panel]

    @cached_property
    def _places(self) -> tuple[int, list[Ints]]:
        """The number of units in either period, and where each period's stand among them."""
        every = np.union1d(*(panel.keys for panel in self.panels))
        return len(every), [np.searchsorted(every, panel.keys) for panel in self.panels]

    @property
    def count(self) -> int:
        return sum(len(panel.keys) for panel in self.panels) - self._places[0]

    @property
    def has_rows_in_use(self) -> bool:
        """Whether any unit is in the target population in both periods."""
        rows = (self._spread(i, np.ones(len(p.unit))) for i, p in enumerate(self.panels))
        return bool(np.minimum(*rows).any())

    def _spread(self, period: int, values: Floats) -> Floats:
        """Summed by unit, and zero for the other period's."""
        every = np.zeros(self._places[0])
        every[self._places[1][period]] = self.panels[period].add_up(values)
        return every

    @cached_property
    def _cells(self) -> Ints:
        """Each unit's strata in both periods, with absence as one of them."""
        cells = np.zeros(self._places[0], np.intp)
        for panel, places in zip(self.panels, self._places[1], strict=True):
            strata = np.zeros(len(places), np.intp) if panel.stratum is None else panel.stratum
            cells *= strata.max() + 2
            cells[places] += strata + 1
        return np.unique(cells, return_inverse=True)[1]

    def by_design(self, terms: list[Floats]) -> Correlation:
        """Berger and Priam's: that of the residuals about the means of the cells."""
        if not self.count:
            return Correlation(0.0)
        cells, values = self._cells, (self._spread(i, own) for i, own in enumerate(terms))
        first, second = (v - (np.bincount(cells, v) / np.bincount(cells))[cells] for v in values)
        return _correlation(float(first @ second), first, second)

    def are_coordinated(self, designs: list[Replicated]) -> bool:
        """Whether each replicate moves the shared units alike in both periods."""
        if len(designs[0].changes) != len(designs[1].changes):
            return False
        rows = [self._spread(i, np.ones(len(p.unit))) for i, p in enumerate(self.panels)]
        is_shared, products = np.minimum(*rows) > 0, np.zeros((2, 2))
        for pair in zip(*(design.changes for design in designs), strict=True):
            moves = np.array([self._spread(i, own)[is_shared] for i, own in enumerate(pair)])
            products += moves @ moves.T
        return bool(products[0, 1] > _LEAST_AGREEMENT * np.sqrt(products.diagonal().prod()))

    def by_selection(
        self, terms: list[Floats], chances: list[Floats], counts: list[Floats]
    ) -> Correlation:
        """For a unit's terms a = w e. The covariance is Σ a₁ a₂ over shared units, less Σ e₁ e₂
        over the population. The latter takes the shared units' correlation for everybody's."""
        if not self.count:
            return Correlation(0.0)
        roots = [np.sqrt(own) * a for own, a in zip(counts, terms, strict=True)]
        whole, sampled, unsampled = (
            [self._spread(i, roots[i] * np.sqrt(part(chances[i]))) for i in (0, 1)]
            for part in (np.ones_like, lambda p: p, lambda p: 1 - p)
        )
        is_shared = (sampled[0] != 0) & (sampled[1] != 0)
        covariance = unsampled[0] @ unsampled[1]
        if is_shared.sum() >= _FEWEST_SHARED:
            reach = np.prod([np.sqrt((v @ v) / (v @ (v * is_shared))) for v in sampled])
            covariance = whole[0] @ whole[1] - reach * (sampled[0] @ sampled[1])
        return _correlation(float(covariance), *unsampled)
