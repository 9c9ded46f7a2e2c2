"""Reads one input of a run, be it a table, JSON records or a data frame."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from qbipw.config.steps import Reading
from qbipw.errors import DataError
from qbipw.files.header import Wanted
from qbipw.files.reading import read_table
from qbipw.files.records import read_records
from qbipw.files.streams import reading
from qbipw.files.table import Table
from qbipw.files.typed import from_frame


def read_input(source: Path | pd.DataFrame, role: str, how: Reading) -> Table:
    wanted = Wanted(list(how.fields.values()), how.prefix, bool(how.options.exact_names))
    if not isinstance(source, Path):
        with reading(role):
            table = from_frame(source, role, wanted)
    elif how.is_json:
        table = read_records(source, how.fields, how.options.encoding)
    else:
        table = read_table(source, wanted, how.options)
    if not how.is_json:
        table = _renamed(
            table, {name: column for name, column in how.fields.items() if name != column}
        )
    # A day without a single translated offer is possible.
    if not len(table) and role != "translations":
        raise DataError(f"{table.origin.name} has no rows.")
    keys = ("decimal", "day_first", "missing_values", "rounded_ids")
    origin = replace(table.origin, **{key: getattr(how.options, key) for key in keys})
    return replace(table, origin=origin)


def _renamed(table: Table, fields: dict[str, str]) -> Table:
    origin = table.origin
    labels = {
        name: origin.labels[column] for name, column in fields.items() if column in origin.labels
    }
    factors = [name for name, column in fields.items() if column in origin.factors]
    columns = {**table.columns, **{name: table[column].values for name, column in fields.items()}}
    origin = replace(
        origin, labels={**origin.labels, **labels}, factors=[*origin.factors, *factors]
    )
    return replace(table, columns=columns, origin=origin)
