"""Reads files that store types: Parquet, SPSS, Stata, and SAS, and data frames."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qbipw.config.sources import ReadOptions
from qbipw.errors import DataError, QbipwError, listing
from qbipw.files.grid import SHORT_TABLE, Grid
from qbipw.files.header import Wanted
from qbipw.files.origin import Origin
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


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """These parsers raise errors of any class on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except QbipwError:
        raise
    except Exception as error:
        raise DataError(f"it is not a readable {kind} file ({str(error)[:200]})") from None


def typed_table(
    header: list[str],
    count: int,
    read: Callable[[int], pa.ChunkedArray],
    wanted: Wanted,
    origin: Origin,
    labels: Callable[[int], Mapping[Any, str] | None] = lambda place: None,
    title: Callable[[int], str | None] = lambda place: None,
) -> tuple[Table, Grid]:
    """`read`, `labels` and `title` take a column's place in the header."""
    places = wanted.locate(header)
    found = {place: read(place) for place in dict.fromkeys(places.values())}
    for place in Grid.places(len(header), {}) if count <= SHORT_TABLE else ():
        with suppress(DataError):  # an unused column may hold anything
            found[place] = found[place] if place in found else read(place)
    columns = {column: found[place] for column, place in places.items()}
    labelled = {
        column: {
            level_key(cell_text(code)): label
            for code, text in pairs.items()
            if (label := tidy(str(text)))
        }
        for column, place in places.items()
        if (pairs := labels(place))
    }
    origin = replace(
        origin,
        description=origin.description + f", value labels for {listing(labelled)}" * bool(labelled),
        columns=list(map(tidy, header)),
        labels=labelled,
        titles={name: text for name, place in places.items() if (text := tidy(title(place) or ""))},
        factors=[name for name, values in columns.items() if pa.types.is_dictionary(values.type)],
    )
    table = Table(columns, np.arange(1, count + 1, dtype=np.int32), origin)
    return table, Grid.of(header, found, places)


def _array(values: pd.Series) -> pa.ChunkedArray:
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):  # mixed types
        array = pa.array(
            [None if pd.isna(v) is True else cell_text(v) for v in values], pa.string()
        )
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def read_frame(
    frame: pd.DataFrame,
    wanted: Wanted,
    origin: Origin,
    labels: Mapping[str, Mapping[Any, str]] | None = None,
    titles: Mapping[str, str | None] | None = None,
) -> tuple[Table, Grid]:
    header = list(map(str, frame.columns))
    return typed_table(
        header,
        len(frame),
        lambda place: _array(frame.iloc[:, place]),
        wanted,
        origin,
        lambda place: (labels or {}).get(header[place]),
        lambda place: (titles or {}).get(header[place]),
    )


def from_frame(frame: pd.DataFrame, name: str, wanted: Wanted) -> Table:
    return read_frame(frame, wanted, Origin(name, "data frame"))[0]


def read_parquet(path: Path, name: str, wanted: Wanted) -> tuple[Table, Grid]:
    with parsing("Parquet"), path.open("rb") as stream:
        file = pq.ParquetFile(stream)
        header, count = file.schema_arrow.names, file.metadata.num_rows
        return typed_table(
            header,
            count,
            lambda place: file.read(columns=[header[place]]).column(0),
            wanted,
            Origin(name, "Parquet"),
        )


def read_statistical(
    path: Path, name: str, wanted: Wanted, options: ReadOptions, kind: str
) -> tuple[Table, Grid]:
    """Declared missing codes are read as missing."""
    import pyreadstat

    arguments: dict[str, Any] = {"encoding": options.encoding} if options.encoding else {}
    reader = getattr(pyreadstat, f"read_{kind}")
    with parsing(STATISTICAL_FORMATS[kind]):
        frame, meta = reader(str(path), **arguments)
    description = f"{STATISTICAL_FORMATS[kind]}, declared missing codes read as missing"
    labels = meta.variable_value_labels, meta.column_names_to_labels
    return read_frame(frame, wanted, Origin(name, description), *labels)
