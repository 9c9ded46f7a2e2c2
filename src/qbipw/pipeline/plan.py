"""A run as a list of jobs. Light to import, since every Snakemake process reads it.

A job's id ends in a hash of everything its result depends on: its settings, the code, its
input files' content and the ids of the jobs before it. So a result that exists is current.
"""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from qbipw.files.atomic import read_json, write_json

CACHE, LOGS = "cache", "logs"
FACTS = "facts.json"  # written last, so it marks a job as done
PLAN = "plan.json"


@dataclass(frozen=True)
class Job:
    label: str
    settings: dict[str, Any]
    needs: dict[str, str]  # each role, and the id of the job that fills it
    file: str | None = None  # a key of Plan.inputs
    mem_mb: int = 1000
    minutes: int = 10


@dataclass
class Plan:
    jobs: dict[str, Job] = field(default_factory=dict)  # each after those it needs
    outputs: dict[str, str] = field(default_factory=dict)  # each public file, and its cached one
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)  # path, sha256, stamp
    config: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    synthetic: bool = False

    @property
    def final(self) -> str:
        """The id of the job that publishes, which stands for the whole run."""
        return next(reversed(self.jobs))

    def save(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Plan":
        values = read_json(path)
        return cls(**{**values, "jobs": {key: Job(**job) for key, job in values["jobs"].items()}})

    def pending(self, out: Path) -> list[str]:
        """The jobs whose results are absent, and those after them."""
        found: dict[str, None] = {}
        for key, job in self.jobs.items():
            if not is_done(out / CACHE / key) or any(need in found for need in job.needs.values()):
                found[key] = None
        return list(found)


def is_done(folder: Path) -> bool:
    try:
        sizes = read_json(folder / FACTS)["files"]
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError):
        return False
