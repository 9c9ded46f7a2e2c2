"""Adds jobs to a plan, giving each its id and its resources."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qbipw.errors import DataError
from qbipw.pipeline.fingerprints import code_version, file_hash, stamp, value_hash, versions
from qbipw.pipeline.plan import Job, Plan

_SHOWING = ("figures", "report", "application", "paper_exhibits", "paper_report", "publish")
_PLAIN_TEXT = (".csv", ".tsv", ".txt", ".json", "")
# Megabytes of memory: an interpreter with its libraries, and more for each megabyte of input.
_BASE_MEMORY, _MEMORY_PER_INPUT = 900, 5
_ASSUMED_COMPRESSION = 4
TABLE_FORMATS, FIGURE_FORMATS = ("html", "csv", "tex"), ("pdf", "png")


class Builder:
    def __init__(self, config: dict[str, Any], synthetic: bool) -> None:
        self.plan = Plan(config=config, versions=versions(), synthetic=synthetic)
        self.megabytes = 0.0  # of all input so far, unpacked

    def input(self, role: str, path: Path) -> str:
        try:
            marks, digest = stamp(path), file_hash(path)
        except OSError as error:
            raise DataError(f"Cannot read the {role} file {path}: {error.strerror}.") from None
        self.plan.inputs[role] = {"path": str(path), "sha256": digest, "stamp": marks}
        is_plain = path.suffix.lower() in _PLAIN_TEXT
        self.megabytes += marks[0] / 1e6 * (1 if is_plain else _ASSUMED_COMPRESSION)
        return role

    def add(
        self,
        rule: str,
        name: str,
        label: str,
        settings: dict[str, Any],
        needs: dict[str, str],
        file: str | None = None,
        passes: int = 1,
    ) -> str:
        """`passes` is how often the job goes over the data. Equal jobs are added once."""
        source = self.plan.inputs[file] if file else None
        content = source and [Path(source["path"]).name, source["sha256"]]
        digest = value_hash([rule, settings, needs, content, code_version(rule in _SHOWING)])
        key = f"{rule}/" + f"{slug(name)}-{digest[:16]}".lstrip("-")
        memory = _BASE_MEMORY + int(_MEMORY_PER_INPUT * self.megabytes)
        minutes = 5 + int(passes * self.megabytes / 500)
        self.plan.jobs.setdefault(
            key, Job(label, dict(settings), dict(needs), file, memory, minutes)
        )
        return key

    def publish(self, job: str, *names: str, under: str = "") -> None:
        self.plan.outputs |= {f"{under}{name}": f"{job}/{name}" for name in names}

    def publish_exhibits(
        self, job: str, tables: list[str], figures: list[str], under: str = ""
    ) -> None:
        self.publish(
            job, *(f"{t}.{f}" for t in tables for f in TABLE_FORMATS), under=f"{under}tables/"
        )
        self.publish(
            job, *(f"{t}.{f}" for t in figures for f in FIGURE_FORMATS), under=f"{under}figures/"
        )

    def finish(self) -> Plan:
        plan = self.plan
        places = {role: source["path"] for role, source in plan.inputs.items()}
        settings = {"outputs": plan.outputs, "config": plan.config, "inputs": places}
        self.add("publish", "", "Publishing", settings, {key: key for key in plan.jobs})
        return plan


def chunks(total: int, size: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + size, total)) for start in range(0, total, size))


def slug(name: str) -> str:
    """What is safe of a user's name in a file's name and on a command line."""
    return re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40]
