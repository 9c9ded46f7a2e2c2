"""Writes the estimates as CSV."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from qbipw.config.sections.run import Config
from qbipw.files.output.csv import write_csv
from qbipw.results.series.all_periods import Series
from qbipw.stages.task import Task, as_named


def tasks(config: Config) -> Iterator[Task]:
    yield Task("Writing the spreadsheet", published=as_named("estimates.csv"))


def run(estimates: pd.DataFrame, series: Series | None, folder: Path) -> None:
    write_csv(folder / "estimates.csv", series.estimates if series else estimates)
