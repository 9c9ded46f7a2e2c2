"""Warnings that sum up the flags in the table of estimates."""

import pandas as pd

from qbipw.config.sections.estimation import Estimation
from qbipw.errors import counted, listing
from qbipw.notes import Notes
from qbipw.results.estimates import KEYS
from qbipw.stats.estimators.weighting import DoublyRobustMethod


def review_estimates(table: pd.DataFrame, options: Estimation, notes: Notes) -> None:
    """Says why estimates are empty, and counts those that are flagged as imprecise."""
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
    for (name, statistic), rows in whole.groupby(["estimator", "statistic"], sort=False):
        reason = {
            "quantile": "it imputes means, not values"
            if options.estimators[name].imputes
            else "it adds up totals only",
            "total": "it does not gross up to the population",
        }.get(str(statistic), "the denominator is zero")
        if "covered_estimate" in rows and rows["covered_estimate"].notna().any():
            reason = (
                "a model predicts only means for the uncovered part. `covered_estimate` has the "
                "covered part's, and `uncovered: reference` would give the whole population's"
            )
        notes.warn(f"{name} gives no {statistic}: {reason}.", [name])
    partial = absent[~absent.set_index(KEYS[:3]).index.isin(whole.set_index(KEYS[:3]).index)]
    if len(partial):
        notes.warn(
            "Some estimates are empty because a domain has no units, or a denominator is zero: "
            f"{listing(partial['domain'].unique())}.",
            partial["estimator"].unique(),
        )
    for flag, text in (
        ("few_units", f"rest on fewer than {wanted.min_units} units"),
        ("high_cv", f"have a coefficient of variation above {wanted.max_cv:.0%}"),
    ):
        if len(names := table["estimator"][flags.str.contains(flag)]):
            notes.warn(
                f"{len(names):,} of {counted(len(table), 'estimate')} {text}, and are flagged.",
                names.unique(),
            )
