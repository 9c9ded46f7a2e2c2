"""Published totals, means and quantiles as the reference."""

import ast
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from qbipw.config.expressions import parse
from qbipw.config.loading import validate
from qbipw.config.sources import Published
from qbipw.config.steps import PUBLISHED_COLUMNS
from qbipw.errors import ConfigError, DataError, listing, suggestion
from qbipw.files.column import FLAGS, are_flags
from qbipw.files.table import Table
from qbipw.files.text import fold, level_key
from qbipw.stats.arrays import Floats

_SECTIONS = {"total": "totals", "mean": "means", "quantile": "quantiles"}
# Published figures are rounded: levels may miss the population's size by this share of it.
_ROUNDING = 0.005


def with_table(given: Published, table: Table) -> Published:
    """The config's figures and the table's together."""
    figures: dict[str, Any] = given.model_dump(exclude_none=True)
    values = table["value"].numbers()
    if (missing := np.isnan(values)).any():
        raise table["value"].error("is missing", missing, quote=False)
    statistics, variables, levels = (
        table[name].codes.astype(object) if name in table or name != "level" else [""] * len(table)
        for name in PUBLISHED_COLUMNS[:3]
    )
    for i, (*texts, value) in enumerate(zip(statistics, variables, levels, values, strict=True)):
        statistic, variable, level = (text if isinstance(text, str) else "" for text in texts)
        row = np.arange(len(table)) == i
        if (statistic := fold(statistic)) == "population_size":
            section, key = figures, statistic
        elif statistic in _SECTIONS and variable:
            section = figures[_SECTIONS[statistic]].setdefault(variable, {})
            key = level.replace(",", ".") if statistic == "quantile" else level
        else:
            advice = "Use population_size, or total, mean or quantile with a variable."
            raise table["statistic"].error("is not understood", row, advice)
        if key in section:
            raise table["value"].error("gives a figure for the second time", row)
        section[key] = float(value)
    try:
        return validate(Published, figures)
    except ConfigError as error:
        raise DataError(f"{table.origin.name}: {error}") from None


def _key(expression: str) -> str:
    """The same for log(x) and log( X ), and for C(x) and x."""
    try:
        tree = parse(expression).tree
    except ValueError:
        return fold(expression)
    if isinstance(tree, ast.Call) and ast.unparse(tree.func) in ("C", "factor", "I"):
        tree = tree.args[0]
    return fold(ast.unparse(tree))


@dataclass(frozen=True)
class Figures:
    published: Published

    @property
    def size(self) -> float:
        sums = [sum(v.values()) for v in self.published.totals.values() if "" not in v]
        if not (self.published.population_size or sums):
            raise ConfigError("reference: give `population_size`; the totals do not imply it.")
        size = self.published.population_size or max(sums)
        if size <= 0:
            raise ConfigError("reference: the published totals add up to no population.")
        return size

    def _means(self, term: str) -> dict[str, float]:
        totals, means = self.published.totals, self.published.means
        found = [
            {level: value / divisor for level, value in levels.items()}
            for section, divisor in ((totals, self.size), (means, 1.0))
            for name, levels in section.items()
            if _key(name) == _key(term)
        ]
        if len(found) > 1:
            raise ConfigError(
                f"reference: '{term}' is published twice; give one total or one mean."
            )
        if not found:
            hint = suggestion(term, [*totals, *means])
            raise ConfigError(f"reference: no total or mean is published for '{term}'. {hint}")
        return found[0]

    def unused(self, terms: Iterable[str], quantiles: Iterable[str]) -> list[str]:
        published, keys = self.published, set(map(_key, terms))
        found = [f"'{n}'" for n in (*published.totals, *published.means) if _key(n) not in keys]
        used = set(map(fold, quantiles))
        return found + [
            f"the quantiles of '{n}'" for n in published.quantiles if fold(n) not in used
        ]

    def mean(self, term: str) -> float:
        figures = self._means(term)
        if "" not in figures:
            if are_flags(figures):
                return float(self.shares(term, ["0", "1"])[1])
            raise ConfigError(f"reference: '{term}' is a number, but is published by level.")
        return figures[""]

    def shares(self, term: str, levels: list[str]) -> Floats:
        """One level may be left out, and then takes the rest of the population."""
        figures = self._means(term)
        if "" in figures:
            raise ConfigError(
                f"reference: '{term}' is categorical, so needs a figure for each level."
            )
        is_flag = are_flags((*figures, *levels))
        key = (lambda text: str(FLAGS[level_key(text)])) if is_flag else level_key
        by_key = {key(level): share for level, share in figures.items()}
        if len(by_key) < len(figures) or min(figures.values()) < 0:
            raise ConfigError(f"reference: '{term}' has a level twice, or a negative figure.")
        if extra := [f"'{t}'" for t, v in figures.items() if v and key(t) not in map(key, levels)]:
            raise DataError(
                f"'{term}' has published levels that the sample lacks: {listing(extra)}."
            )
        shares = np.array([by_key.get(key(level), np.nan) for level in levels])
        if (absent := np.isnan(shares)).sum() == 1 and np.nansum(shares) < 1 - 1e-9:
            shares[absent] = 1 - np.nansum(shares)
        elif absent.any():
            names = listing(f"'{level}'" for level in np.array(levels)[absent])
            raise DataError(f"'{term}' has levels in the sample with no published figure: {names}.")
        if abs(shares.sum() - 1) > _ROUNDING:
            raise ConfigError(
                f"reference: the levels of '{term}' add up to {shares.sum():.2%} of the population "
                f"of {self.size:,.6g}. Means of levels are shares between 0 and 1."
            )
        return shares / shares.sum()

    def quantiles(self, variable: str, orders: list[float]) -> tuple[float, ...]:
        tables = {fold(name): table for name, table in self.published.quantiles.items()}
        known = {round(order, 6): value for order, value in tables.get(fold(variable), {}).items()}
        if absent := [f"{order:g}" for order in orders if round(order, 6) not in known]:
            raise ConfigError(
                f"reference: '{variable}' has no published quantile {listing(absent)}."
            )
        points = tuple(known[round(order, 6)] for order in orders)
        if any(low > high for low, high in pairwise(points)):
            raise ConfigError(
                f"reference: the quantiles of '{variable}' fall as their order rises."
            )
        return points
