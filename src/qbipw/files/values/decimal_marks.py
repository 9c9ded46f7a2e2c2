"""Infers a file's decimal mark from all its columns, for values such as `1,234` that leave it open.

Lists such as `1,3` and codes such as `62.01` look like decimals, so a column counts only if it has
a value that neither would have.
"""

import re
from collections.abc import Iterable

from qbipw.files.values.numbers import DOUBTFUL, ambiguous, decimal, grouped

_DIGITS_AND_MARKS = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?", re.ASCII)
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
# For each mark, the forms that no list or code has, such as a sign, a leading 0 or an exponent.
_SURELY_DECIMAL = {
    ".": re.compile(r"[-+].*|0?\..*|\d{4,}\..*|.*\.\d{4,}|.*[eE].*"),
    ",": re.compile(r"[-+].*|0?,.*|\d{3,},.*|.*,(0\d*|\d{4,})|.*[eE].*"),
}


def in_file(columns: Iterable[Iterable[str]], delimiter: str) -> list[str]:
    """The roles that points and commas have in a file, such as "decimal," or "thousands.".

    `DOUBTFUL` is among them if semicolons or possible decimal commas speak against a decimal point,
    and no column shows one.
    """
    roles = {role for cells in columns for role in _roles_in_column(cells, delimiter)}
    if "decimal." in roles:
        roles.discard(DOUBTFUL)
    elif delimiter == ";":
        roles.add(DOUBTFUL)
    return sorted(roles)


def _roles_in_column(cells: Iterable[str], delimiter: str) -> list[str]:
    """The roles of points and commas that one column shows, if its values agree on them."""
    bare = {_GROUPING_SPACE.sub("", cell.strip()) for cell in cells if "." in cell or "," in cell}
    texts = list(filter(_DIGITS_AND_MARKS.fullmatch, bare))
    for mark, other in (".,", ",."):
        decimals = [t for t in texts if re.match(decimal(mark), t)]
        groups = [t for t in texts if re.match(grouped(other), t)]
        if len({*decimals, *groups}) < len(texts):
            continue
        # Phone numbers and IP addresses have groups of three too, but are all equally long.
        clear = [t for t in groups if not re.match(ambiguous(other), t)]
        if any(mark in t for t in clear) or (clear and len(set(map(len, groups))) > 1):
            return [f"thousands{other}", f"decimal{mark}"]
        if not (clear := [t for t in decimals if not re.match(ambiguous(mark), t)]):
            continue
        if any(map(_SURELY_DECIMAL[mark].fullmatch, clear)):
            return [f"decimal{mark}"]
        if mark == ",":
            is_list = all(float(a) < float(b) for a, b in (t.split(",") for t in clear))
            if delimiter == ";" and not is_list:
                return ["decimal,"]
            return [] if delimiter == "," and is_list else [DOUBTFUL]
    return []
