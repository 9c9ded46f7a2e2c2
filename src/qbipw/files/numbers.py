"""Reads numbers written with either decimal mark and with or without grouped thousands."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

# Among a file's marks: its kind leaves open whether a point sets off decimals.
DOUBTFUL = "doubtful"
_SPACED = r"^[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?$"
_EXPONENT = r"([eE][+-]?\d+)?"
PLAIN = rf"^[+-]?((\d+\.?\d*|\.\d+){_EXPONENT}|(?i:inf|infinity))$"


def _ambiguous(mark: str) -> str:
    return rf"^[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"


def _decimal(mark: str) -> str:
    return rf"^[+-]?\d*[{mark}]\d+{_EXPONENT}$"


def _grouped(mark: str) -> str:
    other = "," if mark == "." else "."
    return rf"^[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?$"


def matches(texts: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.fill_null(pc.match_substring_regex(texts, pattern), False)


def _any(mask: pa.ChunkedArray) -> bool:
    return bool(pc.any(mask).as_py())


def unspaced(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    texts = pc.replace_substring_regex(texts, r"^[−–]", "-")
    texts = pc.replace_substring_regex(texts, r"\p{Zs}", " ")
    return pc.if_else(
        matches(texts, _SPACED), pc.replace_substring_regex(texts, "[ '’]", ""), texts
    )


def look_numeric(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    """True for each text that is a number under some convention."""
    return matches(unspaced(texts), "|".join([PLAIN, _decimal(","), _grouped(","), _grouped(".")]))


def evidence(texts: pa.ChunkedArray) -> list[str]:
    """The roles that points and commas are seen to have, such as 'decimal,' or 'thousands.'."""
    texts = unspaced(texts)
    found = []
    for mark, other in (".,", ",."):
        clear = pc.filter(texts, pc.invert(matches(texts, _ambiguous(mark))))
        if _any(matches(clear, _grouped(mark))):
            found += [f"thousands{mark}", f"decimal{other}"]
        if _any(matches(clear, _decimal(mark))):
            found.append(f"decimal{mark}")
    return sorted(set(found))


@dataclass(frozen=True)
class Numbers:
    values: pa.ChunkedArray  # null where missing or unreadable
    unreadable: pa.ChunkedArray
    ambiguous: pa.ChunkedArray


def parse_numbers(texts: pa.ChunkedArray, decimal: str | None, in_file: list[str]) -> Numbers:
    """`1,234` is read only if the option, the column or the file shows what a comma is.

    `1.234` has a decimal point unless something in the file speaks against it.
    """
    texts = unspaced(texts)
    if decimal:
        roles = {f"decimal{decimal}", "thousands," if decimal == "." else "thousands."}
    else:
        roles = set(evidence(texts))
        for mark in ".,":
            if not roles & {f"decimal{mark}", f"thousands{mark}"}:
                seen = {role for role in in_file if role.endswith(mark)}
                other = "decimal," if mark == "." else "decimal."
                if len(seen) == 1 and not (other in roles and f"decimal{mark}" in seen):
                    roles |= seen
        if not {"decimal,", DOUBTFUL, "thousands."} & {*roles, *in_file}:
            roles.add("decimal.")
    ambiguous = matches(texts, "$^a")
    plain = texts
    for mark in ".,":
        if (f"decimal{mark}" in roles) == (f"thousands{mark}" in roles) or (
            {"decimal.", "decimal,"} <= roles and _both_marks(texts)
        ):
            ambiguous = pc.or_(ambiguous, matches(texts, _ambiguous(mark)))
        if f"thousands{mark}" in roles:
            ungrouped = pc.replace_substring(plain, mark, "")
            plain = pc.if_else(matches(texts, _grouped(mark)), ungrouped, plain)
    if decimal:
        other = "," if decimal == "." else "."
        plain = pc.if_else(pc.match_substring(plain, other), "?", plain)
    plain = pc.replace_substring(plain, ",", ".")
    readable = matches(plain, PLAIN)
    values = pc.cast(pc.if_else(readable, pc.utf8_ltrim(plain, "+"), None), pa.float64())
    return Numbers(values, pc.and_(pc.is_valid(texts), pc.invert(readable)), ambiguous)


def _both_marks(texts: pa.ChunkedArray) -> bool:
    return all(_any(pc.match_substring(texts, mark)) for mark in ".,")
