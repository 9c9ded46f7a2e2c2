"""Reads the files of SPSS, Stata and SAS."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from qbipw.files.formats.data_frames import read_frame
from qbipw.files.formats.typed_columns import parsing
from qbipw.files.layout.grid import Grid
from qbipw.files.layout.header import WantedColumns
from qbipw.files.options import ReadOptions
from qbipw.files.origin import Origin
from qbipw.files.table import Table

_FORMATS = {
    "sav": "SPSS",
    "por": "SPSS portable",
    "dta": "Stata",
    "sas7bdat": "SAS",
    "xport": "SAS transport",
}
# The display formats of times without a date. Stata stores milliseconds, and the others seconds.
_TIME = re.compile(r"([DM]?TIME|TIMEAMPM|HHMM|MMSS|HOUR|TOD|[BE]8601TM|IS8601TM)[\d.]*")
_STATA_TIME = re.compile(r"%-?t[cC]([Hh]{2}|MM|mm|SS|ss|[.:_]s*|[aApP]\.?[mM]\.?)+")


def read_statistical(
    path: Path, name: str, wanted: WantedColumns, options: ReadOptions, kind: str
) -> tuple[Table, Grid]:
    """Reads the wanted columns of an SPSS, Stata or SAS file, with value and variable labels.

    Declared missing codes are read as missing. `kind` is pyreadstat's name for the format.
    """
    import pyreadstat

    arguments: dict[str, Any] = {"encoding": options.encoding} if options.encoding else {}
    reader = getattr(pyreadstat, f"read_{kind}")
    with parsing(f"{_FORMATS[kind]} file"):
        frame, meta = reader(str(path), **arguments)
        times = {
            column: "ms" if kind == "dta" else "s"
            for column, shown in meta.original_variable_types.items()
            if (_STATA_TIME if kind == "dta" else _TIME).fullmatch(shown or "")
        }
        if times:  # read again as raw numbers, since times of day wrap around after 24 hours
            raw, _ = reader(
                str(path), usecols=list(times), disable_datetime_conversion=True, **arguments
            )
            for column, unit in times.items():
                frame[column] = pd.to_timedelta(raw[column], unit)
    float32_columns = [c for c, stored in meta.readstat_variable_types.items() if stored == "float"]
    frame = frame.astype({c: "float32" for c in float32_columns if frame[c].dtype == "float64"})
    description = f"{_FORMATS[kind]}, declared missing codes read as missing"
    labels = meta.variable_value_labels, meta.column_names_to_labels
    return read_frame(frame, wanted, Origin(name, description), *labels)
