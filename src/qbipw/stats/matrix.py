"""A model matrix whose discrete columns are stored once for each distinct combination."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from qbipw.stats.arrays import Bools, Floats, Ints, add_up

# A column is aliased when the earlier ones explain all but this share of its sum of squares.
ALIASED = 1e-11
_BLOCK_VALUES = 1 << 17


@dataclass(frozen=True)
class SplitMatrix:
    """The matrix [patterns[group] | dense'], never formed. Its first column is the intercept.

    Products go through sums by group, so their cost is rows × dense columns plus
    groups × columns², where a plain matrix costs rows × columns².
    """

    patterns: Floats  # groups × discrete columns
    group: Ints | None  # each row's group; None when the rows are the groups
    dense: Floats  # continuous columns × rows

    @property
    def rows(self) -> int:
        return self.dense.shape[1]

    @property
    def columns(self) -> int:
        return self.patterns.shape[1] + len(self.dense)

    def by_group(self, values: Floats) -> Floats:
        return values if self.group is None else add_up(self.group, values, len(self.patterns))

    def by_row(self, values: Floats) -> Floats:
        return values if self.group is None else values.take(self.group, axis=0)

    def dot(self, coefficients: Floats) -> Floats:
        """Z b."""
        split = self.patterns.shape[1]
        discrete = self.patterns @ coefficients[:split]
        if not len(self.dense):
            return self.by_row(discrete)
        result = coefficients[split:] @ self.dense
        result += discrete if len(discrete) == 1 else self.by_row(discrete)
        return result

    def totals(self, weights: Floats) -> Floats:
        """Z' w."""
        discrete = self.by_group(weights) @ self.patterns
        return np.concatenate([discrete, self.dense @ weights]) if len(self.dense) else discrete

    def gram(self, weights: Floats) -> Floats:
        """Z' diag(w) Z."""
        discrete = (self.patterns.T * self.by_group(weights)) @ self.patterns
        if not len(self.dense):
            return discrete
        groups, split = self.patterns.shape
        group = np.arange(self.rows) if self.group is None else self.group
        result = np.zeros((self.columns, self.columns))
        cross = np.zeros((len(self.dense), groups))
        step = max(_BLOCK_VALUES // len(self.dense), groups)
        for start in range(0, self.rows, step):
            rows = slice(start, start + step)
            block = self.dense[:, rows]
            weighted = block * weights[rows]
            result[split:, split:] += weighted @ block.T
            for sums, column in zip(cross, weighted, strict=True):
                sums += add_up(group[rows], column, groups)
        result[:split, :split] = discrete
        result[split:, :split] = cross @ self.patterns
        result[:split, split:] = result[split:, :split].T
        return result

    def collapse(self, weights: Floats) -> tuple["SplitMatrix", Floats]:
        """One row for each group, with summed weights, if a group's rows are all the same."""
        if len(self.dense) or self.group is None:
            return self, weights
        cells = SplitMatrix(self.patterns, None, np.empty((0, len(self.patterns))))
        return cells, self.by_group(weights)

    def expand(self, values: Floats) -> Floats:
        """Values for the rows of `collapse`, as values for this matrix's rows."""
        return values if len(self.dense) else self.by_row(values)

    def take(self, rows: Ints) -> "SplitMatrix":
        group = rows if self.group is None else self.group.take(rows)
        return SplitMatrix(self.patterns, group, self.dense.take(rows, axis=1))


def solve(matrix: Floats, vector: Floats, active: Bools) -> Floats:
    """Solves a symmetric system in the active columns; the others get zero.

    Where propensities reach one, curvature vanishes along some directions. The least
    damping that restores a positive definite matrix is then added.
    """
    if not active.all():
        result = np.zeros(len(vector))
        result[active] = solve(matrix[active][:, active], vector[active], active[active])
        return result
    factor, failed = dpotrf(matrix, clean=False)
    damping = 1e-14
    while failed and damping < 1e4:
        size = max(float(np.abs(matrix).max()), 1e-300)
        factor, failed = dpotrf(matrix + damping * size * np.eye(len(matrix)), clean=False)
        damping *= 100
    return np.full(len(vector), np.nan) if failed else dpotrs(factor, vector)[0]


def has_full_rank(gram: Floats, active: Bools) -> bool:
    if not active.all():
        gram = gram[active][:, active]
    factor, failed = dpotrf(gram, clean=False)
    return not failed and bool((factor.diagonal() ** 2 > ALIASED * gram.diagonal()).all())


def independent_columns(gram: Floats, preference: Ints) -> Bools:
    """Goes through the columns in order of preference and keeps those that add something."""
    remainder = gram.copy()
    keep = np.zeros(len(gram), dtype=bool)
    for column in preference:
        pivot = remainder[column, column]
        if pivot > ALIASED * gram[column, column]:
            keep[column] = True
            remainder -= np.outer(remainder[column], remainder[column] / pivot)
    return keep
