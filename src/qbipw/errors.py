"""Defines the errors that users see, and helpers that collect them and word their messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice


class QbipwError(Exception):
    """A problem that the user can act on. The message says what, where and what to do."""


class ConfigError(QbipwError, ValueError):
    """The options are wrong or contradict each other."""


class DataError(QbipwError, ValueError):
    """A file cannot be read, or its content does not fit the options."""


class NoColumnError(DataError):
    """A file lacks a column that is needed."""


class NoSolutionError(QbipwError):
    """No weights, or no coefficients, satisfy the estimating equations."""


class RunError(QbipwError):
    """A run could not start or finish."""


class Problems:
    """Collects errors, so that one attempt reports all of them rather than only the first."""

    def __init__(self) -> None:
        self.errors: list[QbipwError] = []

    def add(self, error: QbipwError) -> None:
        if str(error) not in map(str, self.errors):
            self.errors.append(error)

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Catches a `QbipwError` raised in the block, and records it."""
        try:
            yield
        except QbipwError as error:
            self.add(error)

    def raise_any(self) -> None:
        """Raises the collected errors, if any, as one error with the class of the first."""
        if self.errors:
            raise type(self.errors[0])("\n".join(map(str, self.errors)))


def listing(items: Iterable[object], total: int | None = None, most: int | None = 10) -> str:
    """Lists the first `most` items for a message, as in "a, b and 3 more".

    With `most` None it lists all. `total` is the number of items; giving it spares going through
    them all.
    """
    if total is None:
        items = list(items)
        total = len(items)
    shown = ", ".join(map(str, islice(items, most)))
    return f"{shown} and {total - most:,} more" if most is not None and total > most else shown


def suggestion(word: object, known: Iterable[str]) -> str:
    """A hint for a misspelt word: "Did you mean ...?", or else a list of the known words."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Known: {listing(by_folded.values(), most=25)}." if by_folded else "None is defined."


def counted(number: int, noun: str) -> str:
    """A number with its noun in the singular or plural, as in "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def in_period(period: str) -> Iterator[None]:
    """Prefixes the period, if there is one, to each unindented line of an error in the block."""
    try:
        yield
    except QbipwError as error:
        if not period:
            raise
        lines = (
            t if t.startswith(" ") else f"Period {period}: {t}" for t in str(error).splitlines()
        )
        raise type(error)("\n".join(lines)) from None
