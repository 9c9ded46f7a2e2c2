"""Tries a draft as a run would, and takes out whatever keeps it from running."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from qbipw.config.loading import read_yaml
from qbipw.config.sections.run import Config
from qbipw.drafting.back_off import BackOff
from qbipw.drafting.config_text import sections
from qbipw.drafting.roles import Roles
from qbipw.drafting.yaml_text import document
from qbipw.errors import DataError, QbipwError
from qbipw.pipeline.in_memory import InMemory
from qbipw.pipeline.planning import locate
from qbipw.prepare.outcome_patterns import run_config


def try_draft(roles: Roles, folder: Path) -> list[str]:
    """Changes the roles until the config runs, and returns that run's warnings.

    Raises the run's error if no variable is to blame for it.
    """
    while True:
        if not roles.terms:
            raise DataError("The files share no variable that the weights could balance.")
        if not roles.outcomes:
            raise DataError("No column of the sample can be an outcome.")
        try:
            config, run = _prepare(roles, folder)
            if not BackOff(roles, config, run.of("harmonise")[0]).simplify():
                run.run("tables", "weights", "checks")
                return _with_better_basis(roles, folder, run).whole_trail.notes.warnings
        except QbipwError as error:
            if not _drop_blamed(roles, str(error)):
                raise


def _with_better_basis(roles: Roles, folder: Path, with_steps: InMemory) -> InMemory:
    """If steps miss a variable's curve, takes hinges instead, provided that they do better."""

    def failed(run: InMemory) -> list[str]:
        return list(run.of("checks")[0].table.query("flagged")["kind"])

    failed_with_steps = failed(with_steps)
    if "curve" not in failed_with_steps or not any(term.quantiles for term in roles.terms):
        return with_steps
    roles.takes_hinges = True
    with suppress(QbipwError):
        run = _prepare(roles, folder)[1]
        run.run("tables", "weights", "checks")
        warned = [len(one.whole_trail.notes.warnings) for one in (run, with_steps)]
        if len(failed(run)) < len(failed_with_steps) and warned[0] <= warned[1]:
            return run
    roles.takes_hinges = False
    return with_steps


def _prepare(roles: Roles, folder: Path) -> tuple[Config, InMemory]:
    """Reads the config back from its text, and harmonises the data."""
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "config.yaml")
        path.write_text(document(sections(roles, folder)), encoding="utf-8")
        config = run_config(read_yaml(path), partial(locate, folder=folder))
    inputs = {role: locate(file, folder) for role, file in config.files.items()}
    return config, InMemory(config, inputs, "harmonise")


def _drop_blamed(roles: Roles, error: str) -> bool:
    """Takes out the variables that an error names. Returns whether there were any."""
    is_changed = False
    for line in error.splitlines():
        outcomes = [o.profile for o in roles.outcomes if _is_named(line, o.name, o.profile.name)]
        shared = [
            variable.profiles["sample"]
            for variable in roles.shared
            if _is_named(line, variable.name, *(p.name for p in variable.profiles.values()))
        ]
        for profile in outcomes or shared:
            roles.leave_out(profile, f"the trial run refused it. {line}")
            is_changed = True
    return is_changed


def _is_named(message: str, *names: str) -> bool:
    forms = ("'{}'", "'{}=", "variables.{}.", "variables.{}:", "benchmarks.{}:", "that have {}:")
    return any(form.format(name) in message for name in names for form in forms)
