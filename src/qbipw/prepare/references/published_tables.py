"""Reads a `published` file: a list of figures, or a table of counts in long or in wide form."""

from dataclasses import replace
from typing import Any

import numpy as np

from qbipw.config.columns_needed import Harmonisation
from qbipw.config.expressions import parse
from qbipw.config.formulas import as_expression
from qbipw.config.loading import validate
from qbipw.config.stage_settings import PUBLISHED_COLUMNS
from qbipw.errors import ConfigError, DataError, listing
from qbipw.figures import Published
from qbipw.files.column import Column
from qbipw.files.spelling import fold
from qbipw.files.table import Table
from qbipw.joint_names import joined_levels
from qbipw.notes import Notes

# The config's section for each value of a list's column `statistic`.
_SECTIONS = {"total": "totals", "mean": "means", "quantile": "quantiles"}
_ERROR_COLUMNS = ("se", "moe", "confidence")
# What statistical offices call the column of figures in a long table.
_COUNT_COLUMNS = ("value", "obs_value", "count", "population", "freq", "n")


def with_table(plan: Harmonisation, table: Table, notes: Notes) -> Published:
    """The figures that the config gives a reference, with those of its `published` file added."""
    figures: dict[str, Any] = plan.published.model_dump(exclude_none=True)
    variables = [name for name in plan.auxiliaries if plan.table_column(name) in table]
    if "statistic" in table and "variable" in table:
        _add_list(figures, table)
    elif variables:
        _add_counts(figures, table, variables, plan, notes)
    else:
        raise DataError(
            f"{table.origin.name} has the columns {listing(table.columns)}. A list of figures "
            f"needs {listing(PUBLISHED_COLUMNS)}, and a table of counts needs a column for a "
            f"variable of the models, such as {listing(plan.auxiliaries, most=3) or 'sex'}. If "
            f"that column has another name, give it in `variables.NAME.column.{plan.name}`."
        )
    try:
        return validate(Published, figures)
    except ConfigError as error:
        raise DataError(f"{table.origin.name}: {error}") from None


def _figures(column: Column, table: Table | None = None) -> list[Any]:
    """A column's figures, each with any error that the `table` gives in the same row."""
    values = column.numbers()
    if (missing := np.isnan(values)).any():
        advice = "Write 0 for an empty cell, or merge it with another."
        raise column.error("is missing", missing, advice, quote=False)
    names = [name for name in table.columns if fold(name) in _ERROR_COLUMNS] if table else []
    errors = {fold(name): table[name].numbers() for name in names if table}
    found: list[Any] = []
    for row, value in enumerate(values.tolist()):
        own = {key: float(one[row]) for key, one in errors.items() if not np.isnan(one[row])}
        found.append({"value": value, **own} if own.keys() - {"confidence"} else value)
    return found


def _add_list(figures: dict[str, Any], table: Table) -> None:
    """Adds the rows of a list, which has the columns statistic, variable, level and value."""
    values = _figures(table["value"], table)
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
        section[key] = value


def _add_counts(
    figures: dict[str, Any], table: Table, variables: list[str], plan: Harmonisation, notes: Notes
) -> None:
    """Adds a table of counts by these `variables`, and in wide form by one more."""
    file, by = table.origin.name, [plan.table_column(name) for name in variables]
    rest = [name for name in table.columns if name not in by and fold(name) not in _ERROR_COLUMNS]
    numbers = [name for name in rest if not np.isnan(table[name].readable_numbers()).all()]
    named = [name for name in numbers if fold(name) in map(fold, [plan.table.count or ""])]
    if plan.table.count and not named:
        raise DataError(f"{file} has no column of numbers '{plan.table.count}', as `count` says.")
    if not plan.table.across:
        named = named or [name for name in numbers if fold(name) in _COUNT_COLUMNS]
    columns = named or numbers
    across = plan.table.across or (_across(variables, plan) if len(columns) > 1 else None)
    if not columns or (len(columns) > 1 and not across):
        raise DataError(
            f"{file}: it is not clear which of {listing(map(repr, rest)) or 'its columns'} holds "
            "the counts. Name it in `count` or, if the columns are the levels of a variable, name "
            "that in `across`."
        )
    rows = list(zip(*(_levels(table[name]) for name in by), strict=True))
    if len(set(rows)) < len(rows):
        others = [n for n in rest if n not in columns and len(table[n].codes.categories) > 1]
        raise DataError(
            f"{file} has several rows for one cell of {listing(variables)}"
            + f", which differ in {listing(map(repr, others))}" * bool(others)
            + ". Keep one row for each, or read the file as population cells, with `path`, "
            "`population: true`, `weight` and a `domain`."
        )
    cells = {}
    for name in columns:
        # Under a header of two rows, a column's name is the variable's and then the level.
        level = [name.rpartition(": ")[2]] if across else []
        for row, figure in zip(rows, _figures(table[name], None if across else table), strict=True):
            cells[joined_levels([*row, *level]) if row[1:] or level else row[0]] = figure
    name = ":".join(map(as_expression, [*variables, *filter(None, [across])]))
    if name in (*figures["totals"], *figures["means"]):
        raise DataError(f"{file} gives '{name}', which the config lists too.")
    figures["totals"][name] = cells
    unused = [n for n in table.columns if n not in (*by, *columns) and (across or n in rest)]
    notes.remark(
        f"{file} was read as the counts of '{name}', from {listing(map(repr, columns))}."
        + f" Not used: {listing(map(repr, unused))}." * bool(unused)
    )


def _levels(column: Column) -> list[str]:
    """A column of levels, in which NA may be one of them."""
    levels = replace(column, own_missing=[]).labelled
    if (missing := levels.isna()).any():
        advice = "If a label stands for the rows below it, list the column in `fill_down`."
        raise column.error("is empty", missing, advice, quote=False)
    return list(levels)


def _across(variables: list[str], plan: Harmonisation) -> str | None:
    """The variable with which the models cross these, if there is just one."""
    crossed = [{name for factor in term for name in parse(factor).names} for term in plan.terms]
    others = {
        min(own - {*variables})
        for own in crossed
        if own > {*variables} and len(own) == len(variables) + 1
    }
    return others.pop() if len(others) == 1 else None
