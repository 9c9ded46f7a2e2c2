"""Measures the misses on the benchmarks, and gives each estimate its total interval."""

from collections.abc import Iterator, Mapping

import pandas as pd

from qbipw.config.columns_needed import variables_sharing_columns
from qbipw.config.sections.benchmarks import Benchmarks
from qbipw.config.sections.estimation import Estimation
from qbipw.config.sections.run import Config
from qbipw.notes import Notes
from qbipw.options import Section
from qbipw.prepare.benchmarks import build_questions
from qbipw.prepare.study import build_study
from qbipw.prepare.units import Harmonised
from qbipw.results.diagnostics.benchmarks import Misses
from qbipw.results.total_error import Benchmarked, benchmarked
from qbipw.stages.task import Task
from qbipw.stats.weighting.solving import Solution


class Settings(Section):
    estimation: Estimation
    benchmarks: Benchmarks
    related: dict[str, list[str]]  # as in `Misses`
    is_asked_for: bool


def tasks(config: Config) -> Iterator[Task]:
    if known := config.all_benchmarks:
        settings = Settings(
            estimation=config.estimation(),
            benchmarks=known,
            related=variables_sharing_columns(config, known),
            is_asked_for=bool(config.benchmarks),
        )
        published, passes = {"benchmarks.parquet": "table.parquet"}, len(config.estimators)
        yield Task(
            "Measuring the benchmarks", settings, published=published, passes=passes, is_large=True
        )


def run(
    settings: Settings,
    units: Harmonised,
    formulas: Mapping[str, str],
    solutions: Mapping[str, Solution],
    estimates: pd.DataFrame,
    notes: Notes,
) -> Benchmarked:
    estimation = settings.estimation.with_formulas(formulas)
    questions = build_questions(settings.benchmarks, units, notes)
    misses = Misses(estimation, units, questions, settings.related, notes)
    study = build_study(estimation, units)
    return benchmarked(
        misses, study, study.by_weighting(solutions), estimates, settings.is_asked_for
    )
