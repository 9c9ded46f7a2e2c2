"""Generates the synthetic frame, survey and register export."""

from collections.abc import Iterator
from pathlib import Path

from qbipw.config.sections.run import Config
from qbipw.config.sections.sources import SYNTHETIC, SYNTHETIC_FILES
from qbipw.stages.task import Task, as_named


def tasks(config: Config) -> Iterator[Task]:
    if any(path.startswith(SYNTHETIC) for path in config.files.values()):
        published = as_named(*SYNTHETIC_FILES, "README.txt", under="synthetic/")
        yield Task("Making synthetic data", published=published)


def run(folder: Path) -> float:
    """Writes the synthetic files into `folder`, and returns the true mean of the outcome."""
    from qbipw.paper.synthetic_data.export import write_application

    return write_application(folder)
