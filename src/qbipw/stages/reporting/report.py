"""Writes the report, as one HTML file that opens offline."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from qbipw.config.columns_needed import review_unused
from qbipw.config.sections.run import Config
from qbipw.files.output.atomic import write_text
from qbipw.fingerprints import versions
from qbipw.notes import Notes
from qbipw.prepare.intake import FileRead
from qbipw.report.caveat import interval_caveat
from qbipw.report.exhibits import Exhibits, RunFigures
from qbipw.report.pages import RunResults, run_report
from qbipw.results.diagnostics.balance_checks import Checks
from qbipw.results.main_results import MainResults
from qbipw.results.series.all_periods import Series
from qbipw.stages.task import AuditTrail, Task, as_named


def tasks(config: Config) -> Iterator[Task]:
    yield Task("Writing the report", config, published=as_named("report.html"), draws=True)


def run(
    settings: Config,
    files: Mapping[str, FileRead],
    truth: float | None,
    main: MainResults,
    estimates: pd.DataFrame,
    benchmarks: pd.DataFrame | None,
    contrasts: pd.DataFrame | None,
    coefficients: pd.DataFrame,
    checks: Checks,
    sensitivity: pd.DataFrame | None,
    figures: RunFigures,
    application: Exhibits | None,
    series: Series | None,
    trail: AuditTrail,
    folder: Path,
    notes: Notes,
) -> str:
    """Returns the caveat on the intervals, which the terminal repeats."""
    review_unused(settings, notes)
    notes.extend(trail.notes)
    results = RunResults(
        main, estimates, checks, sensitivity, truth, series, benchmarks, contrasts, coefficients
    )
    page = run_report(settings, notes, files, results, figures, application, versions())
    write_text(folder / "report.html", page)
    return interval_caveat(settings, main, estimates, benchmarks)
