"""Computes what the estimates would be under other assumptions."""

from collections.abc import Iterator, Mapping

import pandas as pd

from qbipw.config.sections.estimation import Estimation
from qbipw.config.sections.run import Config
from qbipw.notes import Notes
from qbipw.options import Section
from qbipw.prepare.study import build_study
from qbipw.prepare.units import Harmonised
from qbipw.results.diagnostics.sensitivity import sensitivity_table
from qbipw.stages.task import Task
from qbipw.stats.weighting.solving import Solution


class Settings(Section):
    estimation: Estimation
    thresholds: dict[str, float]


def tasks(config: Config) -> Iterator[Task]:
    if config.diagnostics.sensitivity:
        settings = Settings(
            estimation=config.estimation(), thresholds=config.diagnostics.thresholds
        )
        published, passes = {"sensitivity.parquet": "result.parquet"}, 10 * len(config.estimators)
        yield Task("Trying scenarios", settings, published=published, passes=passes, is_large=True)


def run(
    settings: Settings,
    units: Harmonised,
    formulas: Mapping[str, str],
    solutions: Mapping[str, Solution],
    estimates: pd.DataFrame,
    notes: Notes,
) -> pd.DataFrame:
    estimation = settings.estimation.with_formulas(formulas)
    study = build_study(estimation, units)
    fits = study.by_weighting(solutions)
    return sensitivity_table(estimation, study, units, fits, estimates, settings.thresholds, notes)
