"""Turns a config into jobs, by asking each rule's stage for its tasks."""

from inspect import signature
from pathlib import Path
from typing import Any

from qbipw.config.loading import read_yaml, validate
from qbipw.config.run import SYNTHETIC, Config
from qbipw.config.simulation import Simulation
from qbipw.errors import DataError, Problems
from qbipw.pipeline.fingerprints import code_version, file_hash, files_of, value_hash
from qbipw.pipeline.plan import Job, Plan
from qbipw.pipeline.wiring import Input, stage_rules
from qbipw.stages._task import Task, slug

_PLAIN_TEXT = (".csv", ".tsv", ".txt", ".json", "")
_ASSUMED_COMPRESSION, _SYNTHETIC_MEGABYTES = 4, 12


def locate(path: str, folder: Path) -> Path:
    """Paths are relative to the config's folder."""
    return (folder.absolute() / Path(path).expanduser()).resolve()


class Planner:
    """Without `is_cached`, ids need only tell the jobs of this plan apart."""

    def __init__(self, config: Config | Simulation, is_cached: bool = True) -> None:
        is_synthetic = not isinstance(config, Config) or config.is_synthetic
        self.plan = Plan(config=config.resolved(), synthetic=is_synthetic)
        self._is_cached = is_cached
        self.named: dict[str, dict[str, str]] = {}  # by rule: its jobs' ids, by their names

    def add_files(self, config: Config | Simulation, folder: Path, under: str = "") -> float:
        """Returns their megabytes."""
        problems, megabytes = Problems(), 0.0
        for role, name in config.files.items():
            if name.startswith(SYNTHETIC):
                megabytes += _SYNTHETIC_MEGABYTES
                continue
            path = locate(name, folder)
            try:
                size, digest = sum(f.stat().st_size for f in files_of(path)), file_hash(path)
            except OSError as error:
                problems.add(DataError(f"Cannot read the {role} file {path}: {error.strerror}."))
                continue
            self.plan.inputs[under + role] = {"path": str(path), "sha256": digest}
            megabytes += (
                size / 1e6 * (1 if path.suffix.lower() in _PLAIN_TEXT else _ASSUMED_COMPRESSION)
            )
        problems.raise_any()
        self.plan.megabytes += megabytes
        return megabytes

    def add_jobs(
        self, config: Config | Simulation, megabytes: float = 0.0, under: str = ""
    ) -> None:
        for name, rule in stage_rules().items():
            wanted = signature(rule.tasks).parameters
            if isinstance(config, wanted["config"].annotation):
                tasks = rule.tasks(config, *[megabytes] * ("megabytes" in wanted))
                self.named[name] = {task.name: self._add(name, task, under) for task in tasks}

    def _add(self, rule: str, task: Task, under: str) -> str:
        inputs, settings = stage_rules()[rule].inputs, task.settings.resolved()
        needs = {role: self._jobs_for(one, task) for role, one in inputs.items()}
        file = task.file and under + task.file
        source = self.plan.inputs.get(file or "")
        content = source and [Path(source["path"]).name, source["sha256"]]
        digest = value_hash(
            [rule, settings, needs, content, self._is_cached and code_version(task.draws)]
        )
        # Estimators share a fit, so none of their names may enter its id.
        name = "" if task.subject else slug(task.name)
        key = f"{rule}/" + f"{name}-{digest[:16]}".lstrip("-")
        self.plan.jobs.setdefault(
            key, Job(task.label, settings, needs, file, task.subject, task.passes, task.is_large)
        )
        self.plan.outputs |= {
            under + public: f"{key}/{own}" for public, own in task.published.items()
        }
        return key

    def _jobs_for(self, one: Input, task: Task) -> dict[str, str]:
        if one.kind == "account":
            return {key: key for rule in one.rules for key in self.named.get(rule, {}).values()}
        jobs = self.named.get(one.rules[0], {}) if one.rules else {}
        chosen = getattr(task.settings, one.same) if one.same else one.job
        return {name: key for name, key in jobs.items() if chosen in (None, name)}

    def finish(self) -> Plan:
        plan = self.plan
        plan.run = (
            "publish/" + value_hash([list(plan.jobs), plan.outputs, plan.config, plan.inputs])[:16]
        )
        return plan


def plan_run(values: dict[str, Any], folder: Path) -> Plan:
    planner = Planner(config := validate(Config, values))
    planner.add_jobs(config, planner.add_files(config, folder))
    return planner.finish()


def _amended(values: dict[str, Any], key: str, **changes: Any) -> dict[str, Any]:
    return {
        **values,
        key: {**(values[key] if isinstance(values.get(key), dict) else {}), **changes},
    }


def plan_paper(
    values: dict[str, Any],
    folder: Path,
    replicates: int | None = None,
    population: Path | None = None,
) -> Plan:
    if replicates is not None:
        values = {**values, "replicates": replicates}
    if population is not None:
        values = _amended(values, "population", path=str(population.absolute()))
    planner = Planner(config := validate(Simulation, values))
    planner.plan.megabytes = config.population.size * len(config.estimators) / 1e5
    if config.application:
        path = locate(config.application, folder)
        values = read_yaml(path)
        if "variance" not in (values.get("statistics") or ()):
            values = _amended(values, "statistics", variance=config.statistics.variance)
        if replicates is not None:
            values = _amended(values, "bootstrap", replicates=replicates)
        application, under = validate(Config, values), "application/"
        planner.add_jobs(application, planner.add_files(application, path.parent, under), under)
        # The application's exhibits are the paper's too.
        for public, cached in list(planner.plan.outputs.items()):
            if cached.startswith("application/"):
                planner.plan.outputs[public.removeprefix(under)] = cached
    planner.add_jobs(config, planner.add_files(config, folder))
    return planner.finish()
