"""What the rule files ask of the plan, in the forms that Snakemake takes."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from qbipw import assets
from qbipw.config.loading import read_yaml
from qbipw.errors import QbipwError, RunError
from qbipw.pipeline import wiring
from qbipw.pipeline.job import logged
from qbipw.pipeline.plan import CACHE, FACTS, LOGS, PLAN, Job, Plan, rule_of
from qbipw.pipeline.planning import plan_paper, plan_run
from qbipw.pipeline.processes import exit_with_parent
from qbipw.pipeline.run_directory.cache import Cache
from qbipw.pipeline.run_directory.directory import MANIFEST, RunDirectory
from qbipw.pipeline.workflow.config_as_typed import as_typed
from qbipw.pipeline.workflow.job_commands import quote_python_in_job_commands
from qbipw.pipeline.workflow.workers import run_somewhere

PLANNED = "qbipw_planned"  # the config key by which `qbipw run` says that it has done the planning
# Megabytes of memory: an interpreter with its libraries, and more for each megabyte of input.
_BASE_MEMORY, _MEMORY_PER_INPUT = 900, 5
_REPORT = "report.html"


@contextmanager
def _stopping() -> Iterator[None]:
    try:
        yield
    except QbipwError as error:
        sys.exit(f"Error: {error}")


class Pipeline:
    """The config's run goes to `out`. Unless it is a study, the bundled one has `spare_out`."""

    def __init__(self, config: Mapping[str, Any], files: Sequence[str], is_main: bool) -> None:
        self._is_planned, self._is_main = PLANNED in config, is_main
        self._outputs: dict[str, tuple[str, ...]] = {}
        self._caches: dict[str, Cache] = {}
        self._keys: dict[tuple[str, str], str] = {}
        self._locked: list[RunDirectory] = []
        self._is_study = bool(config.keys() & {"selection", "replicates", "population"})
        self._is_bundled = not config.keys() & {"sample", "periods", "selection"} and not files
        self.out = Path(
            config.get("out", "results-paper" if self._is_study else "results")
        ).as_posix()
        self.spare_out = "results-paper" if self.out != "results-paper" else "results-study"
        self._is_out_given = "out" in config
        quote_python_in_job_commands()
        if self._is_planned and is_main and config[PLANNED] == "piped":
            exit_with_parent(is_piped=True)
        with _stopping():
            plan = (
                Plan.load(Path(self.out, CACHE, PLAN))
                if self._is_planned
                else self._plan(config, files)
            )
            self._open(self.out, plan)

    def _plan(self, config: Mapping[str, Any], files: Sequence[str]) -> Plan:
        values, folder = as_typed({k: v for k, v in config.items() if k != "out"}, files)
        population = None
        if isinstance(values.get("population"), str):
            population = Path(values.pop("population"))
        if self._is_bundled:
            folder = assets.CONFIGS
            values = (
                read_yaml(folder / ("paper.yaml" if self._is_study else "config.yaml")) | values
            )
        if not self._is_study:
            return plan_run(values, folder, Path(self.out))
        # A number of replicates from --config, unlike one that a file spells, is no text.
        replicates = (
            config.get("replicates") if not isinstance(values.get("replicates"), str) else None
        )
        return plan_paper(values, folder, replicates, population)

    def _open(self, out: str, plan: Plan) -> None:
        cache = self._caches[out] = Cache(Path(out), plan)
        self._keys |= {(out, key.partition("/")[2]): key for key in plan.jobs}
        if self._is_main and not self._is_planned:
            directory = RunDirectory(Path(out))
            directory.check(plan)
            if not directory.is_current(plan):
                for key in filter(cache.is_done, plan.jobs):
                    if not cache.is_sound(key):
                        cache.discard(key)

    def _cache(self, out: str) -> Cache:
        if out not in self._caches:
            with _stopping():
                if not self._is_bundled or self._is_out_given:
                    raise RunError(
                        "The target `paper` needs a study's config. To run the bundled study into "
                        "another directory, also give --config replicates=500."
                    )
                self._open(
                    out, plan_paper(read_yaml(assets.CONFIGS / "paper.yaml"), assets.CONFIGS)
                )
        return self._caches[out]

    def _job(self, wildcards: Any) -> tuple[str, Job]:
        jobs = self._cache(wildcards.out).plan.jobs
        key = self._keys[wildcards.out, wildcards.job]
        return key, jobs[key]

    def _files(self, out: str, keys: Sequence[str]) -> list[str]:
        return [
            f"{out}/{CACHE}/{key}/{name}" for key in keys for name in self._outputs[rule_of(key)]
        ]

    @property
    def directories(self) -> str:
        return f"{re.escape(self.out)}|{re.escape(self.spare_out)}"

    @property
    def input_words(self) -> list[Callable[..., Callable[[Any], list[str]]]]:
        """Those of `wiring`, giving Snakemake the files behind each input."""

        def files(one: wiring.Input, wildcards: Any) -> list[str]:
            key, job = self._job(wildcards)
            if one.kind == "file":  # it counts by its content, which is in the job's name
                inputs = self._cache(wildcards.out).plan.inputs
                paths = [inputs[job.file]["path"]] if job.file else []
                # Snakemake would take a brace for a wildcard's.
                return [ancient(path) for path in paths if "{" not in path]
            role = next(
                r for r, its in wiring.stage_rules()[rule_of(key)].inputs.items() if its == one
            )
            return self._files(
                wildcards.out, list(filter(None, dict.fromkeys(job.needs[role].values())))
            )

        def bound(word: Callable[..., wiring.Input]) -> Callable[..., Callable[[Any], list[str]]]:
            return lambda *args, **keys: lambda wildcards: files(word(*args, **keys), wildcards)

        return list(map(bound, wiring.WORDS))

    def cached(self, rule: str, *names: str) -> list[str]:
        self._outputs[rule] = (*names, FACTS)
        return self._files("{out}", [f"{rule}/{{job}}"])

    def log(self, rule: str) -> str:
        return f"{{out}}/{LOGS}/{rule}/{{job}}.log"

    def sliced_by(
        self, tasks: Callable[..., Any], all_periods: bool = False
    ) -> Callable[[Any], dict[str, Any]]:
        """The job's slice of the config, which the plan has from `tasks`.

        A rule has jobs for each period, unless it is for `all_periods`.
        """
        return lambda wildcards: self._job(wildcards)[1].settings

    def memory(self, wildcards: Any, attempt: int) -> int:
        """Each retry gets twice as much."""
        megabytes = self._cache(wildcards.out).plan.megabytes
        return (_BASE_MEMORY + int(_MEMORY_PER_INPUT * megabytes)) << (attempt - 1)

    def minutes(self, wildcards: Any, attempt: int) -> int:
        work = self._job(wildcards)[1].passes * self._cache(wildcards.out).plan.megabytes
        return (5 + int(work / 500)) << (attempt - 1)

    def call(self, function: Callable[..., Any], wildcards: Any) -> None:
        RunDirectory(Path(wildcards.out)).claim()
        run_somewhere(self._cache(wildcards.out), self._job(wildcards)[0], function)

    def lock(self) -> None:
        """The directory of the run that was asked for: the last to have been opened."""
        if not self._is_planned:
            self._locked.append(RunDirectory(Path(next(reversed(self._caches)))))
            with _stopping():
                self._locked[-1].lock()

    def set_aside(self, out: str) -> None:
        RunDirectory(Path(out)).withdraw()
        Path(out, CACHE, "set_aside").touch()

    def to_publish(self, out: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [
            f"{out}/{CACHE}/set_aside",
            *self._files(out, list(self._cache(out).plan.jobs)),
        ]

    def publishing_log(self, out: str) -> str:
        return f"{out}/{LOGS}/publish.log"

    def publish(self, out: str) -> None:
        with logged(Path(self.publishing_log(out))):
            RunDirectory(Path(out)).publish(self._cache(out))

    @property
    def report(self) -> str:
        return f"{self.out}/{_REPORT}"

    @property
    def public_files(self) -> list[str]:
        """Beside the report. The last stands for this very config."""
        plan = self._caches[self.out].plan
        names = (
            *(n for n in plan.outputs if n != _REPORT),
            MANIFEST,
            f"{CACHE}/{plan.run}/{FACTS}",
        )
        return [f"{self.out}/{name}" for name in names]

    @property
    def spare_log(self) -> str:
        return f"{self.spare_out}/{LOGS}/publish/{{job}}.log"

    @property
    def spare_files(self) -> str:
        return f"{self.spare_out}/{CACHE}/publish/{{job}}/{FACTS}"

    def paper_files(self, wildcards: Any) -> list[str]:
        if self._is_study:
            return self.public_files
        return [f"{self.spare_out}/{CACHE}/{self._cache(self.spare_out).plan.run}/{FACTS}"]
