"""The stages that gather results into the tables users take away."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv as arrow_csv

from qbipw.files.atomic import replacing
from qbipw.files.parquet import read_frame, write_frame
from qbipw.files.spreadsheet import defused, write_csv
from qbipw.pipeline.job import Context
from qbipw.prepare.units import ROW, Units
from qbipw.results.replicate_weights import ReplicateWeights, weights_table
from qbipw.results.replicates import long_form, review_replicates, with_bootstrap

_BATCH_VALUES = 4_000_000


def _final_weights(context: Context, roles: dict[str, str]) -> pd.DataFrame:
    unit_id = context.facts("harmonise")["sample"]["id"]
    sample = Units(
        read_frame(context.of("harmonise") / "sample.parquet", [unit_id or ROW]), "", id=unit_id
    )
    columns = {
        name: read_frame(context.of(role) / "weights.parquet")["weight"].to_numpy()
        for name, role in roles.items()
    }
    return weights_table(sample, columns)


def weights(context: Context) -> None:
    own = read_frame(context.of("estimate") / "own-weights.parquet")
    final = _final_weights(context, context.roles("fit")).assign(**own)
    write_frame(context.folder / "weights.parquet", final)


def _gathered(context: Context, roles: list[str], name: str) -> pd.DataFrame:
    return pd.concat([read_frame(context.of(role) / name) for role in roles], ignore_index=True)


def tables(context: Context) -> None:
    steps = [r for r in context.job.needs if r.split()[0] in ("read", "clean", "link", "harmonise")]
    for name in ("attrition.parquet", "dropped.parquet"):
        write_frame(context.folder / name, _gathered(context, steps, name))
    points, draws = read_frame(context.of("estimate") / "estimates.parquet"), None
    if chunks := list(context.roles("bootstrap").values()):
        replicates = _gathered(context, chunks, "replicates.parquet")
        draws = long_form(replicates, points, context.facts(chunks[0])["damping"])
        write_frame(context.folder / "replicates.parquet", draws)
    estimates = with_bootstrap(
        points, draws, context.settings["confidence"], context.settings["bounded"]
    )
    if chunks:
        review_replicates(replicates, estimates, context.notes)
    estimates["synthetic"] = context.settings["synthetic"]
    write_frame(context.folder / "estimates.parquet", estimates)
    write_csv(context.folder / "estimates.csv", estimates)


def export(context: Context) -> None:
    chunks, index = list(context.roles("bootstrap").values()), []
    for i, (name, file) in enumerate(context.settings["files"].items()):
        parts = [context.of(role) / f"weights-{i}.parquet" for role in chunks]
        final = _final_weights(context, {"weight": f"fit {name}"})
        count = _join_columns(final, parts, context.folder / file)
        scale = ReplicateWeights.scale(count, context.facts(chunks[0])["damping"])
        index.append(
            {"estimator": name, "file": f"{file}.csv", "replicates": count, "scale": scale}
        )
    write_csv(context.folder / "index.csv", pd.DataFrame(index))


def _join_columns(first: pd.DataFrame, parts: list[Path], stem: Path) -> int:
    """Writes the chunks side by side, a batch of rows at a time. Returns the replicates' number."""
    with ExitStack() as stack:
        files = [
            pq.ParquetFile(
                stack.enter_context(part.open("rb")), buffer_size=1 << 14, pre_buffer=False
            )
            for part in parts
        ]
        files = [file for file in files if len(file.schema_arrow)]
        count = sum(len(file.schema_arrow) for file in files)
        size = max(_BATCH_VALUES // max(count, 1), 1)
        batches = [file.iter_batches(size) for file in files]
        writers: list[Any] = []
        for start in range(0, len(first), size):
            rows = first.iloc[start : start + size]
            forms = [
                pa.Table.from_pandas(form, preserve_index=False) for form in (rows, defused(rows))
            ]
            others = [next(source) for source in batches]
            for i, (form, suffix, writer) in enumerate(
                zip(
                    forms,
                    (".parquet", ".csv"),
                    (pq.ParquetWriter, arrow_csv.CSVWriter),
                    strict=True,
                )
            ):
                joined = pa.table(
                    [column for part in (form, *others) for column in part.columns],
                    [name for part in (form, *others) for name in part.column_names],
                )
                if not start:
                    partial = stack.enter_context(replacing(stem.with_suffix(suffix)))
                    sink = stack.enter_context(partial.open("wb"))
                    writers.append(stack.enter_context(writer(sink, joined.schema)))
                writers[i].write_table(joined)
    return count
