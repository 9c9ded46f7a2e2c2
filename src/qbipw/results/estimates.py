"""The table of estimates, with analytic errors and flags."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from qbipw.config.sections.estimation import Statistics
from qbipw.errors import NoSolutionError
from qbipw.frames import from_rows
from qbipw.results import undercoverage
from qbipw.results.diagnostics.thin_support import ThinSupport
from qbipw.stats.analysis import Analysis
from qbipw.stats.inference import estimates
from qbipw.stats.variance.linearisation import Variance

KEYS = ["estimator", "outcome", "statistic", "level", "domain"]
_TEXT = [*KEYS, "status", "flag", "domain_variable", "domain_level"]
_UNKNOWN = Variance(np.nan, np.nan, choice=np.nan)


@contextmanager
def naming(estimator: str) -> Iterator[None]:
    """Adds the estimator's name to a `NoSolutionError`."""
    try:
        yield
    except NoSolutionError as error:
        raise NoSolutionError(f"Estimator '{estimator}': {error}") from None


def estimate_rows(
    analysis: Analysis, name: str, wanted: Statistics, support: ThinSupport
) -> pd.DataFrame:
    """One estimator's rows of the table of estimates."""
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
    table = from_rows(rows, _TEXT)
    if analysis.study.sources.uncovered is None:
        return table
    if not spec.method.uses_reference:
        return table.assign(**dict.fromkeys(undercoverage.COLUMNS, np.nan))
    return table.join(undercoverage.covered_part(analysis, name, wanted))
