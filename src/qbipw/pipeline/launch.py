"""Starts Snakemake on a plan, follows its progress, and finds the cause if it fails."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qbipw import assets
from qbipw.config.loading import read_yaml, validate
from qbipw.config.run import Config
from qbipw.errors import QbipwError, RunError, suggestion
from qbipw.pipeline.directory import RunDirectory
from qbipw.pipeline.job import CAUSE
from qbipw.pipeline.paper_planning import plan_paper
from qbipw.pipeline.plan import CACHE, FACTS, LOGS, Plan
from qbipw.pipeline.planning import plan_run
from qbipw.pipeline.processes import as_parent

# Called with the numbers of jobs done and in all, and the labels of those now running.
Progress = Callable[[int, int, list[str]], None]
_LOG_LINES = 12


def planned(
    path: Path,
    directory: RunDirectory,
    is_dry: bool,
    is_paper: bool = False,
    replicates: int | None = None,
    population: Path | None = None,
) -> Plan:
    """A run that fails this early has failed too, so earlier results are set aside."""

    @contextmanager
    def withdrawing() -> Iterator[None]:
        try:
            yield
        except QbipwError:
            if not is_dry:
                with suppress(RunError):  # a live run's results are its own
                    directory.withdraw()
            raise

    with withdrawing():
        if is_paper:
            plan = plan_paper(path, replicates, population)
        else:
            plan = plan_run(validate(Config, read_yaml(path)), path)
    directory.check_inputs(plan)  # setting the results aside would move that input
    with withdrawing():
        directory.check(plan)
    return plan


def find_profile(name: str) -> Path:
    """A folder with a config.yaml, or the name of one that comes with qbipw."""
    for folder in (Path(name), assets.PROFILES / name):
        if (folder / "config.yaml").is_file():
            return folder.resolve()
    known = [folder.name for folder in assets.PROFILES.iterdir()]
    raise RunError(
        f"'{name}' is no profile, nor a folder with a config.yaml. {suggestion(name, known)}"
    )


def _check_executor(profile: Path) -> bool:
    """Whether jobs go to a cluster."""
    from importlib.util import find_spec

    executor = read_yaml(profile / "config.yaml").get("executor", "local")
    if executor == "slurm" and not find_spec("snakemake_executor_plugin_slurm"):
        raise RunError("SLURM needs a plugin: install qbipw with its `slurm` extra.")
    if executor == "slurm" and not shutil.which("sbatch"):
        raise RunError("SLURM's `sbatch` is not on the PATH. Start the run on the cluster.")
    return bool(executor != "local")


def execute(
    plan: Plan, directory: RunDirectory, cores: int | None, profile: str, progress: Progress
) -> bool:
    """Brings the directory up to date. Returns whether there was anything to do."""
    folder, out = find_profile(profile), directory.path
    is_cluster = _check_executor(folder)
    directory.lock()
    if directory.is_current(plan):
        return False
    directory.begin(plan)
    pending = plan.pending(out)
    for key in pending:
        shutil.rmtree(out / CACHE / key, ignore_errors=True)
        (out / LOGS / f"{key}.log").unlink(missing_ok=True)
    # Whatever a killed Snakemake left, its lock included, is void: we hold the directory.
    shutil.rmtree(out / CACHE / ".snakemake", ignore_errors=True)
    command = [
        *(sys.executable, "-P", "-m", "snakemake", "--snakefile", str(assets.SNAKEFILE)),
        *("--workflow-profile", "none", "--profile", str(folder), "--keep-going"),
        *("--config", "out=..", "qbipw_planned=1"),
    ]
    if cores is not None or not is_cluster:
        command += ["--local-cores" if is_cluster else "--cores", str(cores or _usable_cores())]
    (out / LOGS).mkdir(exist_ok=True)
    with (out / LOGS / "snakemake.log").open("wb") as log:
        # Inside the cache every path that Snakemake sees is relative, whatever `out` is called.
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=out / CACHE,
            env=os.environ | as_parent(),
        )
    try:
        _follow(process, plan, out, pending, progress)
    finally:
        _stop(process, is_cluster)
    if process.returncode or not directory.is_current(plan):
        directory.withdraw()
        raise RunError(_cause(plan, out, pending))
    return True


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _started(out: Path, keys: list[str]) -> list[str]:
    return [key for key in keys if (out / LOGS / f"{key}.log").exists()]


def _follow(
    process: subprocess.Popen[bytes], plan: Plan, out: Path, pending: list[str], progress: Progress
) -> None:
    left = pending
    while True:
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
        left = [key for key in left if not (out / CACHE / key / FACTS).exists()]
        running = [plan.jobs[key].label for key in _started(out, left)]
        progress(len(pending) - len(left), len(pending), running)
        if process.returncode is not None:
            return


def _stop(process: subprocess.Popen[bytes], is_cluster: bool) -> None:
    if is_cluster and process.poll() is None:
        process.send_signal(signal.SIGINT)  # so that it cancels what it has submitted
        with suppress(subprocess.TimeoutExpired):
            process.wait(60)
    process.kill()
    process.wait()


def _tail(log: Path) -> str:
    lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    return "".join(f"\n  {line}" for line in lines[-_LOG_LINES:])


def _cause(plan: Plan, out: Path, pending: list[str]) -> str:
    causes = []
    for key in _started(out, [key for key in pending if not (out / CACHE / key / FACTS).exists()]):
        log, label = out / LOGS / f"{key}.log", plan.jobs[key].label
        _, found, cause = f"\n{log.read_text(encoding='utf-8', errors='replace')}".partition(
            f"\n{CAUSE}"
        )
        if found:
            causes.append(cause.strip())
        elif tail := _tail(log):
            causes.append(f"'{label}' failed unexpectedly. The end of {log}:{tail}")
        else:
            causes.append(
                f"'{label}' was stopped from outside, perhaps for lack of memory or disk."
            )
    log = out / LOGS / "snakemake.log"
    causes = list(dict.fromkeys(causes)) or [f"Snakemake stopped. The end of {log}:{_tail(log)}"]
    if shutil.disk_usage(out).free < 2**20 and not any("disk is full" in c for c in causes):
        causes = ["The disk is full. Free some space and run the same command again."]
    return "\n".join(causes)
