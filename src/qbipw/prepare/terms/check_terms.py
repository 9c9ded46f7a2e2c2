"""The terms that a model left out, and that the checks can try."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations, product
from operator import and_

import numpy as np
import pandas as pd

from qbipw.arrays import Floats, Ints, add_up
from qbipw.config.formulas import as_expression, formula_variables
from qbipw.config.sections.estimation import Model
from qbipw.errors import QbipwError
from qbipw.prepare.terms.published_figures import PublishedFigures
from qbipw.prepare.units import Harmonised
from qbipw.prepare.variables.common_types import Values
from qbipw.stats.diagnostics.balance_checks import Kind, Term
from qbipw.stats.quantiles import SortedVariable
from qbipw.stats.sampling.sources import Domain
from qbipw.stats.targets import Breakdown

QUARTILES = np.array([0.25, 0.5, 0.75])
# Each further test costs the others power, so only the largest cells are tried.
MOST_CELLS = 24
_MOST_TIED = 0.005


@dataclass(frozen=True)
class _Factor:
    name: str
    levels: list[str]
    codes: list[Ints]  # for each source with rows; −1 for a gap
    shares: Floats  # of the population


@dataclass
class CheckTerms:
    data: Harmonised
    domains: list[list[str]]
    held_out: list[str]
    untested: dict[str, None] = field(default_factory=dict)  # what, and why

    def terms(self, model: Model) -> Iterator[Term]:
        own = list(dict.fromkeys([*formula_variables(model.formula), *model.quantiles]))
        is_published = self.data.reference is None
        if is_published and own:
            self._skip("curves and pairs of factors", "published figures do not give them")
        factors = [] if is_published else list(filter(None, map(self._factor, own)))
        for name in (name for name in own if name not in {f.name for f in factors}):
            yield from self._published_steps(name) if is_published else self._hinges(name)
        yield from self._pairs(factors)
        in_domains = {name for names in self.domains for name in names}
        extra = [n for n in self.data.compared[0] if n not in {*in_domains, *own}]
        for name in dict.fromkeys([*self.held_out, *extra]):
            yield from self._variable(name, "held out")
        for names in self.domains:
            if len(names) > 1:
                yield from self._crossed(names)
            elif names[0] not in self.held_out:
                yield from self._variable(names[0], "domain")

    def _skip(self, what: str, reason: str) -> None:
        self.untested[f"{what} ({reason})"] = None

    def _values(self, name: str) -> list[Values]:
        """Empty unless every source with rows has it."""
        data = self.data
        frames = [units.frame for units in (data.sample, data.reference) if units is not None]
        for choice in (data.compared, frames):
            if all(name in frame for frame in choice):
                columns = [frame[name] for frame in choice]
                return [c.array if c.dtype == "category" else c.to_numpy() for c in columns]
        return []

    def _factor(self, name: str, by_value: bool = False) -> _Factor | None:
        """None for a number, unless it is yes or no, or is taken `by_value`."""
        values, reference = self._values(name), self.data.reference
        if isinstance(values[0], pd.Categorical):
            labels = values[0].categories.union(pd.Categorical(values[-1]).categories, sort=False)
            codes = [pd.Categorical(v).set_categories(labels).codes for v in values]
            levels = list(labels)
        elif by_value or all(((v == 0) | (v == 1)).all() for v in values):
            distinct = np.unique(np.concatenate([pd.unique(v[~np.isnan(v)]) for v in values]))
            codes = [np.where(np.isnan(v), -1, np.searchsorted(distinct, v)) for v in values]
            levels = [f"{value:.15g}" for value in distinct]
        else:
            return None
        if reference is None:
            own = add_up(codes[0] + 1, self.data.sample.weights, len(levels) + 1)[1:]
            shares = self._published_shares(name, levels, own / own.sum(), values[0])
        else:
            shares = add_up(codes[1].astype(np.intp) + 1, reference.weights, len(levels) + 1)[1:]
        return _Factor(name, levels, codes, shares / max(shares.sum(), 1e-300))

    def _published_shares(
        self, name: str, levels: list[str], own: Floats, values: Values
    ) -> Floats:
        figures, term = PublishedFigures(self.data.published), as_expression(name)
        if levels == ["0", "1"] and not isinstance(values, pd.Categorical):
            share = figures.mean(term, values[~np.isnan(values)])
            return np.array([1 - share, share])
        return figures.shares(term, levels, list(own), self.data.sample.codes.get(name, ()))

    def _hinges(self, name: str, kind: Kind = "curve") -> Iterator[Term]:
        assert self.data.reference is not None
        ours, theirs = self._values(name)
        for cut in np.unique(
            SortedVariable.of(theirs).quantiles(self.data.reference.weights, QUARTILES)
        ):
            if cut < np.nanmax(theirs):
                hinges = (np.fmax(values - cut, 0) for values in (theirs, ours))
                yield Term(f"max({name} − {cut:.10g}, 0)", kind, (name,), *hinges)

    def _published_steps(self, name: str) -> Iterator[Term]:
        figures, (values,) = PublishedFigures(self.data.published), self._values(name)
        if isinstance(values, pd.Categorical) or not (orders := figures.orders(name)):
            return
        for order, point in zip(orders, figures.quantiles(name, orders, values), strict=True):
            label = f"{name} ≤ {point:.10g}"
            if np.mean(values == point) > _MOST_TIED:
                self._skip(label, "ties leave the share up to a published quantile open")
            else:
                step = np.where(np.isnan(values), np.nan, values <= point)
                yield Term(label, "curve", (name,), np.array([order]), step)

    def _variable(self, name: str, kind: Kind) -> Iterator[Term]:
        figures, values = PublishedFigures(self.data.published), self._values(name)
        if not values:
            return self._skip(f"'{name}'", "the reference does not have it")
        try:
            if self.data.reference is None:
                yield from self._published_steps(name)
                if not figures.has(as_expression(name)):
                    return (
                        None if figures.orders(name) else self._skip(f"'{name}'", "not published")
                    )
            if factor := self._factor(name, by_value=kind == "domain"):
                yield from self._levels(factor, kind)
            elif self.data.reference is None:
                mean = figures.mean(as_expression(name), values[0][~np.isnan(values[0])])
                yield Term(name, kind, (name,), np.array([mean]), values[0])
            else:
                yield Term(name, kind, (name,), values[1], values[0])
        except QbipwError as error:
            if name in self.held_out:
                raise
            self._skip(f"'{name}'", str(error).rstrip("."))

    def _levels(self, factor: _Factor, kind: Kind) -> Iterator[Term]:
        count, name = len(factor.levels), factor.name
        if not factor.shares[np.unique(factor.codes[0][factor.codes[0] >= 0])].any():
            return self._skip(f"'{name}'", "the sources share none of its levels")
        if count > MOST_CELLS:
            self._skip(
                f"the smallest {count - MOST_CELLS:,} levels of '{name}'", "to keep the power"
            )
        # By both sources' rows, since one source's largest levels are those that it overstates.
        rows = sum(np.bincount(codes[codes >= 0], minlength=count) for codes in factor.codes)
        sizes = factor.shares if len(factor.codes) == 1 else np.asarray(rows)
        # Of two levels, one says all.
        chosen = [1] if count == 2 else sorted(np.argsort(-sizes, kind="stable")[:MOST_CELLS])
        has_gaps = any((codes < 0).any() for codes in factor.codes)
        domains = Breakdown(name, tuple(factor.levels), factor.codes[0], None)
        for level in chosen:
            label = f"{name}={factor.levels[level]}"
            theirs = factor.shares[[level]]
            if len(factor.codes) > 1:
                theirs = np.where(factor.codes[1] < 0, np.nan, factor.codes[1] == level)
            if has_gaps:
                ours = np.where(factor.codes[0] < 0, np.nan, factor.codes[0] == level)
                yield Term(label, kind, (name,), theirs, ours)
            else:
                yield Term(label, kind, (name,), theirs, domain=Domain(domains, int(level)))

    def _crossed(self, names: list[str]) -> Iterator[Term]:
        if self.data.reference is None or not all(map(self._values, names)):
            return self._skip(f"'{':'.join(names)}'", "the reference does not give it")
        factors = [f for name in names if (f := self._factor(name, by_value=True))]
        yield from _cells(factors, _largest(factors, 0)[:MOST_CELLS], "domain")

    def _pairs(self, factors: list[_Factor]) -> Iterator[Term]:
        """Given the margins, each factor's smallest level adds nothing."""
        pairs = [list(pair) for pair in combinations(factors, 2)]
        cells = [
            (size, i, cell) for i, pair in enumerate(pairs) for size, cell in _largest(pair, 1)
        ]
        chosen = sorted(cells, key=lambda cell: -cell[0])[:MOST_CELLS]
        if len(cells) > len(chosen):
            self._skip("the smaller cells of pairs of factors", "to keep the power")
        for i, pair in enumerate(pairs):
            yield from _cells(pair, [(size, cell) for size, j, cell in chosen if j == i], "pair")


_Cell = tuple[float, tuple[int, ...]]


def _largest(factors: list[_Factor], left_out: int) -> list[_Cell]:
    """By the product of the margins, since a cell's own size would pick the survey's errors."""
    cells: list[_Cell] = [(1.0, ())]
    for factor in factors:
        order = np.argsort(-factor.shares, kind="stable")[: len(factor.levels) - left_out]
        grown = product(cells, order[: MOST_CELLS + 1].tolist())
        cells = [(size * factor.shares[i], (*cell, i)) for (size, cell), i in grown]
        cells = sorted(cells, key=lambda cell: -cell[0])[: MOST_CELLS + 1]
    return cells


def _cells(factors: list[_Factor], cells: list[_Cell], kind: Kind) -> Iterator[Term]:
    if not cells:
        return
    names, places = tuple(f.name for f in factors), []
    for source in (0, 1):
        place = np.full(len(factors[0].codes[source]), len(cells), np.int8)
        for number, (_, cell) in enumerate(cells):
            matches = (f.codes[source] == i for f, i in zip(factors, cell, strict=True))
            place[reduce(and_, matches)] = number
        places.append(place)
    labels = [
        ":".join(f"{f.name}={f.levels[i]}" for f, i in zip(factors, cell, strict=True))
        for _, cell in cells
    ]
    domains = Breakdown(":".join(names), (*labels, "other"), places[0].astype(np.intp), None)
    for number, label in enumerate(labels):
        yield Term(label, kind, names, 1.0 * (places[1] == number), domain=Domain(domains, number))
