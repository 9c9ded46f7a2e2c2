"""Links a register's records to the frame, and aggregates them to units."""

from collections.abc import Iterator

from qbipw.config import stage_settings
from qbipw.config.sections.run import Config
from qbipw.files.table import Table
from qbipw.notes import Notes
from qbipw.prepare.attrition_ledger import Ledger
from qbipw.prepare.register.frame_matching import LinkedRegister, link
from qbipw.stages.task import Task, as_named


def tasks(config: Config) -> Iterator[Task]:
    if config.sample.is_register:
        yield Task("Linking", stage_settings.linkage(config), published=as_named("links.parquet"))


def run(
    settings: stage_settings.Linkage, records: Table, frame: Table, ledger: Ledger, notes: Notes
) -> LinkedRegister:
    return link(records, frame, settings, ledger, notes)
