"""Writes a user's table as CSV, Parquet, Excel, SPSS or Stata, with its labels."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qbipw.errors import DataError, listing
from qbipw.files.export.whole_table import WholeTable
from qbipw.files.layout.header import distinct_names
from qbipw.files.output.atomic import replacing
from qbipw.files.output.csv import write_csv
from qbipw.files.output.excel import write_workbook

_RESERVED = {
    "sav": {"all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with"},
    "dta": {"byte", "double", "float", "if", "in", "int", "long", "strl", "using", "with"},
}


def write_labelled(path: Path, table: WholeTable, warn: Callable[[str], None]) -> None:
    """Writes the table in the format of the path's suffix. `warn` is told what it cannot hold."""
    kind, has_labels = path.suffix.lower().lstrip("."), bool(table.titles or table.labels)
    if kind == "csv":
        write_csv(path, table.frame)
        if has_labels:
            warn(
                f"{path.name} has the sample's codes, but CSV cannot hold their labels. Any other "
                "format keeps them."
            )
    elif kind == "xlsx":
        write_workbook(
            path, {"sample": table.frame} | ({"labels": _codebook(table)} if has_labels else {})
        )
    elif kind == "parquet":
        data = pa.Table.from_pandas(table.frame, preserve_index=False)
        labels = (
            {b"labels": _codebook(table).to_json(orient="records").encode()} if has_labels else {}
        )
        with replacing(path) as partial, partial.open("wb") as file:
            pq.write_table(data.replace_schema_metadata(data.schema.metadata | labels), file)
    else:
        _write_statistical(path, kind, table, warn)


def _codebook(table: WholeTable) -> pd.DataFrame:
    """A row for each variable's label, with no code, and for each of its value labels."""
    rows: list[tuple[str, str | None, str]] = []
    for name in table.frame:
        rows += [(name, None, table.titles[name])] if name in table.titles else []
        for code, text in table.labels.get(name, {}).items():
            rows.append((name, f"{code:.15g}" if isinstance(code, float) else str(code), text))
    return pd.DataFrame(rows, columns=["variable", "code", "label"])


def _write_statistical(
    path: Path, kind: str, table: WholeTable, warn: Callable[[str], None]
) -> None:
    import pyreadstat

    names = dict(zip(table.frame, _valid_names(list(table.frame), kind), strict=True))
    if renamed := [f"'{old}' as {new}" for old, new in names.items() if old != new]:
        warn(f"{path.name} cannot hold some names, so has {listing(renamed)}.")
    titles = {old: old for old, new in names.items() if old != new} | dict(table.titles)
    columns, labels = {}, {}
    for old, new in names.items():
        columns[new], own = _plain(table.frame[old])
        own = own or dict(table.labels.get(old, {}))
        if kind == "dta":  # Stata labels whole numbers only, and its codes for missing values
            codes = table.native.get("missing_user_values", {}).get(old, ())
            whole = {int(c): t for c, t in own.items() if not isinstance(c, str) and c % 1 == 0}
            whole |= {c: t for c, t in own.items() if c in codes}
            if len(whole) < len(own):
                warn(
                    f"{path.name} lacks some value labels of '{old}': Stata labels whole numbers "
                    "only."
                )
            own = whole
        if own:
            labels[new] = own
    with replacing(path) as partial:
        try:
            getattr(pyreadstat, f"write_{kind}")(
                pd.DataFrame(columns),
                str(partial),
                column_labels={names[old]: text for old, text in titles.items()},
                variable_value_labels=labels,
                **table.native,
            )
        except (pyreadstat.PyreadstatError, pyreadstat.ReadstatError) as error:
            raise DataError(
                f"export.sample: {path.name} cannot be written: {error}. Parquet takes any table."
            ) from None


def _valid_names(names: list[str], kind: str) -> list[str]:
    """Names that SPSS or Stata accepts. Those that it does already stay as they are."""
    forbidden, limit = (r"[^\w.@#$]|\.$", 64) if kind == "sav" else (r"[^A-Za-z0-9_]", 32)
    plain = (re.sub(forbidden, "_", name) for name in names)
    lettered = [
        n if n[:1].isalpha() and n.lower() not in _RESERVED[kind] else f"v_{n}" for n in plain
    ]
    return distinct_names(lettered, limit)


def _plain(values: pd.Series) -> tuple[pd.Series, dict[Any, str]]:
    """A column in a type that pyreadstat writes. A factor becomes codes, and their labels."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        labels = {code: str(level) for code, level in enumerate(values.cat.categories, 1)}
        return (values.cat.codes + 1.0).where(values.notna()), labels
    if pd.api.types.is_timedelta64_dtype(values):
        return values.dt.total_seconds(), {}
    if pd.api.types.is_integer_dtype(values) and (values.abs() > 2**53).any():
        values = values.astype("str")
    if pd.api.types.is_numeric_dtype(values):
        return pd.Series(values.to_numpy(dtype=float, na_value=np.nan)), {}
    return (
        values.fillna("").astype(object) if isinstance(values.dtype, pd.StringDtype) else values
    ), {}
