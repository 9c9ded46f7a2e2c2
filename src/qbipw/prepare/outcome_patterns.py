"""Expands outcomes that are named by a pattern, `q*`, or by a range, `q1..q200`.

This looks at the sample's header, so it comes before the config is validated as a whole. A name
that the sample has, or that `variables` declares, is never taken for a pattern.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

from qbipw.config.loading import validate
from qbipw.config.sections.periods import with_whole_periods
from qbipw.config.sections.run import Config
from qbipw.config.sections.sources import Sample
from qbipw.errors import ConfigError, QbipwError, suggestion
from qbipw.files.inputs import read_input
from qbipw.files.options import Reading
from qbipw.files.spelling import fold

_RANGE = re.compile(r"(.+?)\s*(?:\.\.|:|\s[Tt][Oo]\s)\s*(.+)")
_NUMBERED = re.compile(r"(.*?)(\d+)")


def run_config(values: dict[str, Any], locate: Callable[[str], Any]) -> Config:
    """Validates a run's config. `locate` gives the file or data frame for a path in it."""
    outcomes = values.get("outcomes")
    if not isinstance(outcomes, Mapping):
        return validate(Config, values)
    declared = (
        list(map(str, values["variables"])) if isinstance(values.get("variables"), Mapping) else []
    )
    keys = [key for key in map(str, outcomes) if key not in declared]
    if not (patterns := [key for key in keys if "*" in key or _RANGE.fullmatch(key)]):
        return validate(Config, values)
    try:
        sample = validate(Sample, with_whole_periods(values).get("sample") or {})
    except QbipwError:
        return validate(Config, values)  # which says what is wrong
    names = _sample_columns(sample, keys, locate) + declared
    own = sample.id, sample.weight, sample.case_weight, *sample.cluster, *sample.strata, *sample.fpc
    taken, expanded = {fold(str(name)) for name in (*own, *outcomes) if name}, {}
    for key, kind in outcomes.items():
        found = _matches(str(key), names) if str(key) in patterns else None
        for name in [key] if found is None else (n for n in found if fold(n) not in taken):
            expanded[name] = kind
            taken.add(fold(str(name)))
    return validate(Config, {**values, "outcomes": expanded})


def _sample_columns(sample: Sample, keys: list[str], locate: Callable[[str], Any]) -> list[str]:
    """The names in the sample's header, or those of a register's aggregates."""
    if sample.is_register:
        return list(sample.records.aggregate) if sample.records else []
    # These names help to find the header. One with a colon may be a question and its option.
    ranges = (_RANGE.fullmatch(key) for key in keys if ":" not in key)
    ends = (end for match in ranges if match for end in match.groups())
    fields = {name: name for name in (*keys, *ends, sample.id) if name}
    how = Reading(options=sample.read_options(), fields=fields)
    return list(filter(None, read_input(locate(sample.path), "sample", how).origin.columns))


def _matches(pattern: str, names: list[str]) -> list[str] | None:
    """The names that a pattern or range stands for, in the file's order; None if it is a name."""
    folded = list(map(fold, names))
    if fold(pattern) in folded:
        return None
    if "*" in pattern:
        regex = ".*".join(map(re.escape, fold(pattern).split("*")))
        if found := [name for name in names if re.fullmatch(regex, fold(name))]:
            return found
        raise ConfigError(f"outcomes: no column of the sample matches '{pattern}'.")
    match = _RANGE.fullmatch(fold(pattern))
    assert match is not None
    if len(absent := [end for end in match.groups() if end not in folded]) == 2:
        return None
    if absent:
        raise ConfigError(
            f"outcomes: the sample has no column '{absent[0]}' to end the range '{pattern}'. "
            f"{suggestion(absent[0], names)}"
        )
    first, last = map(_NUMBERED.fullmatch, match.groups())
    if first and last and first[1] == last[1]:
        low, high = sorted((int(first[2]), int(last[2])))
        numbered = ((name, _NUMBERED.fullmatch(fold(name))) for name in names)
        return [
            name
            for name, own in numbered
            if own and own[1] == first[1] and low <= int(own[2]) <= high
        ]
    start, stop = sorted(map(folded.index, match.groups()))
    return names[start : stop + 1]
