"""Calls a stage's function with the inputs that its rule names, wherever those are kept."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any, Protocol, get_origin

from qbipw.errors import NoSolutionError, in_period
from qbipw.pipeline.plan import Plan, rule_of
from qbipw.pipeline.wiring import Input, stage_rules
from qbipw.stages.task import Account, InputFile


class Keeper(Protocol):
    """Holds what jobs have made."""

    def result(self, key: str, field: str | None) -> Any: ...

    def account(self, key: str) -> Account: ...

    def folder(self, key: str) -> Path: ...

    def file(self, role: str) -> InputFile: ...


def call_stage(
    plan: Plan, key: str, keeper: Keeper, function: Callable[..., Any] | None = None
) -> tuple[Any, Account]:
    """Beside its rule's inputs, a function may take `settings`, `notes`, `ledger` and `folder`."""
    job, rule, own = plan.jobs[key], stage_rules()[rule_of(key)], Account()
    function = function or rule.run
    arguments: dict[str, Any] = {}
    for name, parameter in signature(function).parameters.items():
        if name in rule.inputs:
            load = partial(_load, plan, rule.inputs[name], job.needs[name], job.file, keeper)
            arguments[name] = load if get_origin(parameter.annotation) is Callable else load()
        elif name == "settings":
            arguments[name] = parameter.annotation.model_validate(job.settings)
        else:
            arguments[name] = keeper.folder(key) if name == "folder" else getattr(own, name)
    with in_period(job.period):
        try:
            return function(**arguments), own
        except NoSolutionError as error:
            raise NoSolutionError(
                f"{job.subject}: {error}" if job.subject else str(error)
            ) from None


def _load(plan: Plan, one: Input, jobs: dict[str, str], file: str | None, keeper: Keeper) -> Any:
    if one.kind == "file":
        return keeper.file(file) if file else None
    if one.kind == "account":
        periods = {plan.jobs[key].period for key in jobs.values()}
        # A job for one period needs no note to name it.
        return Account.joined(
            (plan.jobs[key].period * (len(periods) > 1), keeper.account(key))
            for key in jobs.values()
        )
    if one.by_period:
        each: dict[str, dict[str, str]] = {}
        for place, key in jobs.items():
            period, name = json.loads(place)
            each.setdefault(period, {}).update({name: key} if key else {})
        single = replace(one, by_period=False)
        return {p: partial(_load, plan, single, own, file, keeper) for p, own in each.items()}
    found = {
        name: keeper.folder(key) if one.kind == "folder" else keeper.result(key, one.field)
        for name, key in jobs.items()
    }
    return found if one.is_many else next(iter(found.values()), None)
