"""Parquet files for data frames."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qbipw.files.atomic import replacing


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        pq.write_table(pa.Table.from_pandas(frame, preserve_index=False), file)


def read_parquet(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """A row group at a time, which keeps the buffers for decoding small."""
    with path.open("rb") as stream:
        file = pq.ParquetFile(stream, pre_buffer=False)
        groups = [
            file.read_row_group(i, columns, use_threads=False) for i in range(file.num_row_groups)
        ]
        return pa.concat_tables(groups) if groups else file.read(columns)


def read_frame(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    frame = read_parquet(path, columns).to_pandas(self_destruct=True, split_blocks=True)
    pa.default_memory_pool().release_unused()
    return frame
