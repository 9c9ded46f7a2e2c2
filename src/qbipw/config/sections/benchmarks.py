"""Defines the `benchmarks` section: questions of the sample whose answers are known."""

from typing import Annotated, Any, Final

from pydantic import BeforeValidator, Discriminator, Tag

from qbipw.config.sections.figures import ByLevel, by_level
from qbipw.options import Name

REFERENCE: Final = "reference"


def _by_level(known: Any) -> Any:
    """Brings every way to write a benchmark to a reference's name, or to figures by level.

    A single figure is kept under the level "".
    """
    if isinstance(known, str) and known.strip()[:1].isalpha():
        return REFERENCE if known.strip().lower() == REFERENCE else known
    if isinstance(known, str) and known.strip().endswith("%"):
        raise ValueError(f"write '{known}' as a share from 0 to 1")
    if known is None or known == {} or isinstance(known, list):
        raise ValueError("give its known mean, the shares of its levels, or `reference`")
    return by_level(known)


# The tags are in brackets, as are the other parts of an error's location that are no keys.
Known = Annotated[
    Annotated[Name, Tag("[source]")] | Annotated[ByLevel, Tag("[figures]")],
    Discriminator(lambda known: "[source]" if isinstance(known, str) else "[figures]"),
    BeforeValidator(_by_level),
]
Benchmarks = dict[Name, Known]
