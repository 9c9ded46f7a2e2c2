"""Matches levels across the periods of a series, though their case or leading zeros differ."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from qbipw.files.spelling import key_among

# The colon between the parts of a crossed level; one inside a part is escaped.
_BETWEEN_LEVELS = re.compile(r"(?<!\\):")


def level_identities(
    variable: str, periods: Sequence[Collection[str]], exact: Collection[str]
) -> dict[str, str]:
    """For each level that some period has, a key that is equal for its other spellings.

    `variable` may be a crossing such as `a:b`. The variables in `exact` have one spelling only.
    """
    names = [variable] if variable in exact else variable.split(":")
    parts = {level: _BETWEEN_LEVELS.split(level) for levels in periods for level in levels}
    if any(len(own) != len(names) for own in parts.values()):  # the colon is a part of the name
        names, parts = [variable], {level: [level] for level in parts}
    keys = [
        str if name in exact else key_among(*({parts[t][i] for t in levels} for levels in periods))
        for i, name in enumerate(names)
    ]
    return {
        level: ":".join(key(part) for key, part in zip(keys, own, strict=True))
        for level, own in parts.items()
    }


def identities_in(
    estimates: Sequence[pd.DataFrame], variable: str, level: str, exact: Collection[str]
) -> Mapping[tuple[str, str], str]:
    """The keys of `level_identities` for the levels in each period's table of estimates.

    `variable` and `level` name two columns of those tables. The result is keyed by pairs of a
    variable and a level.
    """
    periods = [table.dropna(subset=level).groupby(variable)[level].unique() for table in estimates]
    return {
        (name, text): key
        for name in {name for levels in periods for name in levels.index}
        for text, key in level_identities(name, [p.get(name, ()) for p in periods], exact).items()
    }
