"""Reads one input of a run, be it a table, JSON records or a data frame."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from qbipw.config.sources import ReadOptions
from qbipw.config.steps import Reading
from qbipw.errors import DataError
from qbipw.files.header import Wanted
from qbipw.files.non_data import only_data
from qbipw.files.origin import Origin
from qbipw.files.reading import read_table
from qbipw.files.records import read_records
from qbipw.files.streams import reading
from qbipw.files.table import Table
from qbipw.files.text import foreign_words
from qbipw.files.typed import read_frame


def read_input(source: Path | pd.DataFrame, role: str, how: Reading) -> Table:
    options = how.options
    names = list(how.fields.values())
    wanted = Wanted(
        names, how.prefix, bool(options.exact_names), (*how.hints, *foreign_words(names))
    )
    if how.is_json and isinstance(source, Path):
        table = _with_options(
            read_records(source, how.fields, options.encoding, how.hints), options
        )
    else:
        if isinstance(source, Path):
            table, grid = read_table(source, wanted, options)
        else:
            with reading(role):
                table, grid = read_frame(source, wanted, Origin(role, "data frame"))
        with reading(str(source) if isinstance(source, Path) else role):
            # Published figures hold totals on purpose.
            table = only_data(_with_options(table, options), grid, options, role != "published")
        table = _renamed(table, {name: c for name, c in how.fields.items() if name != c})
    # A day without a single translated offer is possible.
    if not len(table) and role != "translations":
        raise DataError(f"{table.origin.name} has no rows.")
    return table


def _with_options(table: Table, options: ReadOptions) -> Table:
    keys = ("decimal", "day_first", "missing_values", "rounded_ids")
    return replace(
        table, origin=replace(table.origin, **{key: getattr(options, key) for key in keys})
    )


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
