"""Per cent signs and currencies around numbers, and values that give only a bound."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

PER_CENT = "%"
_SAME = {"zl": "zł", "pln": "zł", "eur": "€", "euro": "€", "usd": "$", "us$": "$", "gbp": "£"}
_SAME |= {"czk": "kč", "huf": "ft", "uah": "₴", "грн": "₴", "jpy": "¥", "％": PER_CENT}
_WORDS = (
    r"(?i:zł|zl|pln|euro|eur|usd|gbp|chf|czk|kč|huf|ft|sek|nok|dkk|kr|ron|lei|bgn|лв|uah|грн|rub|"
    r"руб|jpy|cny|cad|aud|nzd|inr|brl|zar)\.?"
)
_SIGNS = r"[A-Z]{0,2}\p{Sc}"
# A word before the number needs a space, or levels such as KR1 would be amounts.
_AMOUNT = (
    rf"^(?P<sign>[-+(]?) ?(?P<before>{_SIGNS} ?|{_WORDS} )?(?P<number>[-+−]?[\d.,][\d.,'’ ]*?) ?"
    rf"(?P<after>[%％]|{_SIGNS}|{_WORDS})?(?P<close>\)?)$"
)
_N = r"\d+([.,]\d+)?"
BOUND = (
    rf"(?i)^([<>≤≥]=? ?{_N}|{_N} ?(\+|plus)|\d+ ?(-|–|to) ?\d+|"
    rf"{_N} (\pL+ )?(or|and|i|lub|und|oder|ou|et) \pL.*|"
    rf"(over|under|more than|less than|up to|at least|ponad|powyżej|poniżej|do) {_N})$"
)
# Eurostat's flags, such as e for estimated and p for provisional, and marks of footnotes. The
# letters k and m, and bn, are not among them, since they multiply a figure.
_LETTERS = "(?:[cdefinprsuz][bcdefinprsuz]{0,2}|b(?:[cdefiprsuz]{1,2})?)"
_FLAG = rf"\s?{_LETTERS}|\s?\([a-z, ]{{1,5}}\)|\s?\[[a-z0-9, ]{{1,5}}\]|\s?[*†‡]+"
FLAGGED = rf"^\s*(?P<figure>[-+−]?\d(?:[\d.,'’\p{{Zs}}]*\d)?|:)(?P<flag>{_FLAG})\s*$"


@dataclass(frozen=True)
class Amounts:
    bare: pa.ChunkedArray  # the texts without their units
    units: pa.ChunkedArray  # empty where there is none
    sign_leads: bool  # as in $1,234, which is how English writes it


def unit_name(text: str) -> str:
    key = text.strip(" .").casefold()
    return _SAME.get(key, key)


def split_units(texts: pa.ChunkedArray) -> Amounts | None:
    """None if no value has a unit. Brackets around money make it negative, as in accounts."""
    if not pc.any(pc.match_substring_regex(texts, r"[^-+\d.,eE'’ ]")).as_py():
        return None
    parts = pc.extract_regex(texts, _AMOUNT)
    sign, before, number, after, close = (
        pc.fill_null(pc.struct_field(parts, [i]), "") for i in range(5)
    )
    units, in_brackets = pc.binary_join_element_wise(before, after, ""), pc.equal(sign, "(")
    fits = pc.and_(
        pc.xor(pc.equal(before, ""), pc.equal(after, "")),
        pc.equal(in_brackets, pc.equal(close, ")")),
    )
    # Beside a percentage, brackets more often mark a figure as unreliable.
    fits = pc.and_not(fits, pc.and_(in_brackets, pc.equal(after, PER_CENT)))
    if not pc.any(fits).as_py():
        return None
    bare = pc.binary_join_element_wise(pc.if_else(in_brackets, "-", sign), number, "")
    leads = pc.any(pc.match_substring_regex(before, r"^(US)?[$£€¥₹]$")).as_py()
    return Amounts(pc.if_else(fits, bare, texts), pc.if_else(fits, units, ""), leads)
