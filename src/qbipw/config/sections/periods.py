"""The `periods` section. Each period amends the config's sources."""

from collections.abc import Mapping
from typing import Any

from qbipw.config.sections.sources import Frame, Reference, Sample
from qbipw.options import Section

SOURCES = ("sample", "reference", "frame")


class Period(Section):
    """As written, only what differs from the config's own sections; once read, all of them."""

    sample: Sample
    reference: Reference
    frame: Frame | None = None


def _amended(base: Any, changes: Any, depth: int = 2) -> Any:
    """Two levels deep, so that a variable's published figures are replaced as a whole."""
    if not (depth and isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{k: _amended(base.get(k), v, depth - 1) for k, v in changes.items()}}


def with_whole_periods(values: Any) -> Any:
    """The config's own sources become those of the last period."""
    periods = values.get("periods") if isinstance(values, dict) else None
    if not (periods and isinstance(periods, Mapping)):
        return values
    base = {key: values[key] for key in SOURCES if values.get(key) is not None}
    whole = {str(name): _amended(base, _given(own or {}), 3) for name, own in periods.items()}
    last = list(whole.values())[-1]
    sources = {key: last.get(key) for key in SOURCES} if isinstance(last, Mapping) else {}
    return {**values, **sources, "periods": whole}


def _given(period: Any) -> Any:
    return (
        {k: v for k, v in period.items() if v is not None}
        if isinstance(period, Mapping)
        else period
    )
