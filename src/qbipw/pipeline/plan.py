"""A run as a list of jobs.

A job's id ends in a hash of everything its result depends on: its settings, the code, its
input file's content and the ids of the jobs before it. So a result that exists is current.
"""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from qbipw.files.output.atomic import read_json, write_json
from qbipw.stages.task import EARLIER_ESTIMATES

CACHE, LOGS = "cache", "logs"
COMPLETION_RECORD = "facts.json"  # written last, so it marks a job as done
PLAN = "plan.json"


class EarlierJob(NamedTuple):
    """A job whose result another job takes."""

    key: str
    name: str  # which tells it from the other jobs of its stage and period
    period: str


@dataclass(frozen=True)
class Job:
    """One call of a stage's `run`."""

    label: str
    settings: dict[str, Any]
    inputs: dict[str, list[EarlierJob]]  # by the parameter that they fill
    file: str | None = None  # the key in `Plan.inputs` of the user's file that it reads
    subject: str = ""  # this and the next two are as in its `Task`
    passes: int = 1
    is_large: bool = False
    period: str = ""  # empty outside a series, and for a job on all periods
    periods: tuple[str, ...] = ()  # those whose results it takes `by_period`

    @property
    def earlier(self) -> list[str]:
        """The keys of all jobs that it needs."""
        return list(dict.fromkeys(job.key for jobs in self.inputs.values() for job in jobs))


def stage_of(key: str) -> str:
    return key.partition("/")[0]


@dataclass
class Plan:
    """A run's jobs, with the files that it reads and publishes."""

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
        """The input files that the config names, which leaves out a series' earlier estimates."""
        return {role: source for role, source in self.inputs.items() if role != EARLIER_ESTIMATES}

    def save(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Plan":
        values = read_json(path)
        for key, job in values["jobs"].items():
            inputs = {
                role: [EarlierJob(*one) for one in jobs] for role, jobs in job["inputs"].items()
            }
            values["jobs"][key] = Job(**job | {"inputs": inputs})
        return cls(**values)
