"""Parses dates, and refuses those whose day and month could be swapped."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from qbipw.errors import DataError
from qbipw.files.spelling import fold

# The first three letters of each month, in English and in Polish.
_MONTHS = (
    "jan sty|feb lut|mar|apr kwi|may maj|jun cze|jul lip|aug sie|sep wrz|oct paź|nov lis|dec gru"
)
_MONTH_NUMBERS = {
    name: i + 1 for i, names in enumerate(_MONTHS.split("|")) for name in names.split()
}
_TIME = re.compile(
    r"(?:(?<=\d)t|,? )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|[+-][\d:]+)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-./ ]+(\d\d?)[-./ ]+(\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-./]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAY_NAME = re.compile(r"(?P<day>\d\d?)[-. ]*(?P<month>[^\W\d]{3,})[-., ]*(?P<year>\d{4}|\d\d)")
_NAME_DAY = re.compile(r"(?P<month>[^\W\d]{3,})[-. ]*(?P<day>\d\d?)[-, ]+(?P<year>\d{4})")
# A spreadsheet's day number, from 10000 (in 1927) to 79999 (in 2119).
_SPREADSHEET_DAY = re.compile(r"([1-7]\d{4})(?:[.,]\d*)?")


class AmbiguousDate(DataError):
    """A date such as 03/04/2022 could have the day or the month first."""


def _date_part(text: str) -> str:
    """The text folded, without a time of day or the Polish "r." after the year."""
    return _TIME.sub("", fold(text)).removesuffix("r.").strip()


def infer_day_first(texts: Iterable[str]) -> bool | None:
    """Whether a column's dates have the day first, judged by those with a part above 12.

    None if no date shows it, and True if they disagree. Dates written with points are no evidence.
    """
    orders = set()
    for match in filter(None, (_YEAR_LAST.fullmatch(_date_part(text)) for text in texts)):
        if match[2] != "." and max(int(match[1]), int(match[3])) > 12:
            orders.add(int(match[1]) > 12)
    if len(orders) > 1:
        return True  # the month-first dates then fail, with their rows
    return orders.pop() if orders else None


def parse_date(text: str, day_first: bool | None = None) -> date:
    """Parses one date, and drops any time of day. Raises DataError if it is no date.

    Without `day_first`, a date with points has the day first, and one such as 03/04/2022 raises
    AmbiguousDate. A two-digit year is taken to be from 1969 to 2068.
    """
    bare = _date_part(text)
    if match := _SPREADSHEET_DAY.fullmatch(bare):
        return date(1899, 12, 30) + timedelta(int(match[1]))
    year, month, day = "0000", 0, 0
    if match := _YEAR_FIRST.fullmatch(bare):
        year, *rest = filter(None, match.groups())
        month, day = map(int, rest)
    elif match := _YEAR_LAST.fullmatch(bare):
        day, month, year = int(match[1]), int(match[3]), match[4]
        if day_first is None and match[2] != "." and day != month and max(day, month) <= 12:
            raise AmbiguousDate(f"'{text}' could have the day or the month first.")
        if day_first is False or (day_first is None and month > 12 and match[2] != "."):
            day, month = month, day
    elif match := _DAY_NAME.fullmatch(bare) or _NAME_DAY.fullmatch(bare):
        day, month, year = (
            int(match["day"]),
            _MONTH_NUMBERS.get(match["month"][:3], 0),
            match["year"],
        )
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), month, day)
    except ValueError:
        raise DataError(f"'{text[:40]}' is not a date.") from None
