"""`qbipw.estimate`, for notebooks."""

import os
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from qbipw.config.python_values import plain_options
from qbipw.config.sections.run import Config
from qbipw.errors import ConfigError
from qbipw.files.formats.data_frames import as_frame
from qbipw.pipeline.in_memory import InMemory
from qbipw.pipeline.kept_sample import sample_builder
from qbipw.prepare.outcome_patterns import run_config
from qbipw.report.caveat import interval_caveat
from qbipw.report.formatting import leading_columns
from qbipw.report.pages import notebook_view
from qbipw.results.replicate_weights import ExportedWeights
from qbipw.results.series.all_periods import stacked, with_period

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class Result:
    """The frames have the columns of the files of the same names in a run's directory."""

    estimates: pd.DataFrame
    weights: pd.DataFrame
    balance: pd.DataFrame
    quantiles: pd.DataFrame
    attrition: pd.DataFrame
    dropped: pd.DataFrame
    replicates: pd.DataFrame | None
    replicate_weights: dict[str, pd.DataFrame]
    replicate_scales: dict[str, float]
    warnings: list[str]
    remarks: list[str]
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivity: pd.DataFrame | None = None
    changes: pd.DataFrame | None = None
    _run: InMemory | None = None
    _view: Callable[[], str] | None = None
    benchmarks: pd.DataFrame | None = None
    _caveat: str = ""
    contrasts: pd.DataFrame | None = None
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)
    _samples: Mapping[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Writes the report that `qbipw run` would, as one HTML file."""
        if self._run is None:
            raise ConfigError("Only a result of `qbipw.estimate` has a report.")
        if (file := Path(path).expanduser()).is_dir():
            file /= "report.html"
        with threadpool_limits(1):
            self._run.run("report", publish={"report.html": file})
        return file

    def weighted_sample(self) -> pd.DataFrame:
        """All of the sample's rows and columns, with a column `weight_NAME` for each estimator.

        It is empty for a row that was not used. A given data frame keeps its index and its types. A
        series has its periods' samples one below the other, under a column `period`.
        """
        if not self._samples:
            raise ConfigError("Only a result of `qbipw.estimate` has a sample.")
        found = {period: build() for period, build in self._samples.items()}
        return (
            found[""] if "" in found else pd.concat(with_period(own, p) for p, own in found.items())
        )

    def _repr_html_(self) -> str | None:
        return self._view() if self._view else None

    def __repr__(self) -> str:
        shown = leading_columns(self.estimates).dropna(axis=1, how="all")
        lines = [shown.to_string(index=False, na_rep="", float_format="{:.6g}".format, max_rows=60)]
        lines += textwrap.wrap(self._caveat, 100)
        lines += [
            textwrap.fill(f"Warning: {text}", 100, subsequent_indent="  ") for text in self.warnings
        ]
        return "\n".join(lines)


def estimate(
    sample: Source | None = None,
    reference: Source | None = None,
    *,
    outcomes: Mapping[str, str],
    estimators: Mapping[str, Mapping[str, Any]],
    models: Mapping[str, Mapping[str, Any]] | None = None,
    id: str | None = None,
    weight: str | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | Sequence[str] | None = None,
    fpc: str | Sequence[str] | None = None,
    domain: str | None = None,
    frame: Source | None = None,
    bootstrap: int | Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Estimates from a non-probability `sample`, weighted or imputed to a `reference`.

    A source is a data frame, a path, or a mapping with the keys of its config section, in
    which `data` may stand for `path`. `id` is short for the sample's key of that name, and
    `weight`, `strata`, `cluster`, `fpc` and `domain` for the reference's. `bootstrap` is a
    number of replicates, or that section. Every other keyword is a top-level config key,
    such as `variables`, `statistics`, `missing` or `seed`. In `periods`, too, a
    source may be a data frame or a path.

    Raises ConfigError, DataError or NoSolutionError, all of them a QbipwError.
    """
    if "application" in options:
        raise ConfigError("`application` makes files of its own, so applies to `qbipw run` only.")
    if options.get("export"):
        raise ConfigError(
            "`export` applies to `qbipw run` only; use the result's `weighted_sample()`."
        )
    frames: dict[str, pd.DataFrame] = {}
    design = {"weight": weight, "strata": strata, "cluster": cluster, "fpc": fpc, "domain": domain}
    values = {
        "sample": _section("sample", sample, {"id": id}, frames),
        "reference": _section("reference", reference, design, frames),
        "frame": None if frame is None else _section("frame", frame, {}, frames),
        "bootstrap": {"replicates": bootstrap}
        if isinstance(bootstrap, int | np.integer)
        else bootstrap,
    }
    if isinstance(periods := options.get("periods"), Mapping):
        values["periods"] = {
            name: {
                role: _further(source, frames, f"{name}/")
                if role == "more_references"
                else _section(role, source, {}, frames, f"{name}/")
                for role, source in own.items()
            }
            if isinstance(own, Mapping)
            else own
            for name, own in periods.items()
        }
    values["more_references"] = _further(options.get("more_references"), frames)
    values |= {"outcomes": outcomes, "models": models, "estimators": estimators}

    def locate(path: str) -> Path | pd.DataFrame:
        return frames.get(path, Path(path).expanduser())

    config = run_config(plain_options({**options, **values}), locate)
    inputs = {role: locate(path) for role, path in config.files.items()}
    # The products are too small to gain from threads, and one thread gives the pipeline's digits.
    with threadpool_limits(1):
        return _result(
            config,
            InMemory(
                config, inputs, "tables", "weights", "checks", "sensitivity", "contrasts", "series"
            ),
        )


def _section(
    role: str,
    source: Source | None,
    shorthand: dict[str, Any],
    frames: dict[str, pd.DataFrame],
    under: str = "",
) -> dict[str, Any]:
    section = (
        dict(source) if isinstance(source, Mapping) else {} if source is None else {"data": source}
    )
    for key, value in shorthand.items():
        if value is not None and section.setdefault(key, value) is not value:
            raise ConfigError(f"{role}: `{key}` is given twice.")
    if "data" in section and section.setdefault("path", section["data"]) is not section.pop("data"):
        raise ConfigError(f"{role}: give `data` or `path`, not both.")
    for key, name in (("path", role), ("published", "published")):
        if (table := as_frame(section.get(key))) is not None:
            frames[under + name], section[key] = table, under + name
    return section


def _further(sources: Any, frames: dict[str, pd.DataFrame], under: str = "") -> Any:
    if not isinstance(sources, Mapping):
        return sources
    return {
        name: _section("reference", source, {}, frames, f"{under}{name}/")
        for name, source in sources.items()
    }


def _exported(
    config: Config, run: InMemory, period: str
) -> Iterator[tuple[str, pd.DataFrame, float]]:
    """Each estimator's replicate weights, with their scale."""
    (weights,), chunks = run.of("weights", period), run.of("bootstrap", period)
    names = [name for name, estimator in config.estimators.items() if estimator.exports_weights]
    for i, name in enumerate(names if config.bootstrap.export_weights else ()):
        final = weights[[weights.columns[0], name]].set_axis([weights.columns[0], "weight"], axis=1)
        table = pd.concat([final, *(chunk.weights[i] for chunk in chunks)], axis=1)
        scale = ExportedWeights.scale(table.shape[1] - 2, chunks[0].damping)
        yield (
            (f"{period}: {name}", with_period(table, period), scale)
            if period
            else (name, table, scale)
        )


def _result(config: Config, run: InMemory) -> Result:
    periods, series = list(config.by_period()), next(iter(run.of("series")), None)

    def table(rule: str, field: str | None = None) -> Any:
        """A copy, so that what users do to it does not reach the report."""
        found = {name: next(iter(run.of(rule, name)), None) for name in periods}
        frames: dict[str, Any] = {
            name: getattr(own, field) if field and own is not None else own
            for name, own in found.items()
        }
        if not (frames := {name: own for name, own in frames.items() if own is not None}):
            return None
        return stacked(frames) if series else frames[""].copy(deep=False)

    estimates, notes = (
        series.estimates if series else table("tables", "estimates"),
        run.whole_trail.notes,
    )
    exported = [one for period in periods for one in _exported(config, run, period)]
    (found,), (latest,) = run.of("estimate", periods[-1]), run.of("tables", periods[-1])
    known = next((own.table for own in run.of("benchmarks", periods[-1])), None)
    caveat = interval_caveat(config, found, latest.estimates, known)
    result = Result(
        estimates.drop(columns="synthetic"),
        table("weights"),
        table("estimate", "balance"),
        table("estimate", "quantiles"),
        table("tables", "attrition"),
        table("tables", "dropped"),
        table("tables", "replicates"),
        {name: weights for name, weights, _ in exported},
        {name: scale for name, _, scale in exported},
        notes.warnings,
        notes.remarks,
        table("checks", "table"),
        table("sensitivity"),
        series.changes.drop(columns="synthetic") if series else None,
        run,
        partial(
            notebook_view,
            config,
            latest.estimates,
            series,
            found.titles,
            list(notes.warnings),
            caveat,
        ),
        table("benchmarks", "table"),
        caveat,
        table("contrasts"),
        table("tables", "coefficients"),
        {period: sample_builder(own, run, period) for period, own in config.by_period().items()},
    )
    run.keep_only_for("figures", "report")
    return result
