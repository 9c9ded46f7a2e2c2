"""The stages from input files to harmonised units."""

from pathlib import Path
from typing import Any

from qbipw.config.needs import Harmonisation
from qbipw.config.steps import Cleaning, Linkage, Reading
from qbipw.errors import DataError
from qbipw.files.parquet import write_frame
from qbipw.files.table import Table
from qbipw.pipeline.fingerprints import file_hash, stamp
from qbipw.pipeline.job import Context
from qbipw.prepare import harmonise as harmonising
from qbipw.prepare.intake import take_in
from qbipw.prepare.ledger import Ledger
from qbipw.register import cleaning, linking

TABLE = "table.parquet"


def synthesise(context: Context) -> dict[str, Any]:
    from qbipw.generator.export import write_application

    return {"truth": write_application(context.folder)}


def read_unchanged(context: Context, role: str, how: Reading, ledger: Ledger) -> Table:
    """Reads the job's input file, making sure that it is the one whose hash names the job."""
    source = context.plan.inputs[context.job.file or ""]
    path = Path(source["path"])
    table = take_in(path, role, how, ledger, context.notes)
    if stamp(path) != source["stamp"] and file_hash(path) != source["sha256"]:
        raise DataError(f"{path} changed while the run was going. Start it again.")
    return table


def read(context: Context) -> dict[str, Any]:
    role, how = context.settings["role"], Reading(**context.settings["how"])
    ledger = Ledger()
    if name := context.settings.get("synthetic"):
        path = context.of("synthesise") / name
        table, digest = take_in(path, role, how, ledger, context.notes), file_hash(path)
    else:
        table = read_unchanged(context, role, how, ledger)
        digest = context.plan.inputs[context.job.file or ""]["sha256"]
    table.save(context.folder / TABLE)
    _save_ledger(context, ledger)
    origin = table.origin
    return {"file": origin.name, "how": origin.description, "rows": len(table), "sha256": digest}


def _tables(context: Context) -> dict[str, Table]:
    return {role: Table.load(context.of(role) / TABLE) for role in context.job.needs}


def _save_ledger(context: Context, ledger: Ledger) -> None:
    write_frame(context.folder / "attrition.parquet", ledger.attrition)
    write_frame(context.folder / "dropped.parquet", ledger.dropped)


def clean(context: Context) -> None:
    tables, ledger, how = _tables(context), Ledger(), Cleaning(**context.settings)
    records = cleaning.clean(
        tables["sample"], tables.get("translations"), how, ledger, context.notes
    )
    records.save(context.folder / TABLE)
    _save_ledger(context, ledger)


def link(context: Context) -> None:
    tables, ledger, how = _tables(context), Ledger(), Linkage(**context.settings)
    linked = linking.link(tables["records"], tables["frame"], how, ledger, context.notes)
    linked.units.save(context.folder / TABLE)
    write_frame(context.folder / "links.parquet", linked.links)
    _save_ledger(context, ledger)


def harmonise(context: Context) -> dict[str, Any]:
    ledger, plan = Ledger(), Harmonisation(**context.settings)
    data = harmonising.harmonise(plan, _tables(context), ledger, context.notes)
    _save_ledger(context, ledger)
    return {**data.save(context.folder), "variables": data.describe(plan.sample.variables)}
