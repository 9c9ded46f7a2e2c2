"""The table of estimates, with analytic errors and flags."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from qbipw.config.sections.estimation import Estimation, Statistics
from qbipw.errors import NoSolutionError, counted, listing
from qbipw.frames import from_rows
from qbipw.notes import Notes
from qbipw.results.diagnostics.thin_support import ThinSupport
from qbipw.stats.analysis import Analysis
from qbipw.stats.estimators.weighting import DoublyRobustMethod
from qbipw.stats.inference import estimates
from qbipw.stats.sampling.sources import Domain
from qbipw.stats.study import Study
from qbipw.stats.variance.linearisation import Variance

KEYS = ["estimator", "outcome", "statistic", "level", "domain"]
_TEXT = [*KEYS, "status", "flag", "domain_variable", "domain_level"]
_FEW_DEGREES = 30
_UNKNOWN = Variance(np.nan, np.nan, choice=np.nan)


@contextmanager
def naming(estimator: str) -> Iterator[None]:
    try:
        yield
    except NoSolutionError as error:
        raise NoSolutionError(f"Estimator '{estimator}': {error}") from None


def estimate_rows(
    analysis: Analysis, name: str, wanted: Statistics, support: ThinSupport
) -> pd.DataFrame:
    spec = analysis.study.estimators[name]
    with naming(name):
        found = list(estimates(analysis, spec, wanted.confidence, wanted.is_corrected))
    rows = []
    for one, is_thin in zip(found, support.flags(analysis, name, found), strict=True):
        breakdown, level = one.domain
        variance, units = one.variance or _UNKNOWN, one.units
        se = float(np.sqrt(variance.total))
        # An error that is only rounding noise around an estimate of zero is no high CV.
        cv = se / abs(one.value) if one.value else np.inf if se > 1e-12 else np.nan
        flags = {
            "not_estimable": np.isnan(one.value),
            "few_units": units < wanted.min_units,
            "high_cv": cv > wanted.max_cv,
            "thin_support": is_thin,
        }
        rows.append(
            {
                "estimator": name,
                "outcome": one.target.name,
                "statistic": one.target.statistic,
                "level": one.target.level,
                "domain": breakdown and f"{breakdown.variable}={breakdown.levels[level]}",
                "estimate": one.value,
                "se": se,
                "ci_low": one.interval[0],
                "ci_high": one.interval[1],
                "status": analysis.status(spec, one.target.subset),
                "flag": ", ".join(flag for flag, is_set in flags.items() if is_set) or None,
                "cv": cv,
                "units": units,
                "df": one.freedom,
                "se_sample": np.sqrt(variance.sample),
                "se_reference": np.sqrt(variance.reference),
                "se_choice": np.sqrt(variance.choice),
                "domain_variable": breakdown and breakdown.variable,
                "domain_level": breakdown and breakdown.levels[level],
            }
        )
    return from_rows(rows, _TEXT)


def review_study(study: Study, wanted: Statistics, notes: Notes) -> None:
    """Warns of data on which the estimates, though computable, could mislead."""
    sources = study.sources
    for target in study.targets:
        rows = slice(None) if target.subset is None else target.subset.rows
        if target.statistic == "mean" and np.ptp(target.outcomes[0].values[rows]) == 0:
            notes.warn(
                f"'{target.name}' is the same for every unit, so weighting cannot change it."
            )
    effect = "The intervals widen to allow for it."
    if not wanted.is_corrected:
        effect = "With `variance: plain` the intervals assume a normal law, and are too short."
    of_sample = np.inf
    if sources.sample_design is not None:
        of_sample = sources.sample_freedom(Domain())
    elif sources.clusters is not None:
        of_sample = sources.cluster_count - 1
    for role, freedom in (
        ("sample", of_sample),
        ("reference", sources.reference_freedom(Domain())),
    ):
        if freedom < _FEW_DEGREES:
            notes.warn(
                f"The {role}'s design has only {counted(int(freedom), 'degree')} of freedom, so "
                f"its variance is uncertain. {effect}"
            )
    share = sources.case_weights.sum() / sources.design_weights.sum()
    specs = (spec for spec in study.estimators.values() if spec.outcome_model)
    is_unlinked = any(not spec.method.is_linked for spec in specs)
    if sources.sample_design is None and is_unlinked and share > 0.9:
        notes.warn(
            f"The sample covers {share:.1%} of the population. The survey's own sampling error "
            "may then exceed the bias that weighting removes."
        )
    for name, spec in study.estimators.items():
        if spec.weighting or spec.outcome_model is None or spec.method.is_doubly_robust:
            continue
        columns = study.terms[spec.outcome_model].names
        for breakdown in study.breakdowns:
            terms = {":".join(part.split("=")[0] for part in c.split(":")) for c in columns}
            if breakdown.variable not in terms:
                notes.warn(
                    f"{name} imputes without '{breakdown.variable}' in its model, so its figures "
                    "by "
                    "that variable miss whatever sets those domains apart, and their errors do too."
                )
    for model in study.terms.values():
        for text in model.reconciled:
            notes.remark(text)
        for variable, values in zip(model.quantiles, model.sample.quantile_values, strict=True):
            for point in variable.published or ():
                if (tied := np.average(values == point, weights=sources.case_weights)) > 0.02:
                    notes.warn(
                        f"{tied:.0%} of the sample has '{variable.name}' exactly at the published "
                        f"quantile {point:g}. The population's share up to it may then exceed the "
                        "quantile's order, which the weights reproduce; publish that share instead."
                    )


def review_estimates(table: pd.DataFrame, options: Estimation, notes: Notes) -> None:
    wanted = options.statistics
    for name, estimator in options.estimators.items():
        if (
            isinstance(estimator, DoublyRobustMethod)
            and estimator.denominator == "hajek"
            and wanted.totals
            and wanted.domains
        ):
            notes.remark(
                f"{name}: the domains' totals need not add up exactly to the overall total, since "
                "each domain's residuals are averaged over its own weights. They do with "
                "`denominator: population`."
            )
    if table["flag"].isna().all():
        return
    flags = table["flag"].fillna("")
    absent = table[flags.str.contains("not_estimable")]
    whole = absent[absent["domain"].isna()]
    for (name, statistic), _ in whole.groupby(["estimator", "statistic"], sort=False):
        reason = {
            "quantile": "it imputes means, not values"
            if options.estimators[name].imputes
            else "it adds up totals only",
            "total": "it does not gross up to the population",
        }.get(str(statistic), "the denominator is zero")
        notes.warn(f"{name} gives no {statistic}: {reason}.")
    partial = absent[~absent.set_index(KEYS[:3]).index.isin(whole.set_index(KEYS[:3]).index)]
    if len(partial):
        notes.warn(
            "Some estimates are empty because a domain has no units, or a denominator is zero: "
            f"{listing(partial['domain'].unique())}."
        )
    for flag, text in (
        ("few_units", f"rest on fewer than {wanted.min_units} units"),
        ("high_cv", f"have a coefficient of variation above {wanted.max_cv:.0%}"),
    ):
        if count := int(flags.str.contains(flag).sum()):
            notes.warn(f"{count:,} of {counted(len(table), 'estimate')} {text}, and are flagged.")
