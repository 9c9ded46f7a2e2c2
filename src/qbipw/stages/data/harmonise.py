"""Gives both sources the same variables and levels, and builds their sampling designs."""

from collections.abc import Iterator, Mapping

from qbipw.config.columns_needed import Harmonisation, harmonisation
from qbipw.config.sections.run import Config
from qbipw.files.table import Table
from qbipw.notes import Notes
from qbipw.prepare.attrition_ledger import Ledger
from qbipw.prepare.harmonise import harmonise
from qbipw.prepare.units import Harmonised
from qbipw.stages.task import Stored, Task


def tasks(config: Config) -> Iterator[Task]:
    roles = ["sample", *["reference"] * bool(config.reference.path)]
    published = {f"{role}.parquet": f"{role}.frame.parquet" for role in roles}
    yield Task("Harmonising", harmonisation(config), published=published)


def run(
    settings: Harmonisation,
    inputs: Mapping[str, Stored[Table]],
    linked_units: Table | None,
    ledger: Ledger,
    notes: Notes,
) -> Harmonised:
    """Harmonises the sources. For a register, the sample is its linked units, not its records."""
    tables = {
        role: linked_units if role == "sample" and linked_units else load()
        for role, load in inputs.items()
        if role != "translations"
    }
    return harmonise(settings, tables, ledger, notes)
