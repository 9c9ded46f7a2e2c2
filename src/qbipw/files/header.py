"""Finds the header of a table, and the wanted columns in it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from qbipw.config.sources import ReadOptions
from qbipw.errors import DataError, listing
from qbipw.files.text import fold, tidy

SEARCHED_ROWS = 200


@dataclass(frozen=True)
class Wanted:
    names: Sequence[str]
    prefix: str | None = None  # also every column named by it and a number
    exact: bool = False
    hints: tuple[str, ...] = ()  # words of the config that help to tell the encoding

    def score(self, cells: Sequence[str]) -> int:
        return len(set(map(fold, self.names)) & set(map(fold, cells)))

    def locate(self, header: Sequence[str]) -> dict[str, int]:
        """Ignores case and stray spaces. A name that is absent is left for its user to report."""
        key = tidy if self.exact else fold
        keys = list(map(key, header))
        names = list(self.names)
        if self.prefix:
            names += [tidy(name) for name in header if is_numbered(name, self.prefix)]
        found = {}
        for name in names:
            places = [i for i, candidate in enumerate(keys) if candidate == key(name)]
            if len(places) > 1:
                spellings = [tidy(header[i]) for i in places]
                differ = len(set(spellings)) == len(places)
                raise DataError(
                    f"it has {len(places)} columns that could be '{name}' ({listing(spellings)}). "
                    + ("Set `exact_names: true` to tell them by case" if differ else "Rename one")
                )
            if places:
                found[name] = places[0]
        return found


def is_numbered(name: str, prefix: str) -> bool:
    return bool(re.fullmatch(re.escape(fold(prefix)) + r"[._]?\d+", fold(name)))


def filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def find_header(rows: Sequence[Sequence[str]], wanted: Wanted, options: ReadOptions) -> int:
    """The first row with the most wanted names; failing that, the first of the usual width."""
    if (header_row := options.header_row) is not None:
        if header_row > len(rows):
            raise DataError(f"it has no row {header_row}, which `header_row` names")
        return header_row - 1
    rows = [() if i in options.skip_rows else row for i, row in enumerate(rows[:SEARCHED_ROWS], 1)]
    widths = list(map(filled, rows))
    if not any(widths):
        raise DataError("it is empty")
    scores = list(map(wanted.score, rows))
    if any(scores):
        return scores.index(max(scores))
    usual = Counter(filter(None, widths)).most_common(1)[0][0]
    return next(i for i, width in enumerate(widths) if width >= usual)
