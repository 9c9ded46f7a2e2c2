"""Adds the bootstrap's errors and the total interval to the estimates, and tabulates the kept and
dropped rows.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from qbipw.config.sections.run import Config
from qbipw.errors import listing
from qbipw.frames import texts
from qbipw.notes import Notes
from qbipw.options import Section
from qbipw.results.bootstrap import long_form, with_bootstrap
from qbipw.results.coefficients import with_bootstrap_errors
from qbipw.results.total_error import TOTAL
from qbipw.results.warnings.bootstrap import review_replicates
from qbipw.stages.task import AuditTrail, Task, as_named


class Settings(Section):
    confidence: float
    bounded: list[str]
    synthetic: bool
    not_resampled: list[str]  # the estimators that a bootstrap, if one is asked for, leaves out


@dataclass(frozen=True)
class Tables:
    estimates: pd.DataFrame
    coefficients: pd.DataFrame
    attrition: pd.DataFrame
    dropped: pd.DataFrame
    replicates: pd.DataFrame | None


def tasks(config: Config) -> Iterator[Task]:
    settings = Settings(
        confidence=config.statistics.confidence,
        bounded=config.bounded_outcomes,
        synthetic=config.is_synthetic,
        not_resampled=[
            name
            for name, method in config.estimators.items()
            if method.is_model_based and config.bootstrap.replicates
        ],
    )
    names = [
        "estimates",
        "coefficients",
        "attrition",
        "dropped",
        *["replicates"] * bool(config.bootstrap.replicates),
    ]
    yield Task(
        "Making tables", settings, published=as_named(*(f"{name}.parquet" for name in names))
    )


def run(
    settings: Settings,
    estimates: pd.DataFrame,
    coefficients: pd.DataFrame,
    total: pd.DataFrame | None,
    replicates: Mapping[str, pd.DataFrame],
    damping: Mapping[str, float],
    preparation: AuditTrail,
    notes: Notes,
) -> Tables:
    drawn, draws, share = None, None, next(iter(damping.values()), 1.0)
    if replicates:
        drawn = pd.concat(replicates.values(), ignore_index=True)
        draws = long_form(drawn, estimates, share)
    table = with_bootstrap(estimates, draws, settings.confidence, settings.bounded)
    if drawn is not None and draws is not None:
        review_replicates(drawn, table, notes)
        draws = draws.reset_index(drop=True)
    if settings.not_resampled:
        notes.remark(
            f"There is no bootstrap for {listing(settings.not_resampled)}. Resampling misses the "
            "error of pulling domains towards each other, which the analytic errors include."
        )
    ledger = preparation.ledger
    table = table.assign(period=texts([None] * len(table)), synthetic=settings.synthetic)
    table[TOTAL] = float("nan") if total is None else total
    coefficients = with_bootstrap_errors(coefficients, drawn, share, settings.confidence, notes)
    return Tables(table, coefficients, ledger.attrition, ledger.dropped, draws)
