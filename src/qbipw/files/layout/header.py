"""Finds the header of a table, and the wanted columns in it."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import NamedTuple

from qbipw.errors import DataError, listing
from qbipw.files.options import ReadOptions
from qbipw.files.spelling import fold, tidy
from qbipw.files.values.missing import as_code

SEARCHED_ROWS = 200


# What SurveyMonkey writes under a question that has one column.
_ONE_ANSWER = ("response", "open-ended response")
# What pandas and R put in the place of an empty name.
_NO_NAME = re.compile(r"Unnamed: \d+(_level_\d)?|X\.\d+|\.\.\.\d+|")
# How survey tools name the tick box of an option: REDCap, Qualtrics, Kobo, LimeSurvey and others.
_OPTION = r"(?:___(.+)| \(choice=(.*)\)| ?\[(.+)\]|: (.+)|/(.+)| - (.+)|[_.](\d+))"


@dataclass(frozen=True)
class Header:
    """The columns' names. Under two rows a column has shorter names too, which serve if unique."""

    names: list[str]
    aliases: dict[str, list[int]] = field(default_factory=dict)

    @classmethod
    def of_two_rows(cls, questions: Sequence[str], options: Sequence[str]) -> "Header":
        """A question reaches over the empty cells after it. A column is `question: option`."""
        names, aliases, question = [], defaultdict(list), ""
        for place, (top, below) in enumerate(zip_longest(questions, options, fillvalue="")):
            top, option = ("" if _is_unnamed(cell) else tidy(cell) for cell in (top, below))
            is_new = bool(top) and top != question
            question = top or question * bool(option)
            if question and option and fold(option) not in (*_ONE_ANSWER, fold(question)):
                names.append(f"{question}: {option}")
                for alias in (option, question) if is_new else (option,):
                    aliases[alias].append(place)
            else:
                names.append(question or option)
        return cls(names, dict(aliases))


def _is_unnamed(cell: str) -> bool:
    return bool(_NO_NAME.fullmatch(cell.strip()))


def has_second_row(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the second of these rows continues the header that the first is."""
    if len(rows) < 3 or not (rows[0] and rows[1] and rows[2]):
        return False
    top, below, data = rows[:3]
    if _is_unnamed(top[0]) or below[0].strip() not in ("", top[0].strip()):
        return False
    if any(fold(cell) in _ONE_ANSWER for cell in below):
        return True
    # An option under an empty cell, beside the first option of the same question.
    spans = (
        (_is_unnamed(right) or right == left) and first.strip() and second.strip()
        for (left, right), (first, second) in zip(pairwise(top), pairwise(below), strict=False)
    )
    has_numbers = any(as_code(cell) is not None for cell in below)
    return any(spans) and not has_numbers and bool(data[0].strip()) and list(below) != list(top)


def option_of(question: str, column: str) -> str | None:
    """The option whose tick box this column is, if it is one of the question's."""
    match = re.fullmatch(re.escape(tidy(question)) + _OPTION, tidy(column), re.IGNORECASE)
    return match and next(filter(None, match.groups()), None)


@dataclass(frozen=True)
class WantedColumns:
    names: Sequence[str]
    prefix: str | None = None  # also every column named by it and a number
    exact: bool = False
    hints: tuple[str, ...] = ()  # words of the config that help to tell the encoding
    questions: Sequence[str] = ()  # multi-select: also every column that is a tick box of theirs
    kept_rows: Sequence[int] = ()  # that are data, whatever they look like
    is_cell_table: bool = False  # so its unused columns may tell its rows apart

    def score(self, header: Header) -> int:
        """How many of the wanted names it has."""
        found = set(map(fold, self.names)) & set(map(fold, (*header.names, *header.aliases)))
        return len(found | {fold(q) for q in self.questions if self._tick_boxes(q, header)})

    def _tick_boxes(self, question: str, header: Header) -> list[str]:
        return [tidy(name) for name in header.names if option_of(question, name)]

    def locate(self, header: Header) -> dict[str, int]:
        """Ignores case and stray spaces. A name that is absent is left for its user to report."""
        key = tidy if self.exact else fold
        by_name: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(header.names):
            by_name[key(name)].append(place)
        names = list(self.names)
        if self.prefix:
            names += [tidy(name) for name in header.names if is_numbered(name, self.prefix)]
        for question in self.questions:
            if key(question) not in by_name and (boxes := self._tick_boxes(question, header)):
                names = [*(name for name in names if name != question), *boxes]
        found = {}
        for name in names:
            places = by_name.get(key(name)) or [
                place
                for alias, own in header.aliases.items()
                if key(alias) == key(name)
                for place in own
            ]
            if len(places) > 1:
                spellings = [tidy(header.names[i]) for i in places]
                advice = "Rename one"
                if len(set(map(fold, spellings))) == len(places):
                    advice = "Use one of these names"
                elif len(set(spellings)) == len(places):
                    advice = "Set `exact_names: true` to tell them by case"
                raise DataError(
                    f"it has {len(places)} columns that could be '{name}' ({listing(spellings)}). "
                    + advice
                )
            if places:
                found[name] = places[0]
        return found


def is_numbered(name: str, prefix: str) -> bool:
    return bool(re.fullmatch(re.escape(fold(prefix)) + r"[._]?\d+", fold(name)))


def filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


class FoundHeader(NamedTuple):
    header: Header
    first: int  # the positions of its first and its last row
    last: int

    @property
    def description(self) -> str:
        if self.first == self.last:
            return f"header in row {self.first + 1}"
        return f"header in rows {self.first + 1} and {self.last + 1}"


def find_header(
    rows: Sequence[Sequence[str]], wanted: WantedColumns, options: ReadOptions
) -> FoundHeader:
    """The first row with the most wanted names; failing that, the first of the usual width."""

    def at(place: int) -> FoundHeader:
        is_guessed = place + 2 not in (*options.keep_rows, *options.skip_rows)
        if options.header_rows == 2 or (
            options.header_rows is None and is_guessed and has_second_row(rows[place : place + 3])
        ):
            below = rows[place + 1] if place + 1 < len(rows) else ()
            return FoundHeader(Header.of_two_rows(rows[place], below), place, place + 1)
        return FoundHeader(Header(list(rows[place])), place, place)

    if (header_row := options.header_row) is not None:
        if header_row > len(rows):
            raise DataError(f"it has no row {header_row}, which `header_row` names")
        return at(header_row - 1)
    searched = [
        place
        for place, row in enumerate(rows[:SEARCHED_ROWS])
        if place + 1 not in options.skip_rows and filled(row)
    ]
    if not searched:
        raise DataError("it is empty")
    best = max(map(at, searched), key=lambda found: wanted.score(found.header))
    if wanted.score(best.header):
        return best
    usual = Counter(filled(rows[place]) for place in searched).most_common(1)[0][0]
    return at(next(place for place in searched if filled(rows[place]) >= usual))
