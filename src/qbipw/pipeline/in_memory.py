"""Runs the rules' stages in this process and without a cache, for Python and for `check`."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from qbipw.config.needs import review_unused
from qbipw.config.run import Config
from qbipw.errors import Problems
from qbipw.pipeline.calling import call_stage
from qbipw.pipeline.plan import rule_of
from qbipw.pipeline.planning import Planner
from qbipw.stages._task import Account, InputFile


class InMemory:
    """Having been made, it holds the results of the `rules` and of all that they need."""

    def __init__(
        self, config: Config, inputs: Mapping[str, Path | pd.DataFrame], *rules: str
    ) -> None:
        planner = Planner(config, is_cached=False)
        planner.add_jobs(config)
        self._plan, self._named, self._inputs = planner.plan, planner.named, inputs
        self._done: dict[str, tuple[Any, Account]] = {}
        self._scratch: TemporaryDirectory[str] | None = None
        self.told = Account()
        review_unused(config, self.told.notes)
        try:
            self._run(rules)
        finally:
            if self._scratch:
                self._scratch.cleanup()

    def _run(self, rules: tuple[str, ...]) -> None:
        jobs, problems = self._plan.jobs, Problems()
        wanted = {key for key in jobs if rule_of(key) in rules}
        for key in reversed(jobs):
            wanted.update(jobs[key].earlier if key in wanted else ())
        for key in filter(wanted.__contains__, jobs):
            if all(earlier in self._done for earlier in jobs[key].earlier):
                with problems.collect():
                    self._done[key] = call_stage(self._plan, key, self)
                    self.told.extend(self.account(key))
        problems.raise_any()

    def of(self, rule: str) -> list[Any]:
        return [self.result(key, None) for key in self._named[rule].values()]

    def result(self, key: str, field: str | None) -> Any:
        return getattr(self._done[key][0], field) if field else self._done[key][0]

    def account(self, key: str) -> Account:
        return self._done[key][1]

    def folder(self, key: str) -> Path:
        self._scratch = self._scratch or TemporaryDirectory()
        (folder := Path(self._scratch.name, key)).mkdir(parents=True, exist_ok=True)
        return folder

    def file(self, role: str) -> InputFile:
        return InputFile(self._inputs[role])
