"""Harmonises the variables on which the balance checks compare the sample and the reference.

A missing value in a variable that only the checks need drops no row.
"""

from contextlib import suppress
from dataclasses import replace

import pandas as pd

from qbipw.errors import Problems, QbipwError
from qbipw.notes import Notes
from qbipw.prepare.rows.rows_in_use import RowsInUse
from qbipw.prepare.variables import levels
from qbipw.prepare.variables.common_types import Values, harmonised
from qbipw.prepare.variables.source_columns import SourceColumns
from qbipw.prepare.variables.value_warnings import review_columns


def compared_variables(sources: list[RowsInUse], notes: Notes) -> tuple[pd.DataFrame, ...]:
    """A data frame for each source, with the checks' variables that every source has.

    A variable in `held_out` must be there, and its faults are errors. Any other that cannot be
    built is passed over.
    """
    plan, problems = sources[0].whole.plan, Problems()
    found: dict[str, dict[str, Values]] = {}
    names = dict.fromkeys([*plan.held_out, *plan.if_there])
    lookups: dict[str, SourceColumns] = {}

    def build(name: str, notes: Notes) -> dict[str, Values]:
        if all(name in source.values for source in sources):
            return {source.name: source.values[name] for source in sources}
        if not lookups:
            lookups.update({source.name: source.current() for source in sources})
        fresh_lookups = {
            role: replace(lookup, notes=notes, read={}, _built={})
            for role, lookup in lookups.items()
        }
        fresh_lookups[sources[-1].name](
            name
        )  # a reference that lacks it fails before the sample is read
        values = harmonised(name, fresh_lookups, plan, notes)
        if name in plan.held_out:
            for lookup in fresh_lookups.values():
                review_columns(
                    lookup, [name] * (not isinstance(values["sample"], pd.Categorical)), notes
                )
        if (pool := plan.variable(name).pool) and isinstance(values["sample"], pd.Categorical):
            return dict(levels.pool(name, values, pool, notes))
        return values

    for name in names:
        if name in plan.held_out:
            with problems.collect():
                found[name] = build(name, notes)
        else:
            with suppress(QbipwError):  # the checks say what they could not test
                found[name] = build(name, Notes())
    problems.raise_any()
    return tuple(
        pd.DataFrame({name: values[source.name] for name, values in found.items()}, copy=False)
        for source in sources
    )
