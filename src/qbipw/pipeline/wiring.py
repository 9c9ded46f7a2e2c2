"""The words in which a rule names its inputs, and the graph that the rule files spell with them.

Snakemake reads the rule files to run them. They are also read here, without it, so that the plan
and `qbipw.estimate` follow the same graph.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any, Literal

from qbipw import assets, stages
from qbipw.stages.task import Task

_INCLUDE = re.compile(r'^include: "(.*)"', re.MULTILINE)
_RULE = re.compile(r"^rule (\w+):\n((?:(?: .*)?\n)*)", re.MULTILINE)
_DIRECTIVE = re.compile(r"^ {4}(\w+):\n((?: {8}.*\n)*)", re.MULTILINE)


@dataclass(frozen=True)
class Input:
    kind: Literal["result", "folder", "account", "file"]
    rules: tuple[str, ...] = ()
    field: str | None = None
    is_many: bool = False
    job: str | None = None
    same: str | None = None
    by_period: bool = False


def result(
    rule: str,
    field: str | None = None,
    job: str | None = None,
    same: str | None = None,
    by_period: bool = False,
) -> Input:
    """What a rule's function returned, or one field of that; None if the rule has no job.

    Among several jobs, `job` picks one by its name, and `same` by a setting that holds its name.
    A rule for all periods gets the last one's result or, `by_period`, a way to load each one's.
    """
    return Input("result", (rule,), field, job=job, same=same, by_period=by_period)


def results(rule: str, field: str | None = None, by_period: bool = False) -> Input:
    """The same for all of a rule's jobs, by their names."""
    return Input("result", (rule,), field, is_many=True, by_period=by_period)


def folder(rule: str) -> Input:
    """Where a job's files are."""
    return Input("folder", (rule,))


def folders(rule: str) -> Input:
    return Input("folder", (rule,), is_many=True)


def account(*rules: str) -> Input:
    """The notes and dropped rows of all their jobs."""
    return Input("account", rules, is_many=True)


def input_file() -> Input:
    """The file of the config that the task names."""
    return Input("file")


WORDS: tuple[Callable[..., Input], ...] = (result, results, folder, folders, account, input_file)


@dataclass(frozen=True)
class Rule:
    inputs: dict[str, Input]
    tasks: Callable[..., Iterator[Task]]
    run: Callable[..., Any]
    is_for_all_periods: bool  # else it has jobs for each


@cache
def stage_rules() -> dict[str, Rule]:
    """The rules that call a stage, in the order of the files, in which each follows its inputs."""
    names: dict[str, Any] = {word.__name__: word for word in WORDS}
    names |= {
        "stages": stages,
        "wildcards": None,
    }
    names["sliced_by"] = lambda tasks, all_periods=False: (tasks, all_periods)
    names["call"] = lambda function, wildcards: function
    rules = {}
    for module in walk_packages(stages.__path__, "qbipw.stages."):
        import_module(module.name)
    for file in _INCLUDE.findall(assets.SNAKEFILE.read_text(encoding="utf-8")):
        for name, body in _RULE.findall((assets.ROOT / file).read_text(encoding="utf-8")):
            parts = dict(_DIRECTIVE.findall(body))
            if "sliced_by" in parts.get("params", ""):
                # Each directive is Python's list of arguments, and the files are our own.
                inputs, params = (
                    eval(f"dict({parts.get(k, '')})", names) for k in ("input", "params")
                )
                tasks, all_periods = params["settings"]
                rules[name] = Rule(inputs, tasks, eval(parts["run"].strip(), names), all_periods)
    return rules
