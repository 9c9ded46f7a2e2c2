"""Writes the estimates, checks and notes as an Excel workbook."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from qbipw.config.columns_needed import review_unused
from qbipw.config.sections.run import Config
from qbipw.files.output.excel import Layout, write_workbook
from qbipw.notes import Notes
from qbipw.report.crosstabs import crosstabs
from qbipw.report.exhibits import SYNTHETIC_NOTE
from qbipw.report.labels import Labelling, Labels
from qbipw.results.series.all_periods import Series, latest_figures, stacked
from qbipw.stages.task import AuditTrail, ByPeriod, Task, as_named


def tasks(config: Config) -> Iterator[Task]:
    yield Task("Writing the workbook", config, published=as_named("results.xlsx"))


def run(
    settings: Config,
    estimates: pd.DataFrame,
    titles: dict[str, str],
    marks: pd.DataFrame | None,
    contrasts: ByPeriod[pd.DataFrame | None],
    coefficients: ByPeriod[pd.DataFrame],
    benchmarks: ByPeriod[pd.DataFrame | None],
    checks: pd.DataFrame,
    sensitivity: pd.DataFrame | None,
    series: Series | None,
    trail: AuditTrail,
    folder: Path,
) -> None:
    review_unused(settings, notes := Notes())
    notes.extend(trail.notes)
    said = [("title", settings.title), *[("warning", SYNTHETIC_NOTE)] * settings.is_synthetic]
    said += [("headline", settings.leading_estimator)]
    said += [("warning", text) for text in notes.warnings] + [
        ("note", text) for text in notes.remarks
    ]
    tables = {"estimates": estimates, "checks": checks, "sensitivity": sensitivity}
    if series:
        tables = {
            "latest": latest_figures(series, settings),
            "estimates": series.estimates,
            "changes": series.changes,
            "revisions": series.revisions,
            "checks": series.checks,
            "sensitivity": series.sensitivity,
        }
    further = {"benchmarks": benchmarks, "contrasts": contrasts, "coefficients": coefficients}
    for name, periods in further.items():
        found = {period: own for period, load in periods.items() if (own := load()) is not None}
        if any(map(len, found.values())):
            tables[name] = stacked(found) if series else found[""]
    sheets: dict[str, pd.DataFrame | Layout] = {
        name: table.assign(synthetic=settings.is_synthetic)
        for name, table in tables.items()
        if table is not None
    }
    if marks is not None:
        own = estimates[estimates["estimator"] == settings.leading_estimator]
        crossed = crosstabs(settings, own, marks, Labels(Labelling.of(settings), titles))
        # It comes second, since programs that read the workbook take the first sheet.
        sheets = dict([*list(sheets.items())[:1], ("crosstabs", crossed), *sheets.items()])
    sheets["notes"] = pd.DataFrame(said, columns=["kind", "text"])
    write_workbook(folder / "results.xlsx", sheets)
