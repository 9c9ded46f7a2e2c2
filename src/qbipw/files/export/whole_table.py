"""Reads every column of a user's table with its types and labels, in order to write it back."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from qbipw.arrays import Ints
from qbipw.errors import DataError
from qbipw.files.column import Column
from qbipw.files.formats.data_frames import RFrame
from qbipw.files.formats.detection import detect_format, read_table
from qbipw.files.formats.typed_columns import parsing
from qbipw.files.inputs import wanted_columns, with_options
from qbipw.files.options import Reading

_STATISTICAL = ("sav", "por", "dta", "sas7bdat", "xport")
# A whole number with more digits than a float holds is an id, and stays text.
_LARGEST_EXACT = 1e15


@dataclass(frozen=True)
class WholeTable:
    """A table as its file has it."""

    frame: pd.DataFrame
    rows: Ints  # each row's number, as in `Table.rows`
    titles: Mapping[str, str] = field(default_factory=dict)  # variable labels
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)  # value labels
    # Further arguments of pyreadstat's writer, for a file that goes back into its own format.
    native: Mapping[str, Any] = field(default_factory=dict)


def read_whole(source: Any, how: Reading, data_rows: Ints, target: str = "") -> WholeTable:
    """Reads a file or takes a data frame. A file's rows outside `data_rows`, such as notes, are
    left out.

    `target` is the format to be written, such as "sav". Declared missing codes stay codes only if
    it is the file's own, and otherwise become missing.
    """
    if not isinstance(source, Path):
        frame = source if isinstance(source, pd.DataFrame) else _as_pandas(source)
        return WholeTable(frame, np.arange(1, len(frame) + 1))
    if (kind := detect_format(source)) in _STATISTICAL:
        whole = _read_statistical(source, kind, how.options.encoding, kind == target)
    elif kind == "parquet":
        with source.open("rb") as file:
            frame = pd.read_parquet(file, dtype_backend="numpy_nullable")
        frame = frame.reset_index(drop=frame.index.names == [None])
        whole = WholeTable(frame, np.arange(1, len(frame) + 1))
    else:
        whole = _read_any(source, how, data_rows)
    is_data = np.isin(whole.rows, data_rows)
    return replace(
        whole, frame=whole.frame[is_data].reset_index(drop=True), rows=whole.rows[is_data]
    )


def _as_pandas(table: Any) -> pd.DataFrame:
    if isinstance(table, RFrame):  # R has the columns, and adds the new ones to them
        return pd.DataFrame(index=pd.RangeIndex(table.rows))
    return table.to_frame() if isinstance(table, pd.Series) else pa.table(table).to_pandas()


def _read_statistical(path: Path, kind: str, encoding: str | None, keeps_codes: bool) -> WholeTable:
    import pyreadstat

    options: dict[str, Any] = {"encoding": encoding} if encoding else {}
    if keeps_codes:  # dates and times then stay as stored too, with their display formats
        options |= {"user_missing": True, "disable_datetime_conversion": True}
    with parsing("file"):
        frame, meta = getattr(pyreadstat, f"read_{kind}")(str(path), **options)
    native: dict[str, Any] = {}
    if keeps_codes:
        formats = {name: shown for name, shown in meta.original_variable_types.items() if shown}
        native = {"file_label": meta.file_label or "", "variable_format": formats}
        if kind == "sav":
            native |= {
                "missing_ranges": meta.missing_ranges,
                "variable_measure": meta.variable_measure,
            }
        else:
            native["missing_user_values"] = meta.missing_user_values
    titles = {name: text for name, text in meta.column_names_to_labels.items() if text}
    return WholeTable(
        frame, np.arange(1, len(frame) + 1), titles, meta.variable_value_labels, native
    )


def _read_any(path: Path, how: Reading, data_rows: Ints) -> WholeTable:
    """Reads text, a workbook or an R file with the usual readers."""
    table = read_table(path, replace(wanted_columns(how), every=True), how.options)[0]
    table = with_options(table, how.options.model_copy(update={"missing_values": None}))
    table = table.take(np.flatnonzero(np.isin(table.rows, data_rows)))
    frame = pd.DataFrame({name: _typed(table[name]) for name in table.columns})
    labels = {
        name: {float(code): text for code, text in own.items()}
        if pd.api.types.is_numeric_dtype(frame[name])
        else own
        for name, own in table.origin.labels.items()
    }
    return WholeTable(frame, table.rows, table.origin.titles, labels)


def _typed(column: Column) -> pd.Series:
    """A column's values. Text becomes numbers if it holds nothing else, and loses nothing by it."""
    if column.is_text:
        with suppress(DataError):
            if (exact := replace(column, is_weight=True)).kind == "numeric" and not exact.unit:
                numbers = pd.Series(exact.numbers())
                if (numbers.dropna() % 1).any():
                    return numbers
                if numbers.abs().max() < _LARGEST_EXACT:
                    return numbers.astype("Int64")
    return column.values.to_pandas()
