"""What the commands print. Users' text is never read as markup or as control codes."""

import re
import shlex
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from qbipw.pipeline.plan import Plan, stage_of

if TYPE_CHECKING:
    import pandas as pd

    from qbipw.pipeline.run_directory.directory import RunDirectory

UP_TO_DATE = "Nothing to be done: the results are up to date."
_MOST_ROWS = 60
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def say(text: str, to_errors: bool = False, stream: TextIO | None = None) -> None:
    """Prints text without control codes, escaping what the stream cannot encode."""
    stream = stream or (sys.stderr if to_errors else sys.stdout)
    encoding = stream.encoding or "utf-8"
    print(
        _CONTROL.sub(" ", text).encode(encoding, "backslashreplace").decode(encoding),
        file=stream,
        flush=True,
    )


def say_command(*words: object) -> None:
    say("  " + shlex.join(map(str, words)))


def show_error(message: str) -> int:
    """Prints an error, and returns the exit status."""
    for line in message.splitlines():
        say(line if line.startswith(" ") else f"Error: {line}", to_errors=True)
    return 1


def show_notes(warnings: Sequence[str], remarks: Sequence[str] = ()) -> None:
    for label, texts in (("Note", remarks), ("Warning", warnings)):
        for text in texts:
            say(f"{label}: {text}")


@contextmanager
def progress() -> Iterator[Callable[[int, int, list[str]], None]]:
    """A bar on a terminal, and otherwise a line for each job as it starts."""
    stream, seen = sys.stderr, set()  # Snakemake's own output is sent to its log meanwhile
    console = Console(file=stream)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    label = TextColumn("{task.description}", markup=False)
    with Progress(
        *columns,
        label,
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("Starting", total=None)

        def update(done: int, total: int, running: list[str]) -> None:
            bar.update(
                task, completed=done, total=total, description=_CONTROL.sub(" ", "; ".join(running))
            )
            for text in running:
                if text not in seen and not console.is_terminal:
                    seen.add(text)
                    say(f"[{done}/{total}] {text}", stream=stream)

        yield update


def show_pending(plan: Plan, directory: "RunDirectory") -> None:
    """Lists the jobs that a run would do."""
    from qbipw.pipeline.run_directory.cache import Cache

    if directory.is_current(plan):
        say(UP_TO_DATE)
        return
    say("These jobs would run:")
    for key in Cache(directory.path, plan).pending():
        say(f"  {stage_of(key):<15}{plan.jobs[key].label}")
    say(f"  {'publish':<15}Publishing")


def _show_table(table: "pd.DataFrame", number: Callable[[float], str]) -> None:
    shown = table.head(_MOST_ROWS).dropna(axis=1, how="all")
    say(shown.to_string(index=False, na_rep="", float_format=number))
    if len(table) > _MOST_ROWS:
        say(f"… and {len(table) - _MOST_ROWS:,} more rows.")


def show_estimates(plan: Plan, out: Path) -> None:
    """Prints a finished run's warnings and estimates."""
    from qbipw.files.output.parquet import read_frame
    from qbipw.pipeline.run_directory.cache import Cache
    from qbipw.report.formatting import leading_columns

    cache, caveat = Cache(out, plan), ""
    for key in plan.jobs:
        if stage_of(key) == "report" and cache.is_sound(key):
            show_notes(cache.trail(key).notes.warnings)
            caveat = cache.result(key, None)
    estimates = read_frame(out / "estimates.parquet")
    say("\nEstimates from SYNTHETIC data" if plan.synthetic else "\nEstimates")
    if plan.edition:
        estimates = estimates[estimates["period"] == estimates["period"].iloc[-1]]
    _show_table(
        leading_columns(estimates.sort_values("domain", key=lambda d: d.notna(), kind="stable")),
        "{:.6g}".format,
    )
    say(f"\n{textwrap.fill(caveat, 100)}")
    if plan.edition and len(changes := read_frame(out / "changes.parquet")):
        changes = changes[
            changes["domain"].isna() & (changes["to"] == estimates["period"].iloc[-1])
        ]
        say("\nChanges")
        _show_table(changes.loc[:, :"ci_high"].join(changes["flag"]), "{:.6g}".format)
    say(f"\nReport: {out / 'report.html'}")


def show_simulation(plan: Plan, out: Path) -> None:
    from qbipw.files.output.parquet import read_frame

    details = read_frame(out / "simulation" / "details.parquet")
    details["column"] = details["scenario"] + ":" + details["outcome"]
    table = details.pivot_table("rmse", "estimator", "column", sort=False).rename_axis(columns=None)
    say(f"\nRMSE × 100 on SYNTHETIC data, {plan.config['replicates']} replicates")
    _show_table(table.reset_index(), "{:.2f}".format)
    say(f"\nReport: {out / 'report.html'}")
