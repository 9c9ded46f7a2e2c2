"""Names the config's variables so that a formula can hold them and none hides a column."""

import keyword
import re
import unicodedata
from collections.abc import Iterable

from qbipw.config.expressions import FUNCTIONS, MISSING_WORDS, RESERVED
from qbipw.drafting.columns.profile import Profile
from qbipw.files.spelling import fold
from qbipw.prepare.units import ROW

_LONGEST = 40
_RESERVED = {*map(fold, (*RESERVED, *FUNCTIONS, *MISSING_WORDS, *keyword.kwlist)), ROW, "null"}


def _is_plain(name: str) -> bool:
    is_word = re.fullmatch(r"[^\W\d]\w*", name) and name.isidentifier()
    is_stable = unicodedata.normalize("NFKC", name) == name  # as Python's parser would leave it
    return bool(is_word) and is_stable and fold(name) not in _RESERVED


class VariableNames:
    """Hands out each name once."""

    def __init__(self, columns: Iterable[str]) -> None:
        self._columns, self._given = list(map(fold, columns)), set[str]()
        self._helpers: dict[str, str] = {}

    def for_column(self, profile: Profile) -> str:
        """The column's own name if it is a plain word, and otherwise one made from it."""
        name = profile.name
        if not _is_plain(name) or fold(name) in self._given:
            return self.new(name)
        self._given.add(fold(name))
        return name

    def helper(self, text: str) -> str:
        """As `new`, but the same text always gives the same name."""
        if text not in self._helpers:
            self._helpers[text] = self.new(text)
        return self._helpers[text]

    def new(self, text: str) -> str:
        """A plain word made from the text, which no column or other variable has."""
        letters = unicodedata.normalize("NFKC", text)
        stem = "_".join(re.findall(r"[^\W_]+", letters))[:_LONGEST].rstrip("_")
        if not _is_plain(stem):
            stem = f"x_{stem}" if stem and _is_plain(f"x_{stem}") else "variable"
        name, number = stem, 1
        while fold(name) in self._given or fold(name) in self._columns:
            name = f"{stem}_{(number := number + 1)}"
        self._given.add(fold(name))
        return name
