"""Parquet files for data frames, and for arrays of unequal length."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qbipw.files.atomic import replacing


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        pq.write_table(pa.Table.from_pandas(frame, preserve_index=False), file)


def read_frame(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    with path.open("rb") as file:
        data = pq.ParquetFile(file).read(columns=columns, use_pandas_metadata=True)
    return data.to_pandas(self_destruct=True, split_blocks=True)


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """One row, with each array as a list."""
    lists = {
        name: pa.LargeListArray.from_arrays([0, array.size], array.ravel())
        for name, array in arrays.items()
    }
    with replacing(path) as partial, partial.open("wb") as file:
        pq.write_table(pa.table(lists), file)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file:
        data = pq.ParquetFile(file).read()
    return {name: data[name][0].values.to_numpy(zero_copy_only=False) for name in data.column_names}
