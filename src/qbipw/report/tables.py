"""The tables of a run's report."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from qbipw.config.run import Config
from qbipw.notes import Notes
from qbipw.prepare.intake import FileRead
from qbipw.report.exhibits import Table
from qbipw.report.formatting import EMPTY, decimals_for, fixed, significant
from qbipw.results.populations import Populations

MOST_ROWS = 2000
_FLAGS = {
    "few_units": "few units",
    "high_cv": "high CV",
    "not_estimable": "not estimable",
    "thin_support": "thin support",
}


def statistic_title(row: pd.Series) -> str:
    outcome, level = row["outcome"], row["level"]
    if row["statistic"] == "quantile":
        return f"Quantile {level} of {outcome}"
    subject = outcome if pd.isna(level) else f"{outcome} = {level}"
    return (
        f"Ratio {outcome}"
        if row["statistic"] == "ratio"
        else f"{row['statistic'].title()} of {subject}"
    )


def _interval(low: float, high: float, decimals: int) -> str:
    return EMPTY if pd.isna(low) else f"{fixed(low, decimals)} to {fixed(high, decimals)}"


def _remarks(row: Any) -> list[str]:
    flags = [] if pd.isna(row.flag) else [_FLAGS[flag] for flag in row.flag.split(", ")]
    return ["relaxed"] * (row.status == "relaxed") + flags


def _by_statistic(table: Table, estimates: pd.DataFrame) -> Any:
    """Adds a heading for each statistic, and yields its rows with the decimals to show."""
    keys = ["outcome", "statistic", "level"]
    for _, rows in estimates.groupby(keys, sort=False, dropna=False):
        if len(table.rows) > MOST_ROWS:
            break
        table.heading(statistic_title(rows.iloc[0]))
        decimals = decimals_for(rows["se"], rows["estimate"])
        yield from ((row, decimals) for row in rows.head(MOST_ROWS).itertuples())
    if sum(row.kind != "heading" for row in table.rows) < len(estimates):
        table.note += " The table is cut short here; estimates.csv has all of it."


def estimates_table(estimates: pd.DataFrame, confidence: float, by: str | None = None) -> Table:
    has_bootstrap = estimates["se_bootstrap"].notna().any()
    header = ["Estimator", "Estimate", "Standard error", f"{confidence * 100:g}% interval"]
    header = [
        *([by] if by else []),
        *header,
        *["Bootstrap error"] * bool(has_bootstrap),
        *["Units"] * bool(by),
        "Note",
    ]
    table = Table("", header, text_columns=2 if by else 1)
    if by:
        estimates = estimates.iloc[pd.factorize(estimates["domain"])[0].argsort(kind="stable")]
    for row, decimals in _by_statistic(table, estimates):
        table.add(
            *[row.domain_level] * bool(by),
            row.estimator,
            fixed(row.estimate, decimals),
            fixed(row.se, decimals),
            _interval(row.ci_low, row.ci_high, decimals),
            *[fixed(row.se_bootstrap, decimals)] * bool(has_bootstrap),
            *[fixed(row.units, 0)] * bool(by),
            ", ".join(_remarks(row)),
            kind="flagged" if _remarks(row) else "",
        )
    return table


def uncertainty_table(estimates: pd.DataFrame) -> Table:
    has_bootstrap = estimates["replicates_used"].notna().any()
    table = Table(
        "", ["Estimator", "Sample", "Reference"], groups=[("", 1), ("Standard error from the", 2)]
    )
    if has_bootstrap:
        table.header += ["From the error", "Percentile", "Used", "Relaxed", "Failed"]
        table.groups += [("Bootstrap interval", 2), ("Replicates", 3)]
    for row, decimals in _by_statistic(table, estimates[estimates["se"].notna()]):
        cells = [row.estimator, fixed(row.se_sample, decimals), fixed(row.se_reference, decimals)]
        if has_bootstrap:
            cells += [
                _interval(row.ci_low_bootstrap, row.ci_high_bootstrap, decimals),
                _interval(row.ci_low_percentile, row.ci_high_percentile, decimals),
                *(
                    fixed(n, 0)
                    for n in (row.replicates_used, row.replicates_relaxed, row.replicates_failed)
                ),
            ]
        table.add(*cells)
    return table


def totals_table(balance: pd.DataFrame) -> Table:
    header = ["Term", "Reference", "Before", "After", "Reference", "Weighted sample", "Gap"]
    table = Table("", header, groups=[("", 1), ("Mean or share", 3), ("Total", 3)])
    for row in balance.itertuples():
        means = (row.reference_mean, row.sample_mean, row.weighted_mean)
        decimals = 1 if abs(row.reference_total) >= 100 else 3
        totals = (fixed(v, decimals) for v in (row.reference_total, row.weighted_total, row.gap))
        shown = [""] * 3 if row.kind == "size" else map(significant, means)
        table.add(
            row.term, *shown, *totals, kind="flagged" if abs(row.difference_after) > 0.1 else ""
        )
    return table


def quantiles_table(quantiles: pd.DataFrame) -> Table:
    header = ["Variable", "Order", "Reference", "Before", "After", "Reference", "After"]
    table = Table("", header, groups=[("", 2), ("Quantile", 3), ("Share up to the cut point", 2)])
    for row in quantiles.itertuples():
        values = (significant(v, 6) for v in (row.order, row.reference, row.sample, row.weighted))
        table.add(row.variable, *values, fixed(row.reference_cdf, 4), fixed(row.weighted_cdf, 4))
    return table


def weights_table(summaries: dict[str, dict[str, Any]]) -> Table:
    header = ["Estimator", "Sum", "Effective size", "Design effect", "Smallest", "The five largest"]
    table = Table("", header)
    for name, s in summaries.items():
        sizes = fixed(s["total"], 0), fixed(s["effective_size"], 0), fixed(s["design_effect"])
        largest = "; ".join(significant(weight, 3) for weight in s["largest"])
        table.add(name, *sizes, significant(s["smallest"], 3), largest)
    return table


def estimators_table(config: Config) -> Table:
    table = Table("", ["Estimator", "Method", "Adjusts for"], text_columns=3)
    for name, estimator in config.estimators.items():
        terms = []
        for model in (config.models[key] for key in config.models_of(estimator)):
            terms += [model.formula] * (model.formula != "1")
            terms += [f"{len(orders)} quantiles of {v}" for v, orders in model.quantiles.items()]
        table.add(name, estimator.description, "; ".join(terms) or EMPTY)
    return table


def overlap_table(found: Populations) -> Table:
    links = found.links
    rows = [
        (f"Units in both sources, linked by {links.by}", fixed(links.units, 0)),
        ("Of those, outside the reference's domain", fixed(links.outside, 0)),
        ("The sample's size", fixed(found.sample, 0)),
        (
            "The same, estimated from the linked units (standard error)",
            f"{fixed(links.size, 0)} ({fixed(links.size_error, 0)})",
        ),
        *((f"Agreement on {name}", fixed(score)) for name, score in links.agreement.items()),
        ("Population of estimates without linking: the reference's", fixed(found.reference, 0)),
        *(
            (f"Population of {name}: the sample, and the reference's other units", fixed(size, 0))
            for name, size in found.linked.items()
        ),
    ]
    table = simple_table(["", "Figure"], rows, 1)
    if links.agreement:
        table.note = "Agreement is 1 if linked pairs are identical, and 0 if alike only by chance."
    return table


def files_table(files: Mapping[str, FileRead], notes: Notes) -> Table:
    aspects = ("encoding", "separator", "decimal", "left out", "missing")
    header = ["Input", "Read as", "Encoding", "Separator", "Decimal mark", "Rows left out"]
    table = Table("How each file was read", [*header, "Taken as missing", "Rows"], text_columns=7)
    for role, file in files.items():
        found = (notes.readings.get(role, {}).get(aspect, [EMPTY]) for aspect in aspects)
        cells = ("; ".join(texts) for texts in found)
        table.add(f"{role}: {file.name}", file.description, *cells, fixed(file.rows, 0))
    return table


def simple_table(header: list[str], rows: Any, text_columns: int) -> Table:
    table = Table("", header, text_columns=text_columns)
    for cells in rows:
        table.add(*cells)
    return table
