"""Writes the user's sample back with the weights, for `export.sample`."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from qbipw.config.sections.run import Config
from qbipw.config.stage_settings import readings
from qbipw.files.export.labelled_formats import write_labelled
from qbipw.files.export.whole_table import read_whole
from qbipw.files.options import Reading
from qbipw.files.table import Table
from qbipw.notes import Notes
from qbipw.options import Section
from qbipw.prepare.units import ROW, Units
from qbipw.results.weighted_sample import with_weights
from qbipw.stages.task import InputFile, Task


class Settings(Section):
    name: str
    how: Reading


def tasks(config: Config) -> Iterator[Task]:
    if name := config.export.sample:
        settings = Settings(name=name, how=readings(config)["sample"])
        published = {f"export/{name}" if config.period else name: _cached_name(name)}
        yield Task(
            "Writing the weighted sample",
            settings,
            file="sample",
            published=published,
            is_large=True,
        )


def _cached_name(name: str) -> str:
    return f"sample{Path(name).suffix.lower()}"


def run(
    settings: Settings,
    file: InputFile,
    read: Table,
    sample: Units,
    weights: pd.DataFrame,
    folder: Path,
    notes: Notes,
) -> None:
    path = folder / _cached_name(settings.name)
    whole = read_whole(file.content, settings.how, read.rows, path.suffix[1:])
    table = with_weights(whole, sample.frame[ROW].to_numpy(), weights)
    write_labelled(path, table, lambda text: notes.warn(text.replace(path.name, settings.name, 1)))
