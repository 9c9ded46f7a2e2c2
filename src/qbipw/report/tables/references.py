"""The report's tables on several references: what each supplies, and what each costs."""

from dataclasses import dataclass

import pandas as pd

from qbipw.config.sections.sources import MAIN
from qbipw.report.exhibits import Table
from qbipw.report.formatting import EMPTY
from qbipw.report.labels import Labels
from qbipw.results.references import ERROR_FROM

_MOST_STATISTICS = 40


@dataclass(frozen=True)
class ReferenceTables:
    """The report's section on references."""

    supplied: Table
    shares: Table | None  # None if the leading estimator has no errors
    costliest: str | None  # the reference with the largest share of the variances, if any has one


def reference_tables(
    supplied: pd.DataFrame, overall: pd.DataFrame, labels: Labels
) -> ReferenceTables:
    """The tables, from the `supplied` targets and the leading estimator's `overall` estimates."""
    rows = overall[overall["se"] > 0]
    parts = {"Sample": rows["se_sample"]}
    parts |= {
        _title(column.removeprefix(ERROR_FROM)): rows[column]
        for column in rows
        if column.startswith(ERROR_FROM)
    } or {_title(MAIN): rows["se_reference"]}
    variances = pd.DataFrame(parts).fillna(0) ** 2
    shares = variances.div(variances.sum(axis=1), axis=0)
    of_references = shares.iloc[:, 1:].mean()
    return ReferenceTables(
        _supplied_table(supplied, labels),
        _shares_table(rows, shares, labels) if len(rows) else None,
        str(of_references.idxmax()) if of_references.max() > 0 else None,
    )


def _title(name: str) -> str:
    return "Main reference" if name == MAIN else f"“{name}”"


def _supplied_table(supplied: pd.DataFrame, labels: Labels) -> Table:
    table = Table("What came from where", ["Reference", "What it is", "Supplies"], text_columns=3)
    for (name, kind), rows in supplied.groupby(["reference", "kind"], sort=False):
        targets = "; ".join(map(labels.term, rows["target"].dropna().unique()))
        table.add(_title(str(name)), kind, targets or EMPTY)
    return table


def _shares_table(rows: pd.DataFrame, shares: pd.DataFrame, labels: Labels) -> Table:
    table = Table("Each source's share of the variance", ["", *shares.columns])
    for row, own in zip(rows.head(_MOST_STATISTICS).itertuples(), shares.to_numpy(), strict=False):
        table.add(labels.statistic(row), *(f"{share:.0%}" for share in own))
    if len(rows) > _MOST_STATISTICS:
        table.note = "results.xlsx has each reference's part of every standard error."
    return table
