"""Builds the declared variables from each source's columns, with one type in all sources."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from qbipw.config.needs import Harmonisation
from qbipw.config.variables import Source
from qbipw.errors import DataError, counted, listing, suggestion
from qbipw.files.column import Column
from qbipw.files.table import Table
from qbipw.files.text import level_key
from qbipw.notes import Notes
from qbipw.prepare.evaluation import Evaluator
from qbipw.prepare.levels import unify
from qbipw.prepare.recoding import recoded
from qbipw.stats.arrays import Floats, Ints

Values: TypeAlias = Floats | pd.Categorical
_OUTCOME_KINDS = {"binary": "binary", "categorical": "categorical"}
_ID_LIKE = re.compile(r"(^|[^a-z])(id|ident|regon|nip|pesel|lp|index|row)($|[^a-z])", re.IGNORECASE)


@dataclass
class SourceColumns:
    """A source's own columns, and the frame's for those it lacks."""

    source: Source
    plan: Harmonisation
    table: Table
    frame: Table | None = None
    frame_rows: Ints | None = None  # negative where a unit is not in the frame
    _built: dict[str, Column] = field(default_factory=dict)

    def take(self, positions: Ints) -> "SourceColumns":
        rows = None if self.frame_rows is None else self.frame_rows[positions]
        table = self.table.take(positions)
        return SourceColumns(self.source, self.plan, table, self.frame, rows)

    def raw(self, name: str) -> Column:
        if name in self.table or self.frame is None:
            return self.table[name]
        own, frame = self.table.origin, self.frame.origin
        if name not in self.frame:
            hint = suggestion(name, [*own.columns, *frame.columns])
            raise DataError(f"Neither {own.name} nor {frame.name} has a column '{name}'. {hint}")
        if self.frame_rows is None:
            raise DataError(
                f"{own.name} has no column '{name}', and no '{self.plan.frame_id}' by which to "
                f"take it from {frame.name}. Name its id column in `{self.source}.id`."
            )
        column = self.frame[name].take(self.frame_rows)
        if (self.frame_rows >= 0).all():
            return column
        return column.placed(self.table.rows, f"{own.name} (joined to {frame.name})")

    def __call__(self, name: str) -> Column:
        if name not in self._built:
            self._built[name] = self._build(name)
        return self._built[name]

    def evaluator(self) -> Evaluator:
        return Evaluator(self, len(self.table))

    def _build(self, name: str) -> Column:
        variable = self.plan.variable(name)
        if expression := variable.derive.get(self.source):
            evaluator = Evaluator(lambda n: self.raw(n) if n == name else self(n), len(self.table))
            value = evaluator.evaluate(expression)
            rows, origin = self.table.rows, self.table.origin
            column = value if isinstance(value, Column) else Column.of(name, value, rows, origin)
        else:
            column = self.raw(variable.column.get(self.source, name))
        if variable.given("nace", "bands", "recode", "merge", "levels"):
            column = column.holding(recoded(column, name, variable))
        if variable.type in ("numeric", "binary", "date"):
            column = column.holding(_as_kind(column, variable.type))
        return column


def _as_kind(column: Column, kind: str) -> Floats:
    return {"numeric": column.numbers, "binary": column.flags, "date": column.dates}[kind]()


def harmonised(
    name: str, sources: Mapping[str, SourceColumns], plan: Harmonisation, notes: Notes
) -> dict[str, Values]:
    columns = {source: lookup(name) for source, lookup in sources.items()}
    variable = plan.variable(name)
    kind = _kind(name, columns, plan)
    if kind == "categorical":
        if variable.bands and not variable.given("levels", "recode", "merge"):
            variable = variable.model_copy(update={"levels": list(variable.bands)})
        return dict(unify(name, _labels_or_codes(columns), variable, notes))
    values = {source: _as_kind(column, kind) for source, column in columns.items()}
    for column in columns.values():
        labels = column.origin.labels.get(column.name, {}) if kind == "numeric" else {}
        used = set(map(level_key, column.codes.categories)) if labels else set()
        if met := [f"{code} ('{label}')" for code, label in labels.items() if code in used]:
            notes.warn(
                f"{column.origin.name}: '{column.name}' is used as a number, labelled values "
                f"included: {listing(met)}. List any that mean no answer under `missing_values`."
            )
    if name in plan.outcomes:
        _check_outcome(columns["sample"], values["sample"], plan.outcomes[name])
    elif kind == "numeric" and variable.type is None:
        _check_undeclared_number(name, columns["sample"], values["sample"], plan, notes)
    return dict(values)


def _kind(name: str, columns: Mapping[str, Column], plan: Harmonisation) -> str:
    declared = plan.variable(name).kind
    if name in plan.outcomes or name in plan.continuous:
        kind = _OUTCOME_KINDS.get(plan.outcomes.get(name, ""), "numeric")
        if declared == "categorical" and kind == "numeric" and not plan.variable(name).recode:
            raise DataError(f"'{name}' is declared categorical, but is used as a number.")
        return kind
    if declared:
        return "numeric" if declared == "date" else declared
    figures = {**plan.published.totals, **plan.published.means}.get(name, {""})
    kinds = {column.kind for column in columns.values()}
    if "categorical" in kinds or "" not in figures:
        return "categorical"
    return "binary" if "binary" in kinds else "numeric"


def _labels_or_codes(columns: Mapping[str, Column]) -> dict[str, pd.Categorical]:
    """Value labels, unless the sources agree better in the codes behind them."""

    def agreement(choice: dict[str, pd.Categorical]) -> int:
        keys = [set(map(level_key, levels.categories)) for levels in choice.values()]
        return len(set.intersection(*keys))

    labelled = {source: column.labelled for source, column in columns.items()}
    with_labels = [column for column in columns.values() if column.name in column.origin.labels]
    if len(with_labels) in (0, len(columns)):
        return labelled
    return max(
        labelled, {source: column.codes for source, column in columns.items()}, key=agreement
    )


def _check_outcome(column: Column, values: Floats, kind: str) -> None:
    if kind == "share" and (outside := (values < 0) | (values > 1)).any():
        raise column.error("is a share, but not between 0 and 1", outside)
    if kind == "count" and (odd := (values < 0) | (values % 1 > 0)).any():
        raise column.error("is a count, but negative or not whole", odd)


def _check_undeclared_number(
    name: str, column: Column, values: Floats, plan: Harmonisation, notes: Notes
) -> None:
    """Codes and ids look like numbers, and would silently enter a model as a slope."""
    first = values[:100_000]
    first = first[~np.isnan(first)]
    if not len(first) or (first % 1).any():
        return
    distinct = len(np.unique(first))
    is_serial = np.ptp(first) + 1 == distinct or _ID_LIKE.search(name) or first.min() >= 1e7
    if distinct == len(first) >= 10 and is_serial and name not in plan.continuous:
        raise DataError(
            f"{column.origin.name}: '{name}' looks like an id, with a different whole number in "
            f"every row. If it is a measurement, declare `variables: {{{name}: numeric}}`."
        )
    if 2 < distinct <= 20 and len(first) > 5 * distinct and name in plan.main_effects:
        notes.warn(
            f"'{name}' has only {counted(distinct, 'value')} and enters the model as a number. If "
            "they are codes, declare it `categorical` under `variables`; `numeric` ends this "
            "warning."
        )
