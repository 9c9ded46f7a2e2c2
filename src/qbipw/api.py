"""`qbipw.estimate`, for notebooks."""

import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from qbipw.config.loading import validate
from qbipw.config.run import Config
from qbipw.errors import ConfigError
from qbipw.in_memory import prepare
from qbipw.notes import Notes
from qbipw.prepare.assembly import build_study
from qbipw.prepare.ledger import Ledger
from qbipw.results.estimates import naming
from qbipw.results.findings import findings
from qbipw.results.replicate_weights import ReplicateWeights, weights_table
from qbipw.results.replicates import long_form, replicate_table, review_replicates, with_bootstrap
from qbipw.stats.bootstrap import damping, replicates
from qbipw.stats.study import Analysis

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

    def __repr__(self) -> str:
        shown = self.estimates.loc[:, :"flag"].dropna(axis=1, how="all")
        lines = [shown.to_string(index=False, na_rep="", float_format="{:.6g}".format, max_rows=60)]
        lines += [
            textwrap.fill(f"Warning: {text}", 100, subsequent_indent="  ") for text in self.warnings
        ]
        return "\n".join(lines)


def estimate(
    sample: Source,
    reference: Source,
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
    such as `variables`, `statistics`, `missing` or `seed`.

    Raises ConfigError, DataError or NoSolutionError, all of them a QbipwError.
    """
    if refused := {"application", "title", "synthetic"} & set(options):
        raise ConfigError(f"`{min(refused)}` shapes the report, so applies to `qbipw run` only.")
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
    config = validate(
        Config,
        {**options, **values, "outcomes": outcomes, "models": models, "estimators": estimators},
    )
    inputs = {
        role: frames.get(role, Path(path).expanduser()) for role, path in config.files.items()
    }
    # The products are too small to gain from threads, and one thread gives the pipeline's digits.
    with threadpool_limits(1):
        return _run(config, inputs)


def _section(
    role: str, source: Source, shorthand: dict[str, Any], frames: dict[str, pd.DataFrame]
) -> dict[str, Any]:
    section = dict(source) if isinstance(source, Mapping) else {"data": source}
    for key, value in shorthand.items():
        if value is not None and section.setdefault(key, value) is not value:
            raise ConfigError(f"{role}: `{key}` is given twice.")
    if "data" in section and section.setdefault("path", section["data"]) is not section.pop("data"):
        raise ConfigError(f"{role}: give `data` or `path`, not both.")
    for key, name in (("path", role), ("published", "published")):
        if isinstance(section.get(key), pd.DataFrame):
            frames[name], section[key] = section[key], name
    return section


def _run(config: Config, inputs: Mapping[str, Path | pd.DataFrame]) -> Result:
    ledger, notes = Ledger(), Notes()
    data = prepare(config, inputs, ledger, notes)
    study = build_study(config, data, resampled=config.bootstrap.replicates > 0)
    analysis, solutions, weights = Analysis(study), {}, {}
    for name, spec in study.estimators.items():
        if spec.weighting:
            with naming(name):
                fitted = analysis.weights(spec.weighting)
                solutions[spec.weighting], weights[name] = fitted.solution, fitted.per_row
    found = findings(config, study, data, solutions, notes)

    draws, exported = None, ReplicateWeights(study, config.bootstrap.export_weights)
    if config.bootstrap.replicates:
        numbers = range(config.bootstrap.replicates)
        table = replicate_table(exported.noting(replicates(study, solutions, config.seed, numbers)))
        draws = long_form(table, found.estimates, damping(study))
    estimates = with_bootstrap(
        found.estimates, draws, config.statistics.confidence, config.bounded_outcomes
    )
    if draws is not None:
        review_replicates(table, estimates, notes)
    return Result(
        estimates,
        weights_table(data.sample, weights | found.own_weights),
        found.balance,
        found.quantiles,
        ledger.attrition,
        ledger.dropped,
        None if draws is None else draws.reset_index(drop=True),
        {
            name: weights_table(data.sample, {"weight": weights[name], **columns})
            for name, columns in exported.columns.items()
        },
        {
            name: exported.scale(len(columns), damping(study))
            for name, columns in exported.columns.items()
        },
        notes.warnings,
        notes.remarks,
    )
