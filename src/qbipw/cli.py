"""The `qbipw` command."""

import shutil
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from qbipw import __version__, assets, terminal
from qbipw.errors import QbipwError, RunError, counted, listing

app = typer.Typer(
    help="Estimates from a non-probability sample, balanced to a survey's totals and quantiles.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

ConfigFile = Annotated[Path, typer.Argument(help="The YAML file that describes the run.")]
Out = Annotated[Path, typer.Option(help="The directory for results, cache and logs.")]
Cores = Annotated[int | None, typer.Option(min=1, help="Jobs at a time. All cores unless said.")]
Profile = Annotated[str, typer.Option(help="local, slurm, or a folder with a Snakemake profile.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="List what would be done, and stop.")]


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        terminal.say(f"qbipw {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def _carry_out(
    config: Path,
    out: Path,
    cores: int | None,
    profile: str,
    dry_run: bool,
    is_paper: bool = False,
    replicates: int | None = None,
    population: Path | None = None,
) -> None:
    from qbipw.pipeline.directory import RunDirectory
    from qbipw.pipeline.launch import execute, planned

    directory = RunDirectory(out)
    try:
        plan = planned(config, directory, dry_run, is_paper, replicates, population)
        if dry_run:
            terminal.show_pending(plan, directory)
            return
        with terminal.progress() as progress:
            has_worked = execute(plan, directory, cores, profile, progress)
        if not has_worked:
            terminal.say(terminal.UP_TO_DATE)
        (terminal.show_simulation if is_paper else terminal.show_estimates)(plan, out)
    finally:
        directory.unlock()


@app.command()
def run(
    config: ConfigFile,
    out: Out = Path("results"),
    cores: Cores = None,
    profile: Profile = "local",
    dry_run: DryRun = False,
) -> None:
    """Run the pipeline, or the part of it that is not up to date."""
    _carry_out(config, out, cores, profile, dry_run)


@app.command()
def paper(
    out: Out = Path("results-paper"),
    replicates: Annotated[
        int | None,
        typer.Option(min=2, help="Of the simulation, and of the application's bootstrap."),
    ] = None,
    population: Annotated[
        Path | None, typer.Option(help="A table to use as the population.")
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A study of your own.")] = None,
    cores: Cores = None,
    profile: Profile = "local",
    dry_run: DryRun = False,
) -> None:
    """Run the paper's simulation and application, and make its tables and figures."""
    path = config or assets.CONFIGS / "paper.yaml"
    _carry_out(path, out, cores, profile, dry_run, True, replicates, population)


@app.command()
def init(directory: Annotated[Path, typer.Argument(help="Where to write them.")]) -> None:
    """Write a commented config with small synthetic data, ready to run."""
    files = sorted((assets.CONFIGS / "examples" / "starter").iterdir())
    if taken := [file.name for file in files if (directory / file.name).exists()]:
        raise RunError(f"{directory} already has {listing(taken)}. Choose another directory.")
    directory.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, directory / file.name)
    terminal.say(f"Wrote {listing(file.name for file in files)} to {directory}. Next:")
    terminal.say_command("qbipw", "run", directory / "config.yaml", "--out", directory / "results")


@app.command()
def check(config: ConfigFile) -> None:
    """Find the problems of a config and its data, without fitting."""
    from qbipw.checking import check_config

    notes, summary = check_config(config)
    terminal.show_notes([*notes.warnings], notes.remarks)
    terminal.say(f"No problems found. {summary}")


@app.command()
def verify(
    directory: Annotated[Path, typer.Argument(help="A run's directory.")],
    inputs: Annotated[bool, typer.Option(help="Check the input files too.")] = True,
) -> None:
    """Check a run's files against its manifest."""
    from qbipw.pipeline import directory as directories

    manifest, problems = directories.verify(directory, inputs)
    if problems:
        raise RunError("\n".join(f"{problem}." for problem in problems))
    checked = counted(len(manifest["outputs"]), "output")
    checked += f" and {counted(len(manifest['inputs']), 'input')}" * inputs
    terminal.say(f"{checked} match the manifest (qbipw {manifest['versions']['qbipw']}).")


@app.command()
def schema() -> None:
    """Print the config's JSON Schema, for editors."""
    import json

    from qbipw.config.run import Config

    terminal.say(json.dumps(Config.model_json_schema(), indent=1))


class _Interrupted(BaseException):
    """Not an Exception, so that nothing on the way takes it for a fault in the input."""


def _interrupt(number: int, _frame: object) -> None:
    raise _Interrupted(128 + number)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    try:
        app()
    except _Interrupted as stop:
        terminal.say("Stopped. The same command resumes the run.", to_errors=True)
        sys.exit(stop.args[0])
    except QbipwError as error:
        sys.exit(terminal.show_error(str(error)))
    except MemoryError:
        sys.exit(terminal.show_error("There was not enough memory."))
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        sys.exit(terminal.show_error(f"{error.strerror or error}{place}."))
