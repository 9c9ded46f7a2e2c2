"""The differences between two periods' estimates, with errors that allow for shared units."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qbipw.arrays import Floats
from qbipw.config.sections.estimation import Estimation
from qbipw.errors import counted
from qbipw.frames import from_rows, without_rows
from qbipw.notes import Notes
from qbipw.prepare.units import Harmonised, Units
from qbipw.prepare.variables.levels_across_periods import identities_in
from qbipw.results.estimates import KEYS
from qbipw.stats.analysis import Analysis
from qbipw.stats.inference import Influences
from qbipw.stats.sampling.design_variance import ReplicateDesign
from qbipw.stats.sampling.sources import Domain
from qbipw.stats.study import Study
from qbipw.stats.targets import Target
from qbipw.stats.variance.between_periods import (
    Correlation,
    SharedUnits,
    by_replicates,
    variance_of_difference,
)
from qbipw.stats.variance.intervals import critical_value
from qbipw.stats.variance.linearisation import Influence
from qbipw.stats.weighting.options import Weighting
from qbipw.stats.weighting.solving import Solution

_TEXT = [*KEYS, "from", "to", "flag", "domain_variable", "domain_level"]
_NUMBERS = [
    "change",
    "se",
    "ci_low",
    "ci_high",
    "df",
    "se_independent",
    "se_bootstrap",
    "ci_low_bootstrap",
    "ci_high_bootstrap",
]
_NONE = Correlation(0.0)


@dataclass(frozen=True)
class Wave:
    """One period's data, fitted weights, estimates and bootstrap replicates."""

    name: str
    data: Harmonised
    study: Study
    solutions: dict[Weighting, Solution]
    estimates: pd.DataFrame
    replicates: pd.DataFrame | None


@dataclass(frozen=True)
class _Figure:
    """One row of the estimates, with its target, domain and bootstrap replicates."""

    row: Any
    target: Target
    domain: Domain
    draws: Floats | None


def _figures(
    wave: Wave,
    name: str,
    domain_keys: Mapping[tuple[str, str], str],
    level_keys: Mapping[tuple[str, str], str],
) -> dict[tuple[Hashable, ...], _Figure]:
    """One estimator's figures, under keys that match the same figures in the other period."""
    rows = wave.estimates[wave.estimates["estimator"] == name]
    places = wave.study.places()
    draws: Any = [None] * len(rows)
    if wave.replicates is not None and (own := wave.replicates["estimator"] == name).any():
        draws = wave.replicates["estimate"][own].to_numpy().reshape(-1, len(rows)).T
    found: dict[tuple[Hashable, ...], _Figure] = {}
    for row, (target, domain), drawn in zip(rows.itertuples(), places, draws, strict=True):
        variable = domain.breakdown and domain.breakdown.variable
        place = domain_keys.get((row.domain_variable, row.domain_level))
        key = variable, place, row.outcome, row.statistic, level_keys.get((row.outcome, row.level))
        found[key] = _Figure(row, target, domain, drawn)
    return found


@dataclass(frozen=True)
class _Source:
    """The sample or the reference, in both periods."""

    role: str
    units: tuple[Units, Units]
    shared: SharedUnits
    replicates: list[ReplicateDesign]  # none, unless both periods have coordinated ones

    def correlation(self, parts: list[Influence]) -> Correlation:
        """The correlation of this source's errors in the two periods, as its design implies."""

        def rows(name: str) -> list[Floats]:
            return [
                getattr(p, name) + np.zeros(len(u)) for p, u in zip(parts, self.units, strict=True)
            ]

        terms, counts = rows(self.role), [units.weights for units in self.units]
        if self.role == "sample":
            if all(units.design is None and units.clusters is None for units in self.units):
                return self.shared.by_selection(terms, rows("propensity"), counts)
            terms = [c * a for c, a in zip(counts, terms, strict=True)]
        if self.replicates:
            return by_replicates(self.replicates, terms)
        scales = (
            1 - np.asarray(part.propensity)
            if units.design is None
            else np.minimum(units.design.square_coefficients, 1)
            for units, part in zip(self.units, parts, strict=True)
        )
        return self.shared.by_design([a * np.sqrt(s) for a, s in zip(terms, scales, strict=True)])


def _overlapping_sources(waves: tuple[Wave, Wave], notes: Notes) -> Iterator[_Source]:
    """Yields the sources that share units between the periods, and notes how they overlap."""
    pair = f"{waves[0].name} to {waves[1].name}"
    for role in ("sample", "reference"):
        first, second = (getattr(wave.data, role) for wave in waves)
        if not (first and second and first.panel and second.panel):
            continue
        shared = SharedUnits((first.panel, second.panel))
        if first.panel.is_nested != second.panel.is_nested:
            notes.warn(
                f"{pair}: the {role}'s clusters are numbered within strata in one period only, so "
                "they cannot be matched, and the errors of changes are too large. Give each "
                "cluster one code in all periods, in the column that `cluster` names."
            )
        elif shared.has_rows_in_use or (first.panel.is_identified and second.panel.is_identified):
            share = shared.count / len(second.panel.keys)
            found = counted(shared.count, "unit")
            notes.remark(
                f"{pair}: the {role} keeps {found} or clusters, {share:.0%} of those it ends with."
            )
        else:
            notes.warn(
                f"Without `{role}.id`, the periods' {role}s are taken as independent. If they "
                "share units, the errors of changes are too large."
            )
        if not shared.count:
            continue
        replicates = [d for d in (first.design, second.design) if isinstance(d, ReplicateDesign)]
        if replicates and not (len(replicates) == 2 and shared.are_coordinated(replicates)):
            replicates = []
            notes.warn(
                f"{pair}: the {role}'s replicate weights are not coordinated between the periods. "
                "Errors of changes take its rows as units, which is wrong if it has clusters, and "
                "their bootstrap misses the overlap. Give `strata` and `cluster` if you have them."
            )
        yield _Source(role, (first, second), shared, replicates)


def _change_statistics(
    pair: list[_Figure], found: dict[str, Correlation], confidence: float, is_corrected: bool
) -> dict[str, float]:
    """The change in one figure, with its standard errors, intervals and degrees of freedom.

    `found` has the correlation between the periods for each source that shares units.
    """
    before, after = rows = [figure.row for figure in pair]
    change, independent = after.estimate - before.estimate, float(np.hypot(before.se, after.se))
    parts = {
        role: variance_of_difference(
            getattr(before, f"se_{role}"),
            getattr(after, f"se_{role}"),
            found.get(role, _NONE).value,
        )
        for role in ("sample", "reference")
    }
    least = min((one.value for one in found.values()), default=0.0)
    choice = variance_of_difference(before.se_choice, after.se_choice, least)
    variance = sum(parts.values()) + choice
    se = 0.0 if variance < (1e-7 * independent) ** 2 else variance**0.5
    freedom = np.minimum(before.df, after.df)
    if is_corrected and se:
        doubt = sum((parts[role] / variance) ** 2 / one.freedom for role, one in found.items())
        freedom = np.minimum(freedom, 1 / doubt if doubt else np.inf)
    critical = float(critical_value(confidence, freedom))
    low, high = change - critical * se, change + critical * se
    if any(row.se <= 1e-9 * (row.ci_high - row.ci_low) for row in rows):
        # A share of 0 or 1 has no error but an interval, so the intervals are combined (Newcombe).
        low = change - np.hypot(after.estimate - after.ci_low, before.ci_high - before.estimate)
        high = change + np.hypot(after.ci_high - after.estimate, before.estimate - before.ci_low)
    resampled = np.nan
    if pair[0].draws is not None and pair[1].draws is not None and not np.isnan(se):
        resampled = pd.Series(pair[1].draws - pair[0].draws).std()
    margin = critical * np.sqrt(resampled**2 + choice)
    values = (
        change,
        se,
        low,
        high,
        freedom,
        independent,
        resampled,
        change - margin,
        change + margin,
    )
    return dict(zip(_NUMBERS, values, strict=True))


def changes_table(options: Estimation, waves: tuple[Wave, Wave], notes: Notes) -> pd.DataFrame:
    """The change in every figure between two periods. It is empty if one period lacks the
    figure.
    """
    sources, wanted = list(_overlapping_sources(waves, notes)), options.statistics
    table: list[dict[str, Any]] = []
    both, exact = [wave.estimates for wave in waves], waves[1].data.exact
    domain_keys = identities_in(both, "domain_variable", "domain_level", exact)
    level_keys = identities_in(both, "outcome", "level", exact)
    for name in options.estimators:
        figures = [_figures(wave, name, domain_keys, level_keys) for wave in waves]
        influences = [
            Influences(Analysis(w.study, w.solutions), w.study.estimators[name]) for w in waves
        ]
        keys, rows = list(dict.fromkeys([*figures[1], *figures[0]])), {}
        for key in sorted(keys, key=lambda key: str(key[:2])):
            pair = [own[key] for own in figures if key in own]
            flags = [
                flag for one in pair if pd.notna(one.row.flag) for flag in one.row.flag.split(", ")
            ]
            numbers = dict.fromkeys(_NUMBERS, np.nan)
            if len(pair) == 2:
                found = {}
                if sources and all(one.row.se >= 0 for one in pair):
                    parts = [
                        of.of(f.target, f.domain, f.row.estimate)
                        for of, f in zip(influences, pair, strict=True)
                    ]
                    found = {s.role: s.correlation(list(filter(None, parts))) for s in sources}
                numbers = _change_statistics(pair, found, wanted.confidence, wanted.is_corrected)
            flags = [flag for flag in flags if flag != "high_cv"] + ["not_estimable"] * (
                len(pair) < 2
            )
            texts = {column: getattr(pair[-1].row, column, None) for column in _TEXT}
            texts |= {
                "from": waves[0].name,
                "to": waves[1].name,
                "flag": ", ".join(dict.fromkeys(flags)) or None,
            }
            texts = {column: None if pd.isna(text) else text for column, text in texts.items()}
            rows[key] = {column: texts.pop(column) for column in _TEXT[:7]} | numbers | texts
        table += map(rows.__getitem__, keys)
    return from_rows(table, _TEXT)


def no_changes() -> pd.DataFrame:
    """An empty table with the columns of `changes_table`."""
    return without_rows([*_TEXT[:7], *_NUMBERS, *_TEXT[7:]], _TEXT)
