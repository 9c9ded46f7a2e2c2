"""Assembles the two HTML reports."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import yaml

from qbipw.config.run import SYNTHETIC, Config
from qbipw.notes import Notes
from qbipw.prepare.intake import FileRead
from qbipw.report import tables
from qbipw.report.exhibits import Exhibits, RunFigures, render
from qbipw.results.findings import Findings

# Keys for which false says something.
_ON_BY_DEFAULT = ("combined", "day_first")


def _yaml(config: dict[str, Any]) -> str:
    return yaml.safe_dump(
        config, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    )


def _without_blanks(value: Any) -> Any:
    """Empty and switched-off keys only lengthen the listing; the manifest keeps them."""
    if not isinstance(value, dict):
        return value
    shown = {key: _without_blanks(item) for key, item in value.items()}
    return {
        k: v
        for k, v in shown.items()
        if v not in ({}, []) and (v is not False or k in _ON_BY_DEFAULT)
    }


def run_report(
    config: Config,
    notes: Notes,
    files: Mapping[str, FileRead],
    truth: float | None,
    found: Findings,
    estimates: pd.DataFrame,
    figures: RunFigures,
    application: Exhibits | None,
    versions: dict[str, str],
) -> str:
    """`truth` is that of the generated files, if there are any."""
    overall, confidence = estimates[estimates["domain"].isna()], config.statistics.confidence
    balance, quantiles = found.balance, found.quantiles
    is_generated = all(path.startswith(SYNTHETIC) for path in config.files.values())
    return render(
        "report.html.j2",
        title=config.title,
        config=config,
        synthetic=config.is_synthetic,
        truth=truth if is_generated else None,
        units=overall["units"].iloc[0],
        population=found.population,
        notes=notes,
        figures=figures,
        application=application,
        estimates=tables.estimates_table(overall, confidence),
        domains={
            name: tables.estimates_table(rows, confidence, str(name))
            for name, rows in estimates.groupby("domain_variable", sort=False)
        },
        uncertainty=tables.uncertainty_table(overall),
        estimators=tables.estimators_table(config),
        balance={
            name: {
                "worst": rows[["difference_before", "difference_after"]].abs().max().tolist(),
                "totals": tables.totals_table(rows),
                "quantiles": tables.quantiles_table(quantiles[quantiles["estimator"] == name]),
            }
            for name, rows in balance.groupby("estimator", sort=False)
        },
        weights=tables.weights_table(found.weights),
        overlap=found.populations and tables.overlap_table(found.populations),
        files=files,
        readings=tables.files_table(files, notes),
        variables=tables.simple_table(["Variable", "Taken as"], found.variables.items(), 2),
        seed=config.seed,
        settings=_yaml(_without_blanks(config.resolved())),
        versions=versions,
    )


def paper_report(
    config: dict[str, Any],
    population: FileRead,
    exhibits: Exhibits,
    application: Exhibits | None,
    versions: dict[str, str],
) -> str:
    return render(
        "paper.html.j2",
        title=config["title"],
        config=config,
        synthetic=True,
        population=population,
        exhibits=exhibits,
        application=application,
        seed=config["seed"],
        settings=_yaml(_without_blanks(config)),
        versions=versions,
    )
