"""Builds a model's columns in both sources from its formula and the harmonised units.

No matrix of all rows by all columns is formed: discrete columns are stored once for each
combination of levels.
"""

from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from qbipw import limits
from qbipw.arrays import Floats, Ints, compress
from qbipw.config.expressions import parse
from qbipw.config.formulas import as_expression, formula_terms
from qbipw.config.sections.estimation import Model
from qbipw.config.sections.variables import Variable
from qbipw.errors import ConfigError, DataError, Problems, counted, listing
from qbipw.files.column import Column
from qbipw.notes import Notes
from qbipw.prepare.terms.nested_margins import Margin, reconcile
from qbipw.prepare.terms.published_figures import PublishedFigures
from qbipw.prepare.units import Units
from qbipw.prepare.variables.evaluator import Evaluator
from qbipw.prepare.variables.levels import MISSING_LEVEL, unify, with_missing_level
from qbipw.stats.models.model_matrix import ModelMatrix, pair_products
from qbipw.stats.models.terms import Cells, QuantileVariable, Side, Terms, own_units


@dataclass(frozen=True)
class _Factor:
    """One variable or expression of a formula, such as `region` or `log(x)`, with its values."""

    expression: str
    values: list[np.ndarray]  # for each source: level codes, or numbers
    levels: list[str] | None  # None for a number
    is_discrete: bool  # categorical, or only ever 0 and 1
    # The levels' shares of the covered population, if uncovered rows have a level of their own.
    # Such a row has the code after the last, and takes these shares in place of indicators.
    shares: Floats | None = None

    def label(self, level: int | None) -> str:
        name = self.expression.strip("`")
        return name if self.levels is None or level is None else f"{name}={self.levels[level]}"


# A column is a product of factors, each a number (None) or the indicator of one level.
_Column = tuple[tuple[_Factor, int | None], ...]


def build_terms(
    name: str, model: Model, sample: Units, reference: Units | PublishedFigures
) -> Terms:
    """The columns and quantile variables of the model `name`, in the sample and the reference.

    Discrete columns come first, then the continuous ones, standardised. Published figures become a
    reference of one row, which holds the population means.
    """
    sources = [sample] if isinstance(reference, PublishedFigures) else [sample, reference]
    terms = formula_terms(model.formula)
    problems, factors = Problems(), {}
    for expression in dict.fromkeys(factor for term in terms for factor in term):
        with problems.collect():
            factors[expression] = _factor(expression, sources)
    problems.raise_any()
    terms = _with_missing_indicators(terms, list(model.quantiles), factors, sources)

    where = f"models.{name}"
    columns = _columns(where, terms, factors, sum(map(len, model.quantiles.values())))
    discrete = [column for column in columns if all(f.is_discrete for f, _ in column)]
    dense = [column for column in columns if not all(f.is_discrete for f, _ in column)]
    matrices = [_matrix(where, discrete, dense, i, len(units)) for i, units in enumerate(sources)]
    names = tuple(map(_label, (*discrete, *dense)))
    if isinstance(reference, PublishedFigures):
        means, split = _published_means(discrete, dense, reference, sample), len(discrete)
        matrices.append(ModelMatrix(means[None, :split], np.zeros(1, np.intp), means[split:, None]))
    centre, scale = _standardise([matrix.dense for matrix in matrices])
    adjustments = []
    if isinstance(reference, PublishedFigures):
        # The reference's row is a view of `means`, so changes when `reconcile` adjusts them.
        margins = [_margin(*pair) for pair in zip(names, (*discrete, *dense), strict=True)]
        margins[split:] = [
            replace(margin, centre=c, scale=s)
            for margin, c, s in zip(margins[split:], centre, scale, strict=True)
        ]
        adjustments = reconcile(matrices[0].gram(sample.weights), means, margins, reference.size)

    values = [
        np.array([units.values(v) for v in model.quantiles], dtype=float).reshape(-1, len(units))
        for units in sources
    ]
    quantiles = tuple(
        QuantileVariable(
            variable,
            tuple(orders),
            float(_standard_deviation(values[0][i], sample.weights)),
            reference.quantiles(variable, orders, values[0][i])
            if isinstance(reference, PublishedFigures)
            else None,
            tuple((model.cut_points or {}).get(variable, ())),
        )
        for i, (variable, orders) in enumerate(model.quantiles.items())
    )
    sides = [Side(m, v) for m, v in zip(matrices, [*values, np.zeros((len(quantiles), 1))], strict=False)]
    cells, coordinates = _cells_and_coordinates(discrete, names)
    return Terms(
        sides[0],
        sides[1],
        names,
        centre,
        scale,
        cells,
        coordinates,
        quantiles,
        "hinge" if model.basis == "auto" else model.basis or "step",
        model.basis == "auto",
        tuple(tuple(f.expression for f, _ in column) for column in (*discrete, *dense)),
        tuple(adjustments),
    )


def regression_columns(
    name: str, formula: str, units: Units
) -> tuple[ModelMatrix, tuple[str, ...], Floats, tuple[int, ...]]:
    """The `matrix`, `terms`, `to_terms` and `preference` of a `Regression`, for units
    without gaps.
    """
    terms = formula_terms(formula)
    factors = {e: _factor(e, [units]) for e in dict.fromkeys(e for term in terms for e in term)}
    columns = _columns(name, terms, factors, 0)
    order = np.argsort(
        [not all(f.is_discrete for f, _ in column) for column in columns], kind="stable"
    )
    split = sum(all(f.is_discrete for f, _ in column) for column in columns)
    discrete, dense = ([columns[i] for i in part] for part in np.split(order, [split]))
    matrix = _matrix(name, discrete, dense, 0, len(units))
    to_terms = own_units(split, *_standardise([matrix.dense]))
    places = np.argsort(order)
    return matrix, tuple(map(_label, columns)), to_terms[places], tuple(places.tolist())


def _label(column: _Column) -> str:
    return ":".join(factor.label(level) for factor, level in column) or "(intercept)"


def _with_missing_indicators(
    terms: tuple[tuple[str, ...], ...],
    quantiles: list[str],
    factors: dict[str, _Factor],
    sources: list[Units],
) -> tuple[tuple[str, ...], ...]:
    """The formula's terms, with those added that numeric variables with missing values need.

    The missing values are filled in, and each term of such a variable is repeated with an indicator
    of them in its place. The weights and predictions then do not depend on the value that was
    filled in. `factors` is changed in place.
    """
    indicators = {}
    numbers = {e: f.values for e, f in factors.items() if f.levels is None}
    numbers |= {as_expression(v): [units.values(v) for units in sources] for v in quantiles}
    for expression, values in numbers.items():
        if not any(np.isnan(v).any() for v in values):
            continue
        gaps, names = [np.isnan(v) for v in values], parse(expression).names
        label = f"missing({as_expression(names[0]) if len(names) == 1 else expression})"
        in_use = [bool(units.weights @ g) for units, g in zip(sources, gaps, strict=True)]
        if len(sources) == 1 or in_use[0] != in_use[1] or any(g.all() for g in gaps):
            raise DataError(
                f"'{expression.strip('`')}' needs both gaps and values in the rows of both sources "
                "for `missing: level`, which weights the gaps like a level. Give it `missing: "
                "drop`, or fill it in with `derive`."
            )
        indicators[expression] = label
        factors.setdefault(label, _Factor(label, [1.0 * g for g in gaps], None, True))
        if expression in factors:
            is_binary = all(
                (g | (v == 0) | (v == 1)).all() for v, g in zip(values, gaps, strict=True)
            )
            filler = 0.0 if is_binary else np.nanmean(values[0])
            filled = [np.where(g, filler, v) for v, g in zip(values, gaps, strict=True)]
            factors[expression] = _Factor(expression, filled, None, is_binary)
    variants = (
        tuple(dict.fromkeys(variant))
        for term in (*terms, *((as_expression(v),) for v in quantiles))
        for variant in product(*([e, indicators[e]] if e in indicators else [e] for e in term))
        if variant != term
    )
    return tuple(dict.fromkeys([*terms, *variants]))


def _standard_deviation(values: Floats, weights: Floats) -> float:
    """The weighted standard deviation of the values that are not missing, or 1 if all are equal."""
    if (gaps := np.isnan(values)).any():
        values, weights = values[~gaps], weights[~gaps]
    squares = values - weights @ values / weights.sum()
    squares **= 2
    return float(np.sqrt(weights @ squares / weights.sum())) if np.ptp(values) else 1.0


def _factor(expression: str, sources: list[Units]) -> _Factor:
    """Evaluates one expression of a formula in each source, with the same levels in all."""
    found: list[Any] = []
    for units in sources:
        value = Evaluator(units.column, len(units)).evaluate(expression)
        found.append(units.values(value.name) if isinstance(value, Column) else value)
    if not isinstance(found[0], pd.Categorical):
        is_binary = all(((values == 0) | (values == 1)).all() for values in found)
        return _Factor(expression, found, None, is_binary)
    found = [with_missing_level(levels) for levels in found]  # C(x) of a number with gaps
    if not found[0].categories.equals(found[-1].categories):
        found = list(
            unify(expression, dict(zip("ab", found, strict=True)), Variable(), Notes()).values()
        )
    labels = found[0].categories
    counts = np.array(
        [
            np.bincount(levels.codes, units.weights > 0, len(labels))
            for levels, units in zip(found, sources, strict=True)
        ]
    )
    _check_levels(expression.strip("`"), labels, counts, sources)
    used = labels[counts[0] > 0]
    # A level that only rows of weight zero have needs no column; any code will do for them.
    codes = [np.maximum(levels.set_categories(used).codes, 0) for levels in found]
    uncovered = sources[-1].uncovered_weights
    if uncovered is None or not (is_new := (uncovered > 0) & ~found[-1].isin(used)).any():
        return _Factor(expression, codes, list(used), True)
    shares = np.bincount(codes[-1], sources[-1].weights, len(used)) / sources[-1].weights.sum()
    codes[-1] = np.where(is_new, len(used), codes[-1].astype(np.intp))
    return _Factor(expression, codes, list(used), True, shares)


def _check_levels(name: str, labels: pd.Index, counts: np.ndarray, sources: list[Units]) -> None:
    """Refuses a factor that looks like an id, or has a level that only one source has.

    `counts` holds the numbers of rows with a positive weight, by source and level.
    """
    distinct = int((counts[0] > 0).sum())
    if distinct >= 10 and distinct > 0.9 * counts[0].sum():
        raise DataError(
            f"'{name}' has {distinct:,} levels in {counts[0].sum():,.0f} rows of "
            f"{sources[0].file}, so it looks like an id and cannot be a predictor. If it is a "
            "number, declare it `numeric`."
        )
    found = [
        f"only the {role} ({units.file}) has "
        + listing(
            (f"'{labels[i]}' ({counted(int(own[i]), 'row')})" for i in np.flatnonzero(alone)),
            most=limits.LISTED_LEVELS,
        )
        for role, units, own in zip(("sample", "reference"), sources, counts, strict=False)
        if (alone := (own > 0) & (counts == 0).any(axis=0)).any()
    ]
    if found:
        raise DataError(
            f"The levels of '{name}' differ between the sources: {'; '.join(found)}. Use `recode`, "
            "`merge` or `pool` under `variables`, or declare it `numeric` if it is a number. List "
            'a "don\'t know" under `missing_values`.'
            + " Gaps in one source only need `missing: drop`." * (MISSING_LEVEL in labels)
            + " If the sample cannot reach a level at all, say what it can in `sample.covers`."
            * bool(((counts[-1] > 0) & (counts[0] == 0)).any())
        )


def _columns(
    name: str, terms: tuple[tuple[str, ...], ...], factors: dict[str, _Factor], added: int
) -> list[_Column]:
    """The model's columns, with the intercept first.

    As in R, a factor loses its first level where the term without it is in the model too. `added`
    is the number of quantile terms, which count towards the limit on columns.
    """
    present = {frozenset(), *map(frozenset, terms)}
    choices = [
        [
            [(factor, None)]
            if factor.levels is None
            else [(factor, i) for i in range(frozenset(term) - {e} in present, len(factor.levels))]
            for e, factor in ((e, factors[e]) for e in term)
        ]
        for term in terms
    ]
    count = 1 + added + sum(prod(map(len, choice)) for choice in choices)
    if count > limits.MODEL_COLUMNS:
        raise ConfigError(
            f"{name}: it would have {count:,} columns, and the limit is "
            f"{limits.MODEL_COLUMNS:,}. Merge levels, or leave out interactions."
        )
    return [(), *(column for choice in choices for column in product(*choice))]


def _fill_column(target: Floats, column: _Column, source: int, rows: Ints | slice) -> None:
    """Writes a column's values, for these rows of a source, into `target`."""
    target[:] = 1
    for factor, level in column:
        values = factor.values[source][rows]
        if level is None or factor.shares is None:
            target *= values if level is None else values == level
        else:
            target *= np.where(values == len(factor.shares), factor.shares[level], values == level)


def _matrix(
    name: str, discrete: list[_Column], dense: list[_Column], source: int, rows: int
) -> ModelMatrix:
    """One source's model matrix, with its discrete columns stored by combination of levels."""
    group, groups = np.zeros(rows, dtype=np.intp), 1
    for factor in {f.expression: f for column in discrete for f, _ in column}.values():
        size = len(factor.levels or "01") + (factor.shares is not None)
        used, group = compress(group * size + factor.values[source].astype(np.intp), groups * size)
        groups = len(used)
    if groups * len(discrete) + rows * len(dense) > limits.MODEL_CELLS:
        raise ConfigError(
            f"{name}: {groups:,} combinations of levels with {len(discrete):,} columns, and "
            f"{len(dense):,} continuous columns, exceed the limit of {limits.MODEL_CELLS:,} values."
        )
    example_row = np.empty(groups, dtype=np.intp)
    example_row[group] = np.arange(rows)
    patterns, continuous = np.empty((groups, len(discrete))), np.empty((len(dense), rows))
    for target, column in zip(patterns.T, discrete, strict=True):
        _fill_column(target, column, source, example_row)
    for target, column in zip(continuous, dense, strict=True):
        _fill_column(target, column, source, slice(None))
    return ModelMatrix(patterns, group, continuous, pair_products(patterns))


def _published_means(
    discrete: list[_Column], dense: list[_Column], figures: PublishedFigures, sample: Units
) -> Floats:
    """Each column's population mean, by the published figures. Interactions are refused."""
    problems, means = Problems(), [1.0]
    shares: dict[str, Floats] = {}
    for column in (*discrete[1:], *dense):
        (factor, level), *others = column
        with problems.collect():
            if others:
                raise ConfigError(
                    "Interactions need reference rows. With published figures, `derive` the "
                    "product or use combine(a, b), and publish that variable."
                )
            if factor.levels is None:
                means.append(figures.mean(factor.expression, factor.values[0]))
            else:
                if factor.expression not in shares:
                    shares[factor.expression] = _published_shares(factor, figures, sample)
                means.append(float(shares[factor.expression][level]))
    problems.raise_any()
    return np.array(means)


def _margin(name: str, column: _Column) -> Margin:
    if not column:
        return Margin(name, "", 0)
    factor = column[0][0]
    return Margin(name, factor.expression.strip("`"), len(factor.levels or ()))


def _published_shares(factor: _Factor, figures: PublishedFigures, sample: Units) -> Floats:
    assert factor.levels is not None
    counts = np.bincount(factor.values[0], sample.weights, len(factor.levels))
    codes = sample.codes.get(parse(factor.expression).names[0], ())
    return figures.shares(factor.expression, factor.levels, list(counts / counts.sum()), codes)


def _standardise(dense: list[Floats]) -> tuple[Floats, Floats]:
    """Centres and scales the continuous columns in place, and returns the centres and scales.

    Every source gets the sample's mean and standard deviation.
    """
    varies = np.ptp(dense[0], axis=1) > 0
    centre = np.where(varies, dense[0].mean(axis=1), dense[0][:, 0])
    scale = np.where(varies, dense[0].std(axis=1), 1.0)
    for block in dense:
        block -= centre[:, None]
        block /= scale[:, None]
    return centre, scale


def _cells_and_coordinates(discrete: list[_Column], names: tuple[str, ...]) -> tuple[Cells, Floats]:
    """The cells that the discrete columns mark, and coordinates that put any two levels 1 apart.

    Each discrete column is a cell, and so is a main effect's first level, which has no column.
    """
    identity = np.eye(len(discrete))
    labels: list[str] = []
    combinations, spacing = [], []
    for i, column in enumerate(discrete[1:], start=1):
        (factor, level), *others = column
        if not others and level in (None, 1):
            width = len(factor.levels or "01") - 1
            labels.append(factor.label(0) if factor.levels else f"{names[i]}=0")
            combinations.append(identity[0] - identity[i : i + width].sum(axis=0))
            spacing.append(np.sqrt(0.5))
        labels.append(names[i] if others or factor.levels else f"{names[i]}=1")
        combinations.append(identity[i])
        spacing.append(1.0 if others else np.sqrt(0.5))
    matrix = np.array(combinations).reshape(-1, len(discrete))
    return Cells(tuple(labels), matrix, np.zeros(len(labels), dtype=bool)), matrix.T * spacing
