"""The stages that fit: survey quantiles, weights, estimates and bootstrap chunks."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qbipw.config.estimation import Estimation, Model
from qbipw.files.parquet import read_frame, write_frame
from qbipw.pipeline.job import Context
from qbipw.prepare.assembly import build_sources, build_study, check_sizes
from qbipw.prepare.model import build_terms
from qbipw.prepare.published import Figures
from qbipw.prepare.units import Harmonised, Units
from qbipw.results.estimates import naming
from qbipw.results.findings import findings
from qbipw.results.replicate_weights import ReplicateWeights
from qbipw.results.replicates import replicate_table
from qbipw.stats.bootstrap import damping, replicates
from qbipw.stats.quantiles import Ranked
from qbipw.stats.solving import Solution
from qbipw.stats.specs import WeightingSpec
from qbipw.stats.study import Analysis, Study


def _units(context: Context, with_id: bool = False) -> Harmonised:
    return Harmonised.load(context.of("harmonise"), context.facts("harmonise"), with_id)


def quantiles(context: Context) -> None:
    facts = context.facts("harmonise")["reference"]
    reference = Units.load(context.of("harmonise"), "reference", facts, with_id=False)
    rows = [
        (name, order, point)
        for name, orders in context.settings["quantiles"].items()
        for order, point in zip(
            orders,
            Ranked.of(reference.values(name)).quantiles(reference.weights, np.array(orders)),
            strict=True,
        )
    ]
    table = pd.DataFrame(rows, columns=["variable", "order", "quantile"])
    write_frame(context.folder / "cut-points.parquet", table)


def fit(context: Context) -> dict[str, Any]:
    data, spec = _units(context), WeightingSpec(**context.settings["spec"])
    spec = replace(spec, bounds=spec.bounds and (spec.bounds[0], spec.bounds[1]))
    sources, reference = build_sources(data), data.reference or Figures(data.published)
    check_sizes(sources)
    terms = build_terms(spec.model, Model(**context.settings["model"]), data.sample, reference)
    del data
    cut_points = {}
    if "quantiles" in context.job.needs:
        table = read_frame(context.of("quantiles") / "cut-points.parquet")
        by_variable = table.groupby("variable", sort=False)["quantile"]
        cut_points[spec.model] = tuple(tuple(points.tolist()) for _, points in by_variable)
    with naming(context.job.label.removeprefix("Fitting ")):
        analysis = Analysis(Study(sources, {spec.model: terms}, {}, ()), cut_points=cut_points)
        fitted = analysis.weights(spec)
        write_frame(context.folder / "weights.parquet", pd.DataFrame({"weight": fitted.per_row}))
    solution = fitted.solution
    columns = {"coefficient": solution.coefficients, "active": solution.active}
    terms_fitted = pd.DataFrame({"term": fitted.problem.matrices.names, **columns})
    write_frame(context.folder / "coefficients.parquet", terms_fitted)
    return {"solution": {key: getattr(solution, key) for key in ("penalty", "status", "cause")}}


def _solutions(context: Context, study: Study) -> dict[WeightingSpec, Solution]:
    solutions = {}
    for name, role in context.roles("fit").items():
        table, spec = read_frame(context.of(role) / "coefficients.parquet"), study.estimators[name]
        assert spec.weighting is not None
        columns = table["coefficient"].to_numpy(), table["active"].to_numpy()
        solutions[spec.weighting] = Solution(*columns, **context.facts(role)["solution"])
    return solutions


def estimate(context: Context) -> dict[str, Any]:
    options, data = Estimation(**context.settings), _units(context)
    study = build_study(options, data)
    found = findings(options, study, data, _solutions(context, study), context.notes)
    for name in ("estimates", "balance", "quantiles", "distributions"):
        write_frame(context.folder / f"{name}.parquet", getattr(found, name))
    write_frame(context.folder / "own-weights.parquet", pd.DataFrame(found.own_weights))
    return {"weights": found.weights, "population": float(study.sources.design_weights.sum())}


def bootstrap(context: Context) -> dict[str, Any]:
    settings = context.settings
    study = build_study(
        Estimation(**settings["options"]), _units(context, with_id=True), resampled=True
    )
    exported = ReplicateWeights(study, settings["export"])
    drawn = replicates(
        study, _solutions(context, study), settings["seed"], range(*settings["range"])
    )
    write_frame(context.folder / "replicates.parquet", replicate_table(exported.noting(drawn)))
    for i, columns in enumerate(exported.columns.values()):
        write_frame(context.folder / f"weights-{i}.parquet", pd.DataFrame(columns, copy=False))
    return {"damping": damping(study)}
