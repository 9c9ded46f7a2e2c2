"""Reads and checks published totals, means and quantiles, which serve as the reference.

A variable's totals or means are held by level. A figure that is not by level has the level "".
"""

import ast
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from qbipw import limits
from qbipw.arrays import Floats
from qbipw.config.expressions import parse
from qbipw.config.loading import validate
from qbipw.config.sections.sources import Published
from qbipw.config.stage_settings import PUBLISHED_COLUMNS
from qbipw.errors import ConfigError, DataError, listing, suggestion
from qbipw.files.column import FLAGS, are_flags
from qbipw.files.layout.total_rows import TOTAL_CODE
from qbipw.files.spelling import fold, key_among, level_key
from qbipw.files.table import Table
from qbipw.notes import Notes
from qbipw.prepare.terms.nested_margins import ROUNDING

# The config's section for each value of a table's column `statistic`.
_SECTIONS = {"total": "totals", "mean": "means", "quantile": "quantiles"}


def with_table(given: Published, table: Table) -> Published:
    """The config's published figures, with those of a `published` table added."""
    figures: dict[str, Any] = given.model_dump(exclude_none=True)
    values = table["value"].numbers()
    if (missing := np.isnan(values)).any():
        raise table["value"].error("is missing", missing, quote=False)
    statistics, variables, levels = (
        table[name].codes.astype(object) if name in table or name != "level" else [""] * len(table)
        for name in PUBLISHED_COLUMNS[:3]
    )
    if "level" in table:  # among a variable's levels, NA is one of them
        spelled = replace(table["level"], own_missing=[]).codes.astype(object)
        by_level = {
            (s, v)
            for s, v, level in zip(statistics, variables, levels, strict=True)
            if isinstance(level, str)
        }
        levels = [
            text if (s, v) in by_level else None
            for s, v, text in zip(statistics, variables, spelled, strict=True)
        ]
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


def _term_keys(name: str) -> set[str]:
    """The keys by which a term is matched to a published figure; one in common is a match.

    So log(x) matches log( X ), C(x) matches x, and a-b matches the variable `a-b`.
    """
    keys = {fold(name.strip("`"))}
    with suppress(ValueError):
        tree = parse(name).tree
        if isinstance(tree, ast.Call) and ast.unparse(tree.func) in ("C", "factor", "I"):
            tree = tree.args[0]
        keys.add(fold(ast.unparse(tree)))
    return keys


def _is_near(value: float, whole: float) -> bool:
    """Whether `value` is within 2% of `whole`."""
    return abs(value / whole - 1) <= 4 * ROUNDING


def review_size(figures: Floats, what: str, notes: Notes) -> None:
    """Refuses figures whose sum is taken as the population's size, if they look like shares.

    That is, if they add up to about 1 or 100. Whole numbers that add up to about 100 only get a
    warning. `what` names the figures in the message.
    """
    size = figures.sum()
    if not (_is_near(size, 100) or _is_near(size, 1)):
        return
    text = (
        f"{what} add up to {size:.6g}, so they look like "
        f"{'percentages' if size > 2 else 'shares'} rather than counts. Give the population's "
        "size in `reference.population_size`"
    )
    if size < 2 or (figures % 1).any():
        raise DataError(f"{text}.")
    notes.warn(f"{text}, even if it is {size:.0f}.")


def review_totals(published: Published, notes: Notes) -> None:
    """Checks that totals by level are counts, and remarks on those rescaled for rounding."""
    counts = {name: v for name, v in published.totals.items() if "" not in v}
    if published.population_size is None and counts:
        name = max(counts, key=lambda n: sum(counts[n].values()))
        what = f"reference: the totals of '{name}' (shares belong under `means`)"
        review_size(np.array(list(counts[name].values())), what, notes)
    size = PublishedFigures(published).size if counts else 0.0
    for name, levels in counts.items():
        if 1e-9 < abs((total := sum(levels.values())) / size - 1) <= ROUNDING:
            notes.remark(
                f"The published totals of '{name}' add up to {total:,.7g}. That is taken for "
                f"rounding, and they are scaled to the population of {size:,.7g}."
            )


def without_total_levels(published: Published, notes: Notes) -> Published:
    """The figures without a level that is named like a total, and is the sum of the others."""

    def parts(name: str, levels: dict[str, float]) -> dict[str, float]:
        for level in (level for level in levels if level and TOTAL_CODE.search(fold(level))):
            rest = {other: value for other, value in levels.items() if other != level}
            if (
                len(rest) > 1
                and abs(sum(rest.values()) - levels[level]) <= ROUNDING * levels[level]
            ):
                notes.warn(
                    f"The published level '{level}' of '{name}' is the sum of the others, so it is "
                    "left out as their total. If it is a real level, rename it with `recode`."
                )
                return rest
        return levels

    sections = {
        key: {name: parts(name, levels) for name, levels in getattr(published, key).items()}
        for key in ("totals", "means")
    }
    return published.model_copy(update=sections)


@dataclass(frozen=True)
class PublishedFigures:
    """Looks up the published figure for a model's term, and checks it against the sample."""

    published: Published

    @property
    def size(self) -> float:
        """The population's size: `population_size`, else the largest sum of a variable's levels."""
        sums = [sum(v.values()) for v in self.published.totals.values() if "" not in v]
        if not (self.published.population_size or sums):
            raise ConfigError("reference: give `population_size`; the totals do not imply it.")
        size = self.published.population_size or max(sums)
        if size <= 0:
            raise ConfigError("reference: the published totals add up to no population.")
        return size

    def _means(self, term: str) -> dict[str, float]:
        """A term's published figures by level, as means: totals are divided by `size`."""
        totals, means = self.published.totals, self.published.means
        found = [
            {level: value / divisor for level, value in levels.items()}
            for section, divisor in ((totals, self.size), (means, 1.0))
            for name, levels in section.items()
            if _term_keys(name) & _term_keys(term)
        ]
        if len(found) > 1:
            raise ConfigError(
                f"reference: '{term}' is published twice; give one total or one mean."
            )
        if not found:
            hint = suggestion(term, [*totals, *means])
            raise ConfigError(f"reference: no total or mean is published for '{term}'. {hint}")
        return found[0]

    def has(self, term: str) -> bool:
        """Whether a total or a mean is published for the term."""
        return any(
            _term_keys(n) & _term_keys(term)
            for n in (*self.published.totals, *self.published.means)
        )

    def orders(self, variable: str) -> list[float]:
        """The orders of the variable's published quantiles, ascending."""
        tables = self.published.quantiles.items()
        return sorted(
            o for name, own in tables if fold(name.strip("`")) == fold(variable) for o in own
        )

    def unused(self, terms: Iterable[str], quantiles: Iterable[str]) -> list[str]:
        """Names the published figures that none of these terms and quantile variables uses."""
        published, keys = self.published, set().union(*map(_term_keys, terms))
        found = [
            f"'{n}'" for n in (*published.totals, *published.means) if not _term_keys(n) & keys
        ]
        used = set(map(fold, quantiles))
        return found + [
            f"the quantiles of '{n}'" for n in published.quantiles if fold(n) not in used
        ]

    def mean(self, term: str, values: Floats) -> float:
        """A numeric term's population mean, which must be in the range of the sample's `values`."""
        figures = self._means(term)
        if "" not in figures:
            if are_flags(figures):
                return float(self.shares(term, ["0", "1"], [1 - values.mean(), values.mean()])[1])
            raise ConfigError(f"reference: '{term}' is a number, but is published by level.")
        mean, low, high = figures[""], values.min(), values.max()
        slack = ROUNDING * max(abs(low), abs(high)) * (low == high)
        if not low - slack <= mean <= high + slack:
            hint = "Check its unit, and whether it belongs under `means` or `totals`."
            if low <= mean / 100 <= high <= 1:
                hint = f"If it is a percentage, write {mean / 100:.6g}."
            raise DataError(
                f"reference: the published figure gives '{term}' a mean of {mean:.6g}, outside "
                f"its range in the sample, {low:.6g} to {high:.6g}. {hint}"
            )
        return mean

    def given_shares(
        self, term: str, levels: list[str], codes: Sequence[tuple[str, str]]
    ) -> Floats:
        """The published figure of each of a categorical term's `levels`; NaN where there is
        none.
        """
        figures = self._means(term)
        if "" in figures:
            raise ConfigError(
                f"reference: '{term}' is categorical, so needs a figure for each level."
            )
        figures = _by_label(figures, levels, codes)
        is_flag = are_flags((*figures, *levels))
        key = (lambda text: str(FLAGS[level_key(text)])) if is_flag else key_among(levels)
        by_key = {key(level): share for level, share in figures.items()}
        if len(by_key) < len(figures) or min(figures.values()) < 0:
            raise ConfigError(f"reference: '{term}' has a level twice, or a negative figure.")
        known = set(map(key, levels))
        if extra := [f"'{t}'" for t, v in figures.items() if v and key(t) not in known]:
            raise DataError(
                f"'{term}' has published levels that the sample lacks: "
                f"{listing(extra, most=limits.LISTED_LEVELS)}."
            )
        return np.array([by_key.get(key(level), np.nan) for level in levels])

    def shares(
        self,
        term: str,
        levels: list[str],
        in_sample: Sequence[float],
        codes: Sequence[tuple[str, str]] = (),
    ) -> Floats:
        """The population share of each of a categorical term's `levels`, scaled to add up to 1.

        One level may have no figure, and then takes the rest of the population. `in_sample` are the
        levels' shares in the sample, and `codes` are pairs of a code and its level.
        """
        shares = self.given_shares(term, levels, codes)
        absent, rest = np.isnan(shares), 1 - np.nansum(shares)
        # A remainder as small as rounding is not taken for the absent level's share, unless that
        # level is about as rare in the sample.
        if absent.sum() == 1 and rest > min(ROUNDING, in_sample[int(absent.argmax())] / 2) + 1e-9:
            shares[absent] = rest
        elif absent.any() and rest > -1:
            names = (f"'{level}'" for level in np.array(levels)[absent])
            raise DataError(
                f"'{term}' has levels in the sample with no published figure: "
                f"{listing(names, most=limits.LISTED_LEVELS)}. The others make up "
                f"{1 - rest:.2%} of the population. Publish or `merge` them, or list a "
                '"don\'t know" under `missing_values`.'
            )
        if abs((total := float(np.nansum(shares))) - 1) > ROUNDING:
            hint = "Means of levels are shares between 0 and 1"
            if total > 2 or _is_near(total * self.size, 100):
                hint = "If they are percentages, divide them by 100 and give them under `means`"
            raise ConfigError(
                f"reference: the levels of '{term}' add up to {total:.2%} of the population "
                f"of {self.size:,.6g}. {hint}."
            )
        return shares / shares.sum()

    def quantiles(self, variable: str, orders: list[float], values: Floats) -> tuple[float, ...]:
        """The variable's published quantiles of these orders.

        They must not fall as the order rises, nor all lie on one side of the sample's `values`.
        """
        tables = {fold(name.strip("`")): table for name, table in self.published.quantiles.items()}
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
        if points[0] > values.max() or points[-1] < values.min():
            raise DataError(
                f"reference: the published quantiles of '{variable}' ({listing(points)}) lie "
                f"outside its range in the sample, {values.min():.6g} to {values.max():.6g}. Check "
                "their unit."
            )
        return points


def _by_label(
    figures: dict[str, float], levels: list[str], codes: Sequence[tuple[str, str]]
) -> dict[str, float]:
    """The figures keyed by level, where they were published by code.

    A key is taken as a code if it is no level, or if the keys fit the codes better than the levels.
    The figures of codes that became one level are added up.
    """
    known, level_of = set(map(level_key, levels)), dict(codes)
    keys = list(map(level_key, figures))
    by_code = sum(key in level_of for key in keys) > sum(key in known for key in keys)
    found: dict[str, float] = {}
    for key, (text, figure) in zip(keys, figures.items(), strict=True):
        level = level_of.get(key, text) if by_code or key not in known else text
        found[level] = found.get(level, 0) + figure
    return found
