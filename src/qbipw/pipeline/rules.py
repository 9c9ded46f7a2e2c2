"""What the Snakefile's rules ask of the plan."""

import os
import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from qbipw import assets
from qbipw.errors import QbipwError, RunError
from qbipw.pipeline.directory import MANIFEST, RunDirectory
from qbipw.pipeline.plan import CACHE, FACTS, LOGS, PLAN, Plan
from qbipw.pipeline.processes import as_parent, exit_with_parent


class Pipeline:
    """`workflow` and `config` are Snakemake's.

    `qbipw run` has planned already, and so has the main process of a cluster job. Plain
    `snakemake` plans here, reading the config file again since Snakemake turns `NO` into false.
    """

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = workflow
        self._outputs: dict[str, tuple[str, ...]] = {}
        self._is_planned = "qbipw_planned" in config
        is_paper = "paper" in sys.argv[1:] or "selection" in config
        self.out = str(config.get("out", "results-paper" if is_paper else "results"))
        self._directory = RunDirectory(Path(self.out))
        if self._is_planned and workflow.is_main_process:
            exit_with_parent()
        os.environ.update(as_parent())
        if self._is_planned or not workflow.is_main_process:
            self.plan = Plan.load(Path(self.out, CACHE, PLAN))
            return
        # Cluster jobs get their settings from the command line, so they find the same directory.
        workflow.config_settings.config["out"] = self.out
        try:
            self.plan = self._make_plan(is_paper)
        except QbipwError as error:
            sys.exit(f"Error: {error}")

    def _make_plan(self, is_paper: bool) -> Plan:
        from qbipw.pipeline.launch import planned

        files = list(self._workflow.overwrite_configfiles or [])
        given = dict(self._workflow.config_settings.config)
        if len(files) > 1:
            raise RunError("Give one --configfile.")
        if stray := set(given) - {"out", *(("replicates", "population") if is_paper else ())}:
            raise RunError(f"--config cannot set '{min(stray)}'; put it in the config file.")
        path = (
            Path(files[0])
            if files
            else assets.CONFIGS / ("paper.yaml" if is_paper else "config.yaml")
        )
        population = Path(given["population"]) if "population" in given else None
        is_dry = self._workflow.output_settings.dryrun
        return planned(path, self._directory, is_dry, is_paper, given.get("replicates"), population)

    def begin(self) -> None:
        if not self._is_planned:
            try:
                self._directory.begin(self.plan)
            except QbipwError as error:
                sys.exit(f"Error: {error}")

    def cached(self, rule: str, *names: str) -> list[str]:
        self._outputs[rule] = (*names, FACTS)
        return [f"{self.out}/{CACHE}/{rule}/{{job}}/{name}" for name in self._outputs[rule]]

    def _job(self, rule: str) -> str:
        """A job's name: a wildcard, except for the last job, whose outputs have fixed names."""
        return self.plan.final if rule == "publish" else f"{rule}/{{job}}"

    def log(self, rule: str) -> str:
        return f"{self.out}/{LOGS}/{self._job(rule)}.log"

    def command(self, rule: str) -> str:
        """`exec` makes the job Snakemake's own child, so that it notices Snakemake's end."""
        words = shlex.join([sys.executable, "-P", "-m", "qbipw.pipeline.job", self.out])
        words = words.replace("{", "{{").replace("}", "}}")
        return f"exec {words} {self._job(rule).replace('{', '{wildcards.')} > {{log:q}} 2>&1"

    def needs(self, rule: str) -> Callable[[Any], list[str]]:
        """The outputs of the jobs before this one. Input files count by content, in its id."""

        def outputs(wildcards: Any) -> list[str]:
            keys = dict.fromkeys(self.plan.jobs[self._job(rule).format(**wildcards)].needs.values())
            return [
                f"{self.out}/{CACHE}/{key}/{name}"
                for key in keys
                for name in self._outputs[key.split("/")[0]]
            ]

        return outputs

    def memory(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._resource(rule, wildcards, attempt, "mem_mb")

    def minutes(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._resource(rule, wildcards, attempt, "minutes")

    def _resource(self, rule: str, wildcards: Any, attempt: int, name: str) -> int:
        """Each retry gets twice as much."""
        return getattr(self.plan.jobs[f"{rule}/{wildcards.job}"], name) << (attempt - 1)

    @property
    def results(self) -> list[str]:
        public = (f"{self.out}/{name}" for name in (*self.plan.outputs, MANIFEST))
        return [*public, f"{self.out}/{CACHE}/{self.plan.final}/{FACTS}"]
