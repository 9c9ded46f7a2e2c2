"""Defines the `benchmarks` section: questions of the sample whose answers are known."""

from typing import Annotated, Any, Final, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from qbipw.options import AnyCase, Level, Name, Section

REFERENCE: Final = "reference"


class Figure(Section):
    """A published mean or share."""

    value: float
    se: float = Field(0.0, ge=0)
    """Its standard error, if it comes from a survey."""


def _as_figure(value: Any) -> Any:
    return value if isinstance(value, dict | Figure) else {"value": value}


def _by_level(known: Any) -> Any:
    """Brings every way to write a benchmark to a name, or to figures by level.

    A single figure is kept under the level "".
    """
    if isinstance(known, str) and known.strip()[:1].isalpha():
        return known
    if isinstance(known, str) and known.strip().endswith("%"):
        raise ValueError(f"write '{known}' as a share from 0 to 1")
    if known is None or known == {} or isinstance(known, list):
        raise ValueError("give its known mean, the shares of its levels, or `reference`")
    if not isinstance(known, dict):
        return {"": known}
    if "value" not in known or not (len(known) == 1 or "se" in known):
        return known
    if not isinstance(values := known["value"], dict):
        return {"": known}
    errors = known.get("se", {})
    if known.keys() - {"value", "se"} or (
        isinstance(errors, dict) and errors.keys() - values.keys()
    ):
        raise ValueError("beside `value`, give only `se`: one for all its levels, or one for each")
    return {
        level: {"value": value, "se": errors.get(level) if isinstance(errors, dict) else errors}
        for level, value in values.items()
    }


Figures = dict[Level, Annotated[Figure, BeforeValidator(_as_figure)]]
# The tags are in brackets, as are the other parts of an error's location that are no keys.
Known = Annotated[
    Annotated[Literal["reference"], AnyCase, Tag("[source]")]
    | Annotated[Figures, Tag("[figures]")],
    Discriminator(lambda known: "[source]" if isinstance(known, str) else "[figures]"),
    BeforeValidator(_by_level),
]
Benchmarks = dict[Name, Known]
