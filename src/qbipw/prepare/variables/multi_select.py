"""Reads a question that allows several answers, from one column of lists or from tick boxes.

Each row becomes one level that names the options ticked, such as `Bus; Car`.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from qbipw.config.sections.variables import Variable
from qbipw.errors import DataError, listing
from qbipw.files.column import Column
from qbipw.files.spelling import level_key, natural_order, tidy
from qbipw.files.values.categoricals import map_levels, relabel
from qbipw.files.values.missing import as_code
from qbipw.files.values.yes_no import FLAGS
from qbipw.notes import Notes

_NONE_TICKED = "(none)"
# The words for a ticked box (1) and an unticked one (0), as survey tools export them.
_TICKS = FLAGS | dict.fromkeys(("checked", "selected", "quoted", "on"), 1.0)
_TICKS |= dict.fromkeys(("unchecked", "not checked", "not selected", "not quoted", "off"), 0.0)
# Patterns for what separates options, in order of preference. Where lists have bare commas, a comma
# followed by a space belongs to a label.
_SEPARATORS = (";", r"\|", r",(?! )", ",")


@dataclass(frozen=True)
class Answers:
    """A multi-select question's answers: each row's combination of options, and all options."""

    combinations: pd.Categorical
    options: list[str]  # also those that nobody ticked


def _combination_label(options: Iterable[str]) -> str:
    """The level for a set of options: their names in order, with any semicolons in them escaped."""
    escaped = (
        re.sub(r"([\\;])", r"\\\1", option) for option in sorted(set(options), key=natural_order)
    )
    return "; ".join(escaped) or _NONE_TICKED


def has_option(combinations: pd.Categorical, option: str) -> np.ndarray:
    """An option's indicator: 1 for the rows that ticked it, 0 for others and for missing rows."""
    own = level_key(_combination_label([option]))
    ticked = (re.findall(r"(?:\\.|[^;\\])+", text) for text in combinations.categories)
    return np.nan_to_num(map_levels(combinations, [own in map(level_key, o) for o in ticked]))


def _build_answers(
    name: str, rows: pd.Categorical, ticked: list[list[str]], found: list[str], variable: Variable
) -> Answers:
    """Builds the answers, applying the variable's `recode`, `merge`, `levels` and `empty`.

    `rows` holds each row's raw answer as a level, and `ticked` the options of each such level.
    `found` are all options, in order.
    """
    key: Callable[[str], str] = str if variable.exact else level_key
    new = {key(old): value for old, value in variable.recode.items()}
    new |= {key(old): value for value, olds in variable.merge.items() for old in olds}
    spelling = {key(text): text for text in variable.levels}
    named = {}
    for option in found:
        if (value := new.get(key(option), option)) is not None:
            named[option] = spelling.setdefault(key(value), value)
    if variable.levels and (strays := list(spelling.values())[len(variable.levels) :]):
        raise DataError(
            f"'{name}' has options that are not in variables.{name}.levels: "
            f"{listing(map(repr, strays))}."
        )
    levels = relabel(
        rows, [_combination_label(named[o] for o in own if o in named) for own in ticked]
    )
    if variable.empty == "none" and levels.isna().any():
        levels = levels.set_categories(levels.categories.union([_NONE_TICKED])).fillna(_NONE_TICKED)
    return Answers(levels, list(spelling.values()))


def from_lists(name: str, column: Column, variable: Variable, notes: Notes) -> Answers:
    """Reads the answers from one column whose cells list the options, as `1,3` or `Bus;Car`."""
    texts = list(column.labelled.categories)
    if variable.separator:
        separator = re.escape(variable.separator)
    elif all(re.fullmatch(r"[\d ]+", text) for text in texts):
        separator = " "
    else:
        known = _mask_named_options(texts, variable)
        separator = next((s for s in _SEPARATORS if any(re.search(s, t) for t in known)), ",")
    ticked = [_split(text, separator, variable) for text in texts]
    options = sorted({option for own in ticked for option in own}, key=natural_order)
    named = set(variable.named_levels)
    if damaged := [o for o in options if re.fullmatch(r"\d+\.\d+", o) and o not in named]:
        raise column.error(
            "has a number with decimals, as when a spreadsheet takes 1,2 for one,",
            np.asarray(column.labelled.isin(damaged)),
            f"Export it as text. If no option ends in 0, `variables.{name}.separator: .` reads it.",
        )
    if separator == "," and not (variable.levels or variable.separator):
        _review_commas(name, ticked, notes)
    answers = _build_answers(name, column.labelled, ticked, options, variable)
    if variable.empty != "none":
        return answers
    # A code for no answer stays missing.
    is_coded = column.labelled.isna() & ~replace(column, own_missing=[]).labelled.isna()
    answers.combinations[is_coded] = None
    return answers


def _named_options_pattern(variable: Variable) -> str:
    """A regular expression for the options that the config names, the longest first."""
    names = sorted(variable.named_levels, key=len, reverse=True)
    return "|".join(map(re.escape, names)) or "(?!)"


def _mask_named_options(texts: list[str], variable: Variable) -> list[str]:
    """The texts with the config's options masked, so that their punctuation is no separator."""
    return [
        re.sub(_named_options_pattern(variable), "x", text, flags=re.IGNORECASE) for text in texts
    ]


def _split(text: str, separator: str, variable: Variable) -> list[str]:
    """Splits a cell into its options.

    An option that the config names stays whole, though it may hold the separator.
    """
    named = _named_options_pattern(variable)
    option = rf"\s*((?:{named})(?=\s*(?:{separator}|$))|.*?)\s*(?:{separator}|$)"
    return list(filter(None, map(tidy, re.findall(option, text, re.IGNORECASE))))


def _review_commas(name: str, ticked: list[list[str]], notes: Notes) -> None:
    """Warns of two options that never occur apart, and so may be one label with a comma in it."""
    for first, second in dict.fromkeys(pair for own in ticked for pair in pairwise(own)):
        if as_code(first) is None and all((first in own) == (second in own) for own in ticked):
            notes.warn(
                f"In '{name}', '{first}' and '{second}' are taken as two options, but never occur "
                f"apart. If they are one, list the options in `variables.{name}.levels`."
            )


def from_tick_boxes(name: str, boxes: Mapping[str, Column], variable: Variable) -> Answers:
    """Reads the answers from a column for each option.

    Such a column holds yes or no, or else is filled where ticked and empty where not.
    """
    options, columns = zip(*(_tick_box(name, *box, variable) for box in boxes.items()), strict=True)
    values = np.column_stack([ticks for ticks, _ in columns])
    says_no = np.array([has_no for _, has_no in columns])
    gaps = np.isnan(values)
    is_missing = np.where(gaps.all(axis=1), variable.empty != "none", gaps[:, says_no].any(axis=1))
    patterns, codes = np.unique(values == 1, axis=0, return_inverse=True)
    rows = pd.Categorical.from_codes(np.where(is_missing, -1, codes), range(len(patterns)))
    ticked = [
        [option for option, tick in zip(options, row, strict=True) if tick] for row in patterns
    ]
    plain = variable.model_copy(update={"empty": None})
    answers = _build_answers(name, rows, ticked, list(options), plain)
    return replace(answers, combinations=answers.combinations.remove_unused_categories())


def _tick_box(
    name: str, option: str, column: Column, variable: Variable
) -> tuple[str, tuple[np.ndarray, bool]]:
    """Reads one option's column.

    It returns the option's name, its ticks as 1, 0 or NaN, and whether the column ever says no.
    """
    column = replace(column, own_missing=variable.missing_values, named_levels=(option,))
    texts = list(column.labelled.categories)
    is_own_name = (
        len(texts) == 1 and as_code(texts[0]) is None and level_key(texts[0]) == level_key(option)
    )
    for levels in () if is_own_name else (column.labelled, column.codes):
        if all(level_key(text) in _TICKS for text in levels.categories):
            ticks = map_levels(levels, [_TICKS[level_key(text)] for text in levels.categories])
            return option, (ticks, bool((ticks == 0).any()))
    answers = [text for text in texts if _TICKS.get(level_key(text)) != 0 or is_own_name]
    if len(answers) > 1 and (column.kind == "numeric" or not column.labelled.isna().any()):
        raise DataError(
            f"{column.origin.name}: '{column.name}' is a tick box of '{name}', but holds "
            f"{listing(map(repr, texts), most=5)}. List a code for no answer in "
            f"`variables.{name}.missing_values`. Or derive a yes/no variable from each box, and "
            f"name those in `variables.{name}.options`."
        )
    if (
        len(answers) == 1
        and option.isdigit()
        and as_code(answers[0]) is None
        and not variable.options
    ):
        option = answers[0] if len(answers[0]) > 1 else option  # the option's text says more
    return option, (
        map_levels(column.labelled, [text in answers for text in texts]),
        len(answers) < len(texts),
    )
