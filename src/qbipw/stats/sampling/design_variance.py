"""Sampling designs: the variance of a total, and one bootstrap draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol, TypeAlias

import numpy as np

from qbipw.arrays import Floats, Ints, add_up

Lonely = Literal["adjust", "average", "certainty", "error"]
_RANK_TOLERANCE = 1e-5


class Resampler(Protocol):
    @property
    def lowest_change(self) -> float:
        """The most negative value that `draw` can give."""

    def draw(self, rng: np.random.Generator, replicate: int) -> Floats | float:
        """Each row's relative change of weight in a replicate."""


class Design(Resampler, Protocol):
    @property
    def own_share(self) -> Floats | float:
        """The coefficient of each row's own square in `variance`."""

    def variance(self, contributions: Floats) -> float:
        """The variance of Σ contributions, each already multiplied by its design weight."""

    def freedom(self, rows: Ints) -> float:
        """The degrees of freedom of a variance that rests on these rows."""


@dataclass(frozen=True)
class Known:
    """A whole population, or published figures: no sampling error."""

    lowest_change: float = 0.0
    own_share: float = 0.0

    def variance(self, contributions: Floats) -> float:
        return 0.0

    def freedom(self, rows: Ints) -> float:
        return np.inf

    def draw(self, rng: np.random.Generator, replicate: int) -> float:
        return 0.0


@dataclass(frozen=True)
class Stratified:
    """Units or clusters drawn within strata.

    The design keeps every unit drawn, also those that have no row in the target population.
    """

    unit: Ints  # each row's primary unit
    stratum: Ints  # each primary unit's stratum, ascending
    sampled_share: Floats  # by stratum; zero without a finite population correction
    lonely: Lonely = "adjust"
    reach: Floats | float = 1.0  # by stratum, for a later stage: the earlier stages' sampled share

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.stratum)

    @cached_property
    def _scale(self) -> Floats:
        """By stratum: the finite population correction, and the treatment of single units."""
        scale = (1 - self.sampled_share) * self.reach
        lonely = (self.sizes == 1) & (scale > 0)
        if self.lonely == "adjust":
            return scale
        spread = len(scale) / max((~lonely).sum(), 1) if self.lonely == "average" else 1
        return np.where(lonely, 0, scale * spread)

    @cached_property
    def own_share(self) -> Floats:
        return self._scale[self.stratum[self.unit]]

    @property
    def lowest_change(self) -> float:
        return -float(np.sqrt(self._scale.max()))

    def variance(self, contributions: Floats) -> float:
        sizes = self.sizes
        totals = add_up(self.unit, contributions, len(self.stratum))
        # A single unit has no stratum mean to differ from, so it is compared with zero.
        centres = add_up(self.stratum, totals, len(sizes)) / sizes * (sizes > 1)
        squares = add_up(self.stratum, (totals - centres[self.stratum]) ** 2, len(sizes))
        return float(self._scale * sizes / np.maximum(sizes - 1, 1) @ squares)

    def freedom(self, rows: Ints) -> float:
        """Units less strata, as in R's `degf`. Strata that were taken whole count for nothing."""
        units = np.unique(self.unit[rows])
        strata = self.stratum[units]
        strata = strata[self._scale[strata] > 0]
        if not len(strata):
            return np.inf if len(units) else 0.0
        # A domain with one unit in each of many strata still has the other units to differ from.
        return float(max(len(strata) - len(np.unique(strata)), len(strata) // 2))

    @cached_property
    def _plan(self) -> tuple[Floats, Ints, Floats, Floats]:
        # A single unit is drawn against an empty place, so its weight doubles or vanishes.
        places = np.maximum(self.sizes, 2)
        first = np.cumsum(self.sizes) - self.sizes
        stratum = self.stratum[self.unit]
        root = np.sqrt(self._scale)[stratum]
        return (
            np.repeat(places, places - 1).astype(float),
            np.repeat(first, places - 1),
            root * (places / (places - 1))[stratum],
            root,
        )

    @cached_property
    def _last(self) -> Ints:
        return np.repeat(self.sizes, np.maximum(self.sizes, 2) - 1)

    def draw(self, rng: np.random.Generator, replicate: int) -> Floats:
        """Rao and Wu: n − 1 of a stratum's n units with replacement, damped by √(1 − f)."""
        places, first, gain, root = self._plan
        picks = (rng.random(len(places)) * places).astype(np.intp)
        times = np.bincount((picks + first)[picks < self._last], minlength=len(self.stratum))
        return times.take(self.unit) * gain - root


@dataclass(frozen=True)
class Staged:
    """Several stages. The strata of a later one are the units of the stage before it."""

    stages: tuple[Stratified, ...]

    @property
    def own_share(self) -> Floats:
        return np.sum([stage.own_share for stage in self.stages], axis=0)

    @property
    def lowest_change(self) -> float:
        return -float(np.sum([np.sqrt(stage.own_share) for stage in self.stages], axis=0).max())

    def variance(self, contributions: Floats) -> float:
        return sum(stage.variance(contributions) for stage in self.stages)

    def freedom(self, rows: Ints) -> float:
        """Each row counts at the first stage at which it could have been left out."""
        found = []
        for stage in self.stages:
            is_random = stage.own_share[rows] > 0
            found += [stage.freedom(rows[is_random])] if is_random.any() else []
            rows = rows[~is_random]
        return sum(found) if found else np.inf if len(rows) else 0.0

    def draw(self, rng: np.random.Generator, replicate: int) -> Floats:
        """The stages' draws are independent, so their variances add up."""
        return np.sum([stage.draw(rng, replicate) for stage in self.stages], axis=0)


@dataclass(frozen=True)
class Replicated:
    """A survey delivered with replicate weights."""

    # Replicates × rows: √(the replicate's variance factor) × (its weight / full weight − 1).
    changes: Floats
    is_jackknife: bool

    @cached_property
    def own_share(self) -> Floats:
        return np.einsum("ri,ri->i", self.changes, self.changes)

    @cached_property
    def lowest_change(self) -> float:
        if self.is_jackknife:
            return -float(np.abs(self.changes).sum(axis=0).max())
        return float(self.changes.min() * np.sqrt(len(self.changes)))

    def variance(self, contributions: Floats) -> float:
        deviations = self.changes @ contributions
        return float(deviations @ deviations)

    def freedom(self, rows: Ints) -> float:
        """The rank of the rows' weights less one, as in R's `degf`, allowing for their rounding."""
        if not len(rows):
            return 0.0
        changes = self.changes[:, rows]
        if np.abs(changes).max() < _RANK_TOLERANCE**0.5:
            return np.inf
        changes -= changes.mean(axis=1, keepdims=True)
        gram = changes @ changes.T if len(rows) > len(changes) else changes.T @ changes
        return float(
            np.count_nonzero(np.linalg.eigvalsh(gram) > min(_RANK_TOLERANCE * len(rows), 0.01))
        )

    def draw(self, rng: np.random.Generator, replicate: int) -> Floats:
        """Takes the survey's replicates in turn. A jackknife's are added up with random signs."""
        count = len(self.changes)
        if self.is_jackknife:
            return rng.choice([-1.0, 1.0], count) @ self.changes
        return self.changes[replicate % count] * np.sqrt(count)


@dataclass(frozen=True)
class SelfSelected:
    """A non-probability sample, resampled with replacement. A case weight counts as many units."""

    rank: Ints  # each row's place in an order that does not depend on the file's
    case_weights: Floats | None = None
    lowest_change: float = -1.0

    @cached_property
    def _shares(self) -> Floats:
        assert self.case_weights is not None
        return add_up(self.rank, self.case_weights, len(self.rank)) / self.case_weights.sum()

    def draw(self, rng: np.random.Generator, replicate: int) -> Floats:
        rows = len(self.rank)
        if self.case_weights is None:
            return np.bincount(rng.integers(rows, size=rows), minlength=rows).take(self.rank) - 1.0
        units = max(round(self.case_weights.sum()), 1)
        expected = np.maximum(units * self._shares, 1e-300)
        return (rng.multinomial(units, self._shares) / expected).take(self.rank) - 1


SurveyDesign: TypeAlias = Stratified | Staged | Replicated
