"""The columns and notes that tell the covered part of the population from the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qbipw.config.formulas import formula_variables
from qbipw.config.sections.estimation import Estimation, Statistics
from qbipw.errors import counted, listing
from qbipw.notes import Notes
from qbipw.prepare.units import Harmonised
from qbipw.stats.analysis import Analysis
from qbipw.stats.estimators.undercoverage import uncovered_shares
from qbipw.stats.inference import estimates
from qbipw.stats.sampling.sources import Domain
from qbipw.stats.study import EstimatorSpec, Study
from qbipw.stats.targets import Target
from qbipw.stats.variance.intervals import Interval

COLUMNS = [
    "uncovered_share",
    "covered_estimate",
    "covered_se",
    "covered_ci_low",
    "covered_ci_high",
    "bound_low",
    "bound_high",
    "bound_ci_low",
    "bound_ci_high",
]


def covered_part(analysis: Analysis, name: str, wanted: Statistics) -> pd.DataFrame:
    """The `COLUMNS` for one estimator's rows of the table of estimates.

    A share's bounds put 0 and 1 in the place of the uncovered part's share. `bound_ci_low` and
    `bound_ci_high` widen them by their sampling errors.
    """
    spec, rows = analysis.study.estimators[name], []
    own = replace(spec, covered_only=True)
    if_none, if_all = (_intervals_if(value, analysis, spec, wanted) for value in (0.0, 1.0))
    for one in estimates(analysis, own, wanted.confidence, wanted.is_corrected):
        breakdown, level = one.domain
        sources = analysis.fit(spec, one.target.subset).sources
        share = uncovered_shares(sources, breakdown)[level]
        least = (1 - share) * one.value if share != 1 else 0.0
        bounds = (np.nan,) * 4
        if (key := (one.target, one.domain)) in if_none:
            bounds = least, least + share, if_none[key][0], if_all[key][1]
        se = one.variance.total**0.5 if one.variance else np.nan
        rows.append((share, one.value, se, *one.interval, *bounds))
    return pd.DataFrame(rows, columns=COLUMNS, dtype=float)


def _intervals_if(
    value: float, analysis: Analysis, spec: EstimatorSpec, wanted: Statistics
) -> dict[tuple[Target, Domain], Interval]:
    """The interval of each proportion if every uncovered unit had the outcome `value`."""
    study, originals = analysis.study, {}
    assert study.sources.uncovered is not None
    for target in (target for target in study.targets if target.is_proportion):
        outcome = target.outcomes[0]
        known = 0.0 if outcome.surveyed is None else outcome.surveyed
        surveyed = np.where(study.sources.uncovered > 0, value, known)
        supposed = replace(outcome, surveyed=surveyed, is_surveyed=None)
        originals[replace(target, outcomes=(supposed,))] = target
    if spec.method.has_model:
        spec = replace(spec, method=spec.method.model_copy(update={"uncovered": "reference"}))
    analysis = replace(analysis, study=replace(study, targets=tuple(originals)))
    found = estimates(analysis, spec, wanted.confidence, wanted.is_corrected)
    return {(originals[one.target], one.domain): one.interval for one in found}


def review_coverage(options: Estimation, study: Study, data: Harmonised, notes: Notes) -> None:
    """Says how much of the population is out of reach, and how each estimator fills it in."""
    uncovered = study.sources.uncovered
    if uncovered is None or data.reference is None or not uncovered.any():
        return
    share = uncovered_shares(study.sources, None)[0]
    notes.remark(
        f"The sample cannot reach {share:.1%} of the population, as told by "
        f"{counted(int((uncovered > 0).sum()), 'row')} of the reference. The weights, their "
        "balance and their checks are for the covered part alone."
    )
    if options.statistics.totals and options.statistics.domains:
        notes.remark(
            "With `sample.covers`, a domain's total is its mean times its size in the reference, "
            "so the domains' totals need not add up exactly to the overall total."
        )
    predicting = {
        name: options.models[options.models_of(method)[-1]]
        for name, method in options.estimators.items()
        if method.has_model and not method.surveys_uncovered
    }
    if not predicting:
        return
    notes.warn(
        f"{listing(predicting)}: the outcomes of the {share:.1%} that the sample cannot reach are "
        "predicted by a model of those that it can. The interval assumes that this model holds "
        "there too, which no data here can test. See `covered_estimate`, and for shares "
        "`bound_low` and `bound_high`."
    )
    for name in dict.fromkeys(v for m in predicting.values() for v in formula_variables(m.formula)):
        ours, theirs = (
            pd.Series(units.values(name))[weights > 0].dropna()
            for units, weights in ((data.sample, data.sample.weights), (data.reference, uncovered))
        )
        has_levels = ours.dtype == "category"
        if has_levels and (new := sorted({*theirs.unique()} - {*ours.unique()})):
            notes.warn(
                f"The sample has no unit with '{name}' at {listing(map(repr, new))}, so the "
                "outcome model gives such units the average effect of the other levels."
            )
        elif not has_levels and ours.min() == ours.max():
            notes.warn(
                f"'{name}' does not vary in the sample, so the outcome model cannot tell its "
                "effect on the uncovered part, and takes it as none."
            )
