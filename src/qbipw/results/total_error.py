"""The columns `total_low` and `total_high` of the table of estimates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qbipw.config.sections.estimation import Estimation
from qbipw.errors import counted, listing
from qbipw.results.diagnostics.benchmarks import COLUMNS, Misses, squared_misses
from qbipw.stats.analysis import Analysis
from qbipw.stats.anchors import by_outcome
from qbipw.stats.point_estimates import PointEstimates
from qbipw.stats.study import Study
from qbipw.stats.total_error import FEWEST_BENCHMARKS, TotalError
from qbipw.stats.weighting.options import Weighting
from qbipw.stats.weighting.solving import Solution

TOTAL = ["total_low", "total_high"]
# An anchor fixes these overall statistics of its outcome, so selection cannot move them.
_ANCHORED = ("mean", "share", "total")


@dataclass(frozen=True)
class Benchmarked:
    """The table of benchmarks, and the total interval for each row of the table of estimates."""

    table: pd.DataFrame
    total: pd.DataFrame


def benchmarked(
    misses: Misses,
    study: Study,
    solutions: Mapping[Weighting, Solution],
    estimates: pd.DataFrame,
    is_asked_for: bool,
) -> Benchmarked:
    """Measures every estimator's misses, and widens its intervals by them.

    `is_asked_for` is false if the only benchmarks are held-out variables.
    """
    tables, total = [], pd.DataFrame(np.nan, estimates.index, TOTAL)
    too_few: dict[int, list[str]] = {}
    for name, spec in study.estimators.items():
        rows = estimates[estimates["estimator"] == name]
        if spec.method.needs_surveyed_outcomes:
            total.loc[rows.index] = rows[["ci_low", "ci_high"]].to_numpy()
            misses.notes.remark(
                f"{name} assumes nothing about who joins the sample, so its total interval is "
                "that for chance."
            )
            continue
        analysis, squares = Analysis(study, solutions), pd.Series()
        if misses.questions:
            tables.append(misses.table(analysis, name))
            squares = squared_misses(tables[-1])
        if len(squares) < FEWEST_BENCHMARKS:
            too_few.setdefault(len(squares), []).append(name)
        else:
            total.loc[rows.index] = _total_intervals(misses.options, analysis, name, rows, squares)
    for count, names in too_few.items():
        (misses.notes.warn if is_asked_for else misses.notes.remark)(
            f"With {counted(count, 'benchmark')}, there are too few to tell how far selection may "
            f"move the figures of {listing(names)}. A total interval needs at least "
            f"{FEWEST_BENCHMARKS}."
        )
    empty = pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)
    return Benchmarked(pd.concat([empty, *tables], ignore_index=True), total)


def _total_intervals(
    options: Estimation, analysis: Analysis, name: str, rows: pd.DataFrame, squares: pd.Series
) -> np.ndarray:
    """The total interval of each of an estimator's `rows`. It always holds that for chance."""
    study, spec = analysis.study, analysis.study.estimators[name]
    errors = {
        subset: TotalError(
            PointEstimates(study, analysis.estimator(spec, subset)),
            analysis.rows(subset).case_weights,
            len(squares),
            options.statistics.confidence,
        )
        for subset in study.subsets
    }
    in_model = {v for m in options.models_of(spec.method)[:1] for v in options.models[m].variables}
    is_balanced = {":".join(names): {*names} <= in_model for names in options.statistics.domains}
    anchored = by_outcome(spec.method.anchors, options.outcomes)
    value, se, low, high = rows[["estimate", "se", "ci_low", "ci_high"]].to_numpy().T
    ends, start, typical = np.empty((len(rows), 2)), 0, squares.mean()
    for target, breakdown in study.cases():
        own = slice(start, start := start + (len(breakdown.levels) if breakdown else 1))
        error = errors[target.subset]
        # An outcome that is a benchmark itself has shown how far it can be off.
        miss = max(typical, squares.get(target.name, 0.0)) ** 0.5
        knows_sizes = (
            error.points.estimator.averages_over_reference
            or not breakdown
            or is_balanced[breakdown.variable]
        )
        below, above = error.margins(target, breakdown, miss, se[own], knows_sizes)
        is_count = target.outcomes[0].is_proportion and target.statistic != "ratio"
        limits = (0.0 if is_count else -np.inf), (1.0 if target.is_proportion else np.inf)
        ends[own] = np.clip([value[own] - below, value[own] + above], *limits).T
        if not breakdown and target.name in anchored and target.statistic in _ANCHORED:
            ends[own] = np.column_stack([low[own], high[own]])
    ends = np.column_stack([np.fmin(ends[:, 0], low), np.fmax(ends[:, 1], high)])
    # Where the data give no honest interval for chance, they give no total one either.
    ends[np.isnan(se if study.has_errors(spec) else value)] = np.nan
    return ends
