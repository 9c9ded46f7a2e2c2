"""Turns one source's values into levels: NACE sections, bands, recodes and merges."""

import re
from collections.abc import Callable
from itertools import chain

import numpy as np
import pandas as pd

from qbipw.config.variables import Variable
from qbipw.errors import ConfigError, DataError, counted, listing
from qbipw.files.column import Column, relabel
from qbipw.files.text import level_key
from qbipw.prepare.levels import level_counts

# NACE Rev. 2, which PKD 2007 follows: each section's first and last division.
_DIVISIONS = (
    "A 1 3, B 5 9, C 10 33, D 35 35, E 36 39, F 41 43, G 45 47, H 49 53, I 55 56, J 58 63, "
    "K 64 66, L 68 68, M 69 75, N 77 82, O 84 84, P 85 85, Q 86 88, R 90 93, S 94 96, T 97 98, U "
    "99 99"
)
NACE_SECTIONS = {
    division: section
    for section, first, last in map(str.split, _DIVISIONS.split(","))
    for division in range(int(first), int(last) + 1)
}
_NACE_CODE = re.compile(
    r"([A-U])?[ .]?(\d{1,5})(?:[.,]\d{1,3})?(?:[.,]\d)?(?:[ .]?[A-Z])?", re.ASCII
)


def recoded(column: Column, name: str, variable: Variable) -> pd.Categorical:
    key = (lambda text: text) if variable.exact else level_key
    if variable.bands:
        levels = _bands(column, variable.bands)
    else:
        known = set(
            map(key, [*variable.recode, *variable.levels, *chain(*variable.merge.values())])
        )
        by_code = bool(variable.nace) or sum(
            key(t) in known for t in column.codes.categories
        ) > sum(key(t) in known for t in column.labelled.categories)
        levels = column.codes if by_code else column.labelled
    if variable.nace:
        levels = _mapped(column, levels, _nace_reader(list(levels.categories)), "NACE Rev. 2")
    if variable.recode:
        # A source may hold the new values already.
        mapping = {key(new): new for new in variable.recode.values()}
        mapping |= _table(name, "recode", list(variable.recode.items()), key)
        levels = _mapped(column, levels, lambda t: mapping.get(key(t)), f"variables.{name}.recode")
    if variable.merge:
        pairs = [(old, new) for new, olds in variable.merge.items() for old in olds]
        merged = _table(name, "merge", pairs, key)
        levels = relabel(levels, [merged.get(key(text), text) for text in levels.categories])
    if variable.levels:
        allowed = {key(text): text for text in variable.levels}
        levels = _mapped(column, levels, lambda t: allowed.get(key(t)), f"variables.{name}.levels")
    return levels


def _table(
    name: str, step: str, pairs: list[tuple[str, str]], key: Callable[[str], str]
) -> dict[str, str]:
    table: dict[str, str] = {}
    for old, new in pairs:
        if table.setdefault(key(old), new) != new:
            raise ConfigError(f"variables.{name}.{step}: '{old}' is sent to two different levels.")
    return table


def _mapped(
    column: Column, levels: pd.Categorical, mapping: Callable[[str], str | None], where: str
) -> pd.Categorical:
    labels = list(map(mapping, levels.categories))
    unmapped = [
        f"'{text}' ({counted(int(count), 'row')})"
        for text, label, count in zip(levels.categories, labels, level_counts(levels), strict=True)
        if label is None and count
    ]
    if unmapped:
        raise DataError(
            f"{column.origin.name}: '{column.name}' has values that are not in {where}: "
            f"{listing(unmapped, most=30)}."
        )
    return relabel(levels, labels)


def _bands(column: Column, bands: dict[str, float]) -> pd.Categorical:
    values, starts = column.numbers(), list(bands.values())
    if (below := values < starts[0]).any():
        raise column.error(f"is below the lowest band, which starts at {starts[0]:g},", below)
    codes = np.where(np.isnan(values), -1, np.searchsorted(starts, values, side="right") - 1)
    return pd.Categorical.from_codes(codes, list(bands)).remove_unused_categories()


def _nace_reader(texts: list[str]) -> Callable[[str], str | None]:
    # 111 is group 11.1, unless it stands among four-digit classes whose zeros were stripped.
    zeros_lost = any(re.fullmatch(r"\d{4}", t) for t in texts) and not any(
        t[0] == "0" for t in texts
    )

    def section(text: str) -> str | None:
        text = text.upper()
        if text in NACE_SECTIONS.values():
            return text
        if not (match := _NACE_CODE.fullmatch(text)):
            return None
        digits = match[2].zfill(4) if zeros_lost and re.fullmatch(r"\d{3}", text) else match[2]
        found = NACE_SECTIONS.get(int(digits[:2]))
        return found if match[1] in (None, found) else None

    return section
