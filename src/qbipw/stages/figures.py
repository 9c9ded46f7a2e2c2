"""The report's figures."""

from collections.abc import Iterator

import pandas as pd

from qbipw.config.base import Section
from qbipw.config.run import Config
from qbipw.report.exhibits import RunFigures
from qbipw.results.findings import Findings
from qbipw.stages._task import Task


class Settings(Section):
    synthetic: bool


def tasks(config: Config) -> Iterator[Task]:
    yield Task("Drawing figures", Settings(synthetic=config.is_synthetic), draws=True)


def run(
    settings: Settings, found: Findings, estimates: pd.DataFrame, attrition: pd.DataFrame
) -> RunFigures:
    from qbipw.report.figures import run_figures  # matplotlib is slow to import

    return run_figures(found, estimates, attrition, settings.synthetic)
