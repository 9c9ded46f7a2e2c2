"""Writes the report that sets the simulation's results beside the published ones."""

from collections.abc import Iterator
from pathlib import Path

from qbipw.config.sections.simulation import Simulation
from qbipw.files.output.atomic import write_text
from qbipw.fingerprints import versions
from qbipw.prepare.intake import FileRead
from qbipw.report.exhibits import Exhibits
from qbipw.report.pages import paper_report
from qbipw.stages.task import Task, as_named


def tasks(config: Simulation) -> Iterator[Task]:
    yield Task("Writing the report", config, published=as_named("report.html"), draws=True)


def run(
    settings: Simulation,
    population: FileRead,
    exhibits: Exhibits,
    application: Exhibits | None,
    folder: Path,
) -> None:
    page = paper_report(settings.resolved(), population, exhibits, application, versions())
    write_text(folder / "report.html", page)
