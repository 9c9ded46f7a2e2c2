"""Estimates every statistic with its analytic error, and measures the balance."""

from collections.abc import Iterator, Mapping

from qbipw.config.sections.estimation import Estimation
from qbipw.config.sections.run import Config
from qbipw.notes import Notes
from qbipw.prepare.study import build_study
from qbipw.prepare.units import Harmonised
from qbipw.results.main_results import MainResults, main_results
from qbipw.stages.task import Task, as_named
from qbipw.stats.weighting.solving import Solution


def tasks(config: Config) -> Iterator[Task]:
    published = as_named("balance.parquet", "quantiles.parquet")
    yield Task(
        "Estimating",
        config.estimation(),
        published=published,
        passes=len(config.estimators),
        is_large=True,
    )


def run(
    settings: Estimation,
    units: Harmonised,
    formulas: Mapping[str, str],
    solutions: Mapping[str, Solution],
    notes: Notes,
) -> MainResults:
    settings = settings.with_formulas(formulas)
    study = build_study(settings, units)
    return main_results(settings, study, units, study.by_weighting(solutions), notes)
