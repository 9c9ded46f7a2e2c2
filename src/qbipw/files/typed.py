"""Reads files that store types: Parquet, SPSS, Stata, SAS and R, and data frames."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qbipw import limits
from qbipw.config.sources import ReadOptions
from qbipw.errors import DataError, QbipwError
from qbipw.files.header import Wanted
from qbipw.files.origin import Origin
from qbipw.files.streams import choose_table, open_file
from qbipw.files.table import Table
from qbipw.files.text import level_key, tidy
from qbipw.files.workbook import cell_text

STATISTICAL_FORMATS = {
    "sav": "SPSS",
    "por": "SPSS portable",
    "dta": "Stata",
    "sas7bdat": "SAS",
    "xport": "SAS transport",
}
_LABELS = "value_labels"


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """These parsers raise errors of any class on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except QbipwError:
        raise
    except Exception as error:
        raise DataError(f"it is not a readable {kind} file ({str(error)[:200]})") from None


def _table(
    columns: dict[str, pa.ChunkedArray], count: int, name: str, description: str, header: list[str]
) -> Table:
    factors = [column for column, values in columns.items() if pa.types.is_dictionary(values.type)]
    origin = Origin(name, description, list(map(tidy, header)), factors=factors)
    return Table(columns, np.arange(1, count + 1, dtype=np.int32), origin)


def _array(values: pd.Series) -> pa.ChunkedArray:
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types
        array = pa.array(
            [None if pd.isna(v) is True else cell_text(v) for v in values], pa.string()
        )
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def from_frame(
    frame: pd.DataFrame,
    name: str,
    wanted: Wanted,
    description: str = "data frame",
    labels: Mapping[str, Mapping[Any, str]] | None = None,
) -> Table:
    header = list(map(str, frame.columns))
    places = wanted.locate(header)
    columns = {column: _array(frame.iloc[:, place]) for column, place in places.items()}
    found = {
        column: {level_key(cell_text(code)): tidy(str(text)) for code, text in pairs.items()}
        for column, place in places.items()
        if (pairs := (labels or {}).get(header[place]))
    }
    if found:
        description += f", value labels for {', '.join(found)}"
    table = _table(columns, len(frame), name, description, header)
    return replace(table, origin=replace(table.origin, labels=found))


def read_parquet(path: Path, name: str, wanted: Wanted) -> Table:
    with _parsing("Parquet"), path.open("rb") as stream:
        file = pq.ParquetFile(stream)
        header = file.schema_arrow.names
        places = wanted.locate(header)
        data = file.read(columns=list({header[place] for place in places.values()}))
    columns = {column: data[header[place]] for column, place in places.items()}
    return _table(columns, file.metadata.num_rows, name, "Parquet", header)


def read_statistical(
    path: Path, name: str, wanted: Wanted, options: ReadOptions, kind: str
) -> Table:
    """Declared missing codes are read as missing."""
    import pyreadstat

    arguments: dict[str, Any] = {"encoding": options.encoding} if options.encoding else {}
    reader = getattr(pyreadstat, f"read_{kind}")
    with _parsing(STATISTICAL_FORMATS[kind]):
        frame, meta = reader(str(path), **arguments)
    description = f"{STATISTICAL_FORMATS[kind]}, declared missing codes read as missing"
    return from_frame(frame, name, wanted, description, meta.variable_value_labels)


def _labelled_vector(values: Any, attributes: Mapping[str, Any]) -> pd.Series:
    """A vector of the haven package, with its declared missing codes."""
    series = pd.Series(values)
    missing = series.isin(np.atleast_1d(attributes.get("na_values", [])))
    if "na_range" in attributes:
        missing |= series.between(*np.asarray(attributes["na_range"]))
    series = series.mask(missing)
    if (labels := attributes.get("labels")) is not None:
        names = (
            np.asarray(labels.coords[labels.dims[0]]).tolist() if hasattr(labels, "dims") else []
        )
        series.attrs[_LABELS] = dict(zip(np.asarray(labels).tolist(), names, strict=False))
    return series


def read_r(path: Path, name: str, wanted: Wanted, options: ReadOptions) -> Table:
    import rdata

    labels: dict[int, dict[str, Any]] = {}

    def data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
        frame = pd.DataFrame(
            {str(key): pd.Series(_unmasked(v)).array for key, v in columns.items()}
        )
        labels[id(frame)] = {
            str(k): getattr(v, "attrs", {}).get(_LABELS) for k, v in columns.items()
        }
        return frame

    def times(unit: str) -> Any:
        return lambda values, _: pd.to_datetime(_unmasked(values), unit=unit)

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": data_frame,
        "haven_labelled": _labelled_vector,
        "Date": times("D"),
        "POSIXct": times("s"),
        "integer64": lambda values, _: pd.Series(values.view(np.int64), dtype="Int64").mask(
            values.view(np.int64) == np.iinfo(np.int64).min
        ),
    }
    with open_file(path, limits.UNPACKED_IN_MEMORY_BYTES) as stream:
        content = stream.read()
    with _parsing("R"):
        parsed = rdata.parser.parse_data(
            content, extension=".rda" if content[:2] == b"RD" else ".rds"
        )
        objects = rdata.conversion.convert(
            parsed, constructors, default_encoding=options.encoding or "utf-8"
        )
    named = objects if isinstance(objects, dict) else {path.stem: objects}
    frames = {str(key): value for key, value in named.items() if isinstance(value, pd.DataFrame)}
    chosen = choose_table(list(frames), options.table)
    frame = frames[chosen]
    return from_frame(frame, name, wanted, f"R data frame '{chosen}'", labels[id(frame)])


def _unmasked(values: Any) -> Any:
    """R's integer and logical NA arrive as a mask, which pandas would turn into objects."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values
