"""Builds small data frames without pandas's slow conversions."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

_TEXT = pd.StringDtype(na_value=np.nan)


def texts(values: Sequence[str | None]) -> Any:
    return _TEXT.__from_arrow__(pa.array(values, pa.large_string()))


def from_rows(rows: Sequence[Mapping[str, Any]], text: Collection[str]) -> pd.DataFrame:
    """The columns in `text` are text even if all their values are None."""
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return pd.DataFrame(
        {name: texts(v) if name in text else np.array(v) for name, v in columns.items()}, copy=False
    )
