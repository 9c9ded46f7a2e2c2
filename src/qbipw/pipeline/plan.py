"""A run as a list of jobs.

A job's id ends in a hash of everything its result depends on: its settings, the code, its
input file's content and the ids of the jobs before it. So a result that exists is current.
"""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from qbipw.files.output.atomic import read_json, write_json

CACHE, LOGS = "cache", "logs"
FACTS = "facts.json"  # written last, so it marks a job as done
PLAN = "plan.json"
EARLIER = "earlier estimates"  # the role of those that a series last published


@dataclass(frozen=True)
class Job:
    label: str
    settings: dict[str, Any]
    needs: dict[str, dict[str, str]]  # for each input of its rule, the jobs' ids by their names
    file: str | None = None  # a key of Plan.inputs
    subject: str = ""
    passes: int = 1
    is_large: bool = False
    period: str = ""

    @property
    def earlier(self) -> list[str]:
        return list(
            dict.fromkeys(key for jobs in self.needs.values() for key in jobs.values() if key)
        )


def rule_of(key: str) -> str:
    return key.partition("/")[0]


@dataclass
class Plan:
    jobs: dict[str, Job] = field(default_factory=dict)  # each after those it needs
    outputs: dict[str, str] = field(default_factory=dict)  # each public file, and its cached one
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)  # path and sha256
    config: dict[str, Any] = field(default_factory=dict)
    synthetic: bool = False
    megabytes: float = 0.0  # of all input, unpacked
    run: str = ""  # the id of the job that publishes, which stands for the whole run
    edition: str = ""  # of a series: stands for all that its estimates depend on

    @property
    def own_inputs(self) -> dict[str, dict[str, str]]:
        """Those that the config names."""
        return {role: source for role, source in self.inputs.items() if role != EARLIER}

    def save(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Plan":
        values = read_json(path)
        return cls(**{**values, "jobs": {key: Job(**job) for key, job in values["jobs"].items()}})
