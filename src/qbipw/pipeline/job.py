"""Runs one job of a plan: `python -m qbipw.pipeline.job OUT RULE/NAME`. Every rule calls this."""

import errno
import os
import sys
import time
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from qbipw.errors import QbipwError, RunError
from qbipw.files.atomic import read_json, write_json
from qbipw.notes import Notes
from qbipw.pipeline.plan import CACHE, FACTS, PLAN, Job, Plan
from qbipw.pipeline.processes import exit_with_parent, keep_freed_memory

# Each module of `qbipw.stages`, and the rules whose functions it has.
_MODULES = {
    "data": ("synthesise", "read", "clean", "link", "harmonise"),
    "fitting": ("quantiles", "fit", "estimate", "bootstrap"),
    "outputs": ("weights", "tables", "export"),
    "simulation": ("population", "simulate", "summarise"),
    "showing": ("figures", "application", "report", "paper_exhibits", "paper_report"),
    "publishing": ("publish",),
}
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
CAUSE = "Failed: "


@dataclass
class Context:
    """What a stage may use: its settings, the results of the jobs it needs, and its own folder."""

    out: Path
    plan: Plan
    key: str
    notes: Notes = field(default_factory=Notes)

    @property
    def job(self) -> Job:
        return self.plan.jobs[self.key]

    @property
    def settings(self) -> dict[str, Any]:
        return self.job.settings

    @property
    def folder(self) -> Path:
        return self.out / CACHE / self.key

    def of(self, role: str) -> Path:
        return self.out / CACHE / self.job.needs[role]

    def facts(self, role: str) -> dict[str, Any]:
        return read_json(self.of(role) / FACTS)

    def roles(self, kind: str) -> dict[str, str]:
        """For roles such as 'fit A' and 'fit B', the names and the roles."""
        return {r.removeprefix(f"{kind} "): r for r in self.job.needs if r.startswith(f"{kind} ")}


def run_job(out: Path, plan: Plan, key: str) -> None:
    if key not in plan.jobs:
        raise RunError("A later run has taken over the directory.")
    context, rule = Context(out, plan, key), key.split("/")[0]
    module = next(name for name, rules in _MODULES.items() if rule in rules)
    context.folder.mkdir(parents=True, exist_ok=True)
    facts = getattr(import_module(f"qbipw.stages.{module}"), rule)(context) or {}
    files = sorted(f for f in context.folder.iterdir() if f.name != FACTS and f.name[0] != ".")
    sizes = {file.name: file.stat().st_size for file in files}
    write_json(context.folder / FACTS, {**facts, "notes": asdict(context.notes), "files": sizes})
    for text in (*context.notes.warnings, *context.notes.remarks):
        print(text)


def main(out: str, key: str) -> int:
    exit_with_parent()
    if key.startswith(("bootstrap/", "simulate/")):
        keep_freed_memory()
    # Jobs run side by side, and one thread each also keeps the last digits the same everywhere.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    # Arrow's default allocator keeps freed memory, which doubles the peak on large tables.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    started = time.perf_counter()
    try:
        run_job(Path(out), Plan.load(Path(out) / CACHE / PLAN), key)
    except QbipwError as error:
        print(f"{CAUSE}{error}")
        return 1
    except MemoryError:
        print(f"{CAUSE}There was not enough memory. Use fewer cores, or a larger machine.")
        return 1
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        print(f"{CAUSE}The disk is full. Free some space and run the same command again.")
        return 1
    print(f"Done in {time.perf_counter() - started:.1f} s.")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
