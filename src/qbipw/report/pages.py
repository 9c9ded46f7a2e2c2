"""Assembles the two HTML reports."""

from typing import Any

import pandas as pd
import yaml

from qbipw.config.run import SYNTHETIC, Config
from qbipw.notes import Notes
from qbipw.report import tables
from qbipw.report.exhibits import render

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
    frames: dict[str, pd.DataFrame],
    facts: dict[str, dict[str, Any]],
    exhibits: dict[str, Any],
    versions: dict[str, str],
) -> str:
    """`facts` are the earlier jobs', by role."""
    estimates, confidence = frames["estimates"], config.statistics.confidence
    overall, summaries = estimates[estimates["domain"].isna()], facts["estimate"]["weights"]
    balance, quantiles = frames["balance"], frames["quantiles"]
    files = {
        role.removeprefix("read "): one for role, one in facts.items() if role.startswith("read ")
    }
    is_generated = all(path.startswith(SYNTHETIC) for path in config.files.values())
    return render(
        "report.html.j2",
        title=config.title,
        config=config,
        synthetic=config.is_synthetic,
        truth=facts["synthesise"]["truth"] if is_generated else None,
        units=overall["units"].iloc[0],
        population=facts["estimate"]["population"],
        notes=notes,
        exhibits=exhibits,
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
        weights=tables.weights_table(summaries),
        files=files,
        readings=tables.files_table(files, notes),
        variables=tables.simple_table(
            ["Variable", "Taken as"], facts["harmonise"]["variables"].items(), 2
        ),
        seed=config.seed,
        settings=_yaml(_without_blanks(config.resolved())),
        versions=versions,
    )


def paper_report(
    config: dict[str, Any],
    population: dict[str, Any],
    exhibits: dict[str, Any],
    application: dict[str, Any] | None,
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
