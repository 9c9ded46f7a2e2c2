"""Tests the weights on terms that their model left out."""

from collections.abc import Iterator, Mapping

from qbipw.config.sections.estimation import Estimation
from qbipw.config.sections.run import Config
from qbipw.notes import Notes
from qbipw.options import Section
from qbipw.prepare.study import build_study
from qbipw.prepare.terms.check_terms import CheckTerms
from qbipw.prepare.units import Harmonised
from qbipw.results.diagnostics.balance_checks import Checks, as_table, run_checks
from qbipw.stages.task import Stored, Task
from qbipw.stats.weighting.solving import Solution


class Settings(Section):
    estimation: Estimation | None = None  # None if there is nothing to check
    held_out: list[str]


def tasks(config: Config) -> Iterator[Task]:
    estimation = config.estimation() if config.has_checks else None
    settings = Settings(estimation=estimation, held_out=config.diagnostics.held_out)
    published, passes = {"checks.parquet": "table.parquet"}, len(config.estimators)
    yield Task("Checking the weights", settings, published=published, passes=passes, is_large=True)


def run(
    settings: Settings,
    units: Stored[Harmonised],
    formulas: Mapping[str, str],
    solutions: Mapping[str, Solution],
    notes: Notes,
) -> Checks:
    if (estimation := settings.estimation) is None:
        return Checks(as_table([]), [])
    estimation = estimation.with_formulas(formulas)
    study = build_study(estimation, data := units())
    check_terms = CheckTerms(data, estimation.statistics.domains, settings.held_out)
    return run_checks(estimation, study, check_terms, study.by_weighting(solutions), notes)
