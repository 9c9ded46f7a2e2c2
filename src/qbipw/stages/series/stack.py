"""Writes the periods' long tables as one file each, a period at a time."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from qbipw.config.sections.run import Config
from qbipw.files.output.parquet import write_stacked
from qbipw.prepare.units import Units
from qbipw.results.series.all_periods import with_period
from qbipw.stages.task import ByPeriod, Task, as_named


def tasks(config: Config) -> Iterator[Task]:
    if config.periods:
        names = ["weights", "sample", "balance", "quantiles", "attrition", "dropped"]
        names += ["coefficients", *["contrasts"] * bool(config.statistics.contrasts)]
        names += ["reference"] * any(own.reference.path for own in config.periods.values())
        names += ["links"] * any(own.sample.is_register for own in config.periods.values())
        names += ["replicates"] * bool(config.bootstrap.replicates)
        names += ["benchmarks"] * any(own.all_benchmarks for own in config.by_period().values())
        published = as_named(*(f"{name}.parquet" for name in names))
        yield Task("Stacking the periods' tables", published=published, is_large=True)


def run(
    weights: ByPeriod[pd.DataFrame],
    sample: ByPeriod[Units],
    reference: ByPeriod[Units | None],
    links: ByPeriod[pd.DataFrame | None],
    balance: ByPeriod[pd.DataFrame],
    quantiles: ByPeriod[pd.DataFrame],
    benchmarks: ByPeriod[pd.DataFrame | None],
    contrasts: ByPeriod[pd.DataFrame | None],
    coefficients: ByPeriod[pd.DataFrame],
    attrition: ByPeriod[pd.DataFrame],
    dropped: ByPeriod[pd.DataFrame],
    replicates: ByPeriod[pd.DataFrame | None],
    folder: Path,
) -> None:
    tables: dict[str, ByPeriod[pd.DataFrame | Units | None]] = {
        "weights": weights,
        "sample": sample,
        "reference": reference,
        "links": links,
        "balance": balance,
        "quantiles": quantiles,
        "benchmarks": benchmarks,
        "contrasts": contrasts,
        "coefficients": coefficients,
        "attrition": attrition,
        "dropped": dropped,
        "replicates": replicates,
    }
    for name, periods in tables.items():
        frames = (
            with_period(found.frame if isinstance(found, Units) else found, period)
            for period, load in periods.items()
            if (found := load()) is not None
        )
        write_stacked(folder / f"{name}.parquet", frames)
