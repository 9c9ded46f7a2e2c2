"""Tabulates each unit's id and final weights."""

from collections.abc import Iterator, Mapping

import pandas as pd

from qbipw.arrays import Floats
from qbipw.config.sections.run import Config
from qbipw.prepare.units import Units
from qbipw.results.replicate_weights import weights_table
from qbipw.stages.task import Task


def tasks(config: Config) -> Iterator[Task]:
    yield Task("Writing weights", published={"weights.parquet": "result.parquet"})


def run(sample: Units, fitted: Mapping[str, pd.DataFrame], own: dict[str, Floats]) -> pd.DataFrame:
    """`own` are the weights of outcomes that have a fit of their own."""
    return weights_table(
        sample, {name: one["weight"].to_numpy() for name, one in fitted.items()} | own
    )
