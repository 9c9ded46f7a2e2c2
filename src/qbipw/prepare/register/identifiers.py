"""Repairs and checks Polish business identifiers: REGON and NIP."""

import re
from typing import NamedTuple

from stdnum.pl import nip, regon

from qbipw.prepare.id_lookup import REGON_PADDING

_DIGIT_RUN = re.compile(r"[0-9](?:[ -]?[0-9])*")


class Repaired(NamedTuple):
    """An identifier after repair, and the fault that it had."""

    value: str | None  # valid, or None
    fault: str  # what was wrong; empty if nothing was
    nip: str | None = None  # a NIP that stood in the REGON's place


def _candidates(text: str) -> list[str]:
    """The strings of digits in `text` that may be the identifier.

    First come all its digits together, then each run of nine or more, since stray text may hold
    other digits.
    """
    runs = [re.sub("[ -]", "", run) for run in _DIGIT_RUN.findall(text)]
    return list(dict.fromkeys(["".join(runs), *(run for run in runs if len(run) >= 9)]))


def _is_placeholder(digits: str) -> bool:
    """Whether it is one digit repeated, such as 000000000."""
    return len(set(digits)) == 1


def repair_nip(text: str) -> Repaired:
    """The valid NIP (tax number) in `text`, if there is one, freed of stray characters."""
    candidates = _candidates(text)
    if _is_placeholder(candidates[0]):
        return Repaired(None, "placeholder")
    for digits in candidates:
        if nip.is_valid(digits) and not _is_placeholder(digits):
            return Repaired(digits, "" if digits == text else "stray characters")
    return Repaired(None, "wrong check digit" if len(candidates[0]) == 10 else "wrong length")


def repair_regon(text: str) -> Repaired:
    """The valid REGON (business register number) in `text`, or a NIP typed in its place.

    Stray characters and a padding of five zeros are removed, and lost leading zeros put back.
    """
    attempts = [_repair_regon_digits(digits, digits == text) for digits in _candidates(text)]
    return next((attempt for attempt in attempts if attempt.value or attempt.nip), attempts[0])


def _repair_regon_digits(digits: str, is_bare: bool) -> Repaired:
    """Repairs one candidate. `is_bare` says that the text held nothing but these digits."""
    if _is_placeholder(digits):
        return Repaired(None, "placeholder")
    if len(digits) == 10 and nip.is_valid(digits):
        return Repaired(None, "a NIP in its place", digits)
    fault = "" if is_bare else "stray characters"
    for least, most, full in REGON_PADDING:
        if least <= len(digits) <= most:
            digits, fault = digits.zfill(full), "lost leading zero"
    if len(digits) == 14 and digits.endswith("00000"):
        digits, fault = digits[:9], "padded with zeros"
    if _is_placeholder(digits):
        return Repaired(None, "placeholder")
    if regon.is_valid(digits):
        return Repaired(digits, fault)
    return Repaired(None, "wrong check digit" if len(digits) in (9, 14) else "wrong length")


REPAIRS = {"regon": repair_regon, "nip": repair_nip}
