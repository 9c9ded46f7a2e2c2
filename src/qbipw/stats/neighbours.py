"""Nearest neighbours. Donors tied at the k-th distance share the remaining places equally."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qbipw.errors import NoSolutionError
from qbipw.stats.arrays import Floats, Ints, add_up
from qbipw.stats.terms import Side, Terms

_TIE = 1e-9
_QUERY_VALUES = 1 << 22


@dataclass(frozen=True)
class Points:
    """The distinct locations of a source's rows."""

    coordinates: Floats  # points × dimensions
    of_row: Ints

    @classmethod
    def distinct(cls, rows: Floats) -> "Points":
        if np.diff(np.sort(rows[:, -1])).all():
            return cls(rows, np.arange(len(rows)))
        order = np.lexsort(rows.T)
        ordered = rows[order]
        is_new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
        of_row = np.empty(len(rows), dtype=np.intp)
        of_row[order] = np.cumsum(is_new) - 1
        return cls(ordered[is_new], of_row)

    @classmethod
    def of_model(cls, terms: Terms, side: Side, standardise: bool) -> "Points":
        matrix = side.formula
        assert matrix.group is not None
        discrete = matrix.patterns @ terms.coordinates
        if not len(matrix.dense):
            return cls(np.column_stack([discrete, np.zeros(len(discrete))]), matrix.group)
        dense = matrix.dense if standardise else matrix.dense * terms.scale[:, None]
        points = cls.distinct(np.vstack([matrix.group * 1.0, dense]).T)
        group, continuous = points.coordinates[:, 0], points.coordinates[:, 1:]
        return cls(np.hstack([discrete[group.astype(np.intp)], continuous]), points.of_row)

    def add_up(self, values: Floats) -> Floats:
        return add_up(self.of_row, values, len(self.coordinates))


@dataclass(frozen=True)
class Match:
    """Pairs of a recipient point and a donor point. A recipient's shares add up to one."""

    donors: Points
    recipients: Points
    case_weights: Floats
    donor_counts: Floats
    recipient: Ints
    donor: Ints
    unit_share: Floats  # of each unit at the donor point

    def _per_recipient(self, pair_values: Floats) -> Floats:
        points = len(self.recipients.coordinates)
        return add_up(self.recipient, pair_values, points).take(self.recipients.of_row)

    def impute(self, values: Floats) -> Floats:
        """For each reference row, the mean of its donors' values."""
        sums = self.donors.add_up(self.case_weights * values)
        return self._per_recipient(self.unit_share * sums[self.donor])

    def usage(self, reference_weights: Floats) -> Floats:
        """For each sample row, the weight that one of its units takes over from recipients."""
        received = self.unit_share * self.recipients.add_up(reference_weights)[self.recipient]
        return add_up(self.donor, received, len(self.donor_counts)).take(self.donors.of_row)

    @cached_property
    def concentration(self) -> Floats:
        """For each reference row, the sum of its donors' squared shares: 1/k without ties."""
        return self._per_recipient(self.unit_share**2 * self.donor_counts[self.donor])


@dataclass(frozen=True)
class Candidates:
    """For each recipient point, donor points by distance, in whole groups of ties.

    A list deep enough for any likely resample lets every replicate reuse one search.
    """

    donors: Points
    recipients: Points
    donor: Ints
    tie: Ints  # each entry's group of equal distances
    tie_recipient: Ints  # ascending

    @classmethod
    def search(
        cls, donors: Points, recipients: Points, case_weights: Floats, depth: float
    ) -> "Candidates":
        """Lists donors until they hold `depth` units."""
        from scipy.spatial import KDTree

        counts = donors.add_up(case_weights)
        tree = KDTree(donors.coordinates, leafsize=64, balanced_tree=False, compact_nodes=False)
        slack = 1e-13 * max(np.abs(tree.maxes).max(), np.abs(tree.mins).max())
        pending = np.arange(len(recipients.coordinates))
        width = int(np.ceil(depth)) + 1
        found = []
        while len(pending):
            width = min(width, tree.n)
            unfinished = []
            for batch in np.array_split(pending, -(-len(pending) * width // _QUERY_VALUES)):
                distance, donor = tree.query(recipients.coordinates[batch], np.arange(width) + 1)
                opens = np.diff(distance, prepend=-np.inf) > _TIE * distance + slack
                before = np.cumsum(counts[donor], axis=1) - counts[donor]
                beyond = np.logical_or.accumulate(opens & (before >= depth), axis=1)
                done = beyond[:, -1] | (width == tree.n)
                keep = ~beyond & done[:, None]
                found.append((batch[np.nonzero(keep)[0]], donor[keep], opens[keep]))
                unfinished.append(batch[~done])
            pending, width = np.concatenate(unfinished), width * 4
        recipient, donor, opens = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.argsort(recipient, kind="stable")
        opens = opens[order]
        return cls(donors, recipients, donor[order], np.cumsum(opens) - 1, recipient[order][opens])

    @cached_property
    def _first_tie(self) -> Ints:
        return np.searchsorted(self.tie_recipient, self.tie_recipient)

    def match(self, case_weights: Floats, k: float) -> Match:
        counts = self.donors.add_up(case_weights)
        if counts.sum() < k:
            raise NoSolutionError(f"The sample has fewer than the {k:g} neighbours asked for.")
        sizes = add_up(self.tie, counts.take(self.donor), len(self.tie_recipient))
        listed = add_up(self.tie_recipient, sizes, len(self.recipients.coordinates))
        if listed.min() < k * (1 - 1e-12):
            deeper = Candidates.search(self.donors, self.recipients, case_weights, k)
            return deeper.match(case_weights, k)
        before = np.cumsum(sizes) - sizes
        places = np.clip(k - (before - before.take(self._first_tie)), 0, sizes)
        share = (places / (k * np.maximum(sizes, 1e-300))).take(self.tie)
        used = np.flatnonzero(share)
        recipient = self.tie_recipient.take(self.tie.take(used))
        pairs = recipient, self.donor.take(used), share.take(used)
        return Match(self.donors, self.recipients, case_weights, counts, *pairs)
