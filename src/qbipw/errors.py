"""The errors users meet, and the means to gather several before stopping."""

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
    """A file lacks a column."""


class NoSolutionError(QbipwError):
    """No weights, or no coefficients, satisfy the estimating equations."""


class RunError(QbipwError):
    """A run could not start or finish."""


class Problems:
    """Gathers errors so that one attempt shows all that can be found."""

    def __init__(self) -> None:
        self.errors: list[QbipwError] = []

    def add(self, error: QbipwError) -> None:
        if str(error) not in map(str, self.errors):
            self.errors.append(error)

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except QbipwError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self.errors:
            raise type(self.errors[0])("\n".join(map(str, self.errors)))


def listing(items: Iterable[object], total: int | None = None, most: int | None = 10) -> str:
    """The first few items and how many more there are, or with `most` None all of them."""
    if total is None:
        items = list(items)
        total = len(items)
    shown = ", ".join(map(str, islice(items, most)))
    return f"{shown} and {total - most:,} more" if most is not None and total > most else shown


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Known: {listing(by_folded.values(), most=25)}." if by_folded else "None is defined."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def in_period(period: str) -> Iterator[None]:
    """Makes each line of an error name the period, if there is one."""
    try:
        yield
    except QbipwError as error:
        if not period:
            raise
        lines = (
            t if t.startswith(" ") else f"Period {period}: {t}" for t in str(error).splitlines()
        )
        raise type(error)("\n".join(lines)) from None
