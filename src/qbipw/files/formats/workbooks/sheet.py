"""Represents one sheet of a workbook, whatever its format. Rows and columns are counted from 0."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

# A column with at least this many formulas, all giving 0, may never have been calculated.
FEWEST_ZEROS = 3
Address = tuple[int, int]  # a cell's row and column


class Merged(NamedTuple):
    """A range of merged cells, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Sheet:
    """A sheet's values, with its merged cells, hidden rows and uncalculated formulas."""

    rows: dict[int, list[Any]]  # the rows with content, by number and in order; an empty cell is ""
    columns: list[int]  # the sheet's column at each position in a row; empty ones may be left out
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    uncalculated: list[Address] = field(default_factory=list)  # formulas without a result
    doubtful_zeros: list[Address] = field(default_factory=list)  # formulas whose 0 may be no result

    def cell(self, row: int, place: int) -> Any:
        """The value at a row's number and a position in `columns`; "" if there is none."""
        cells = self.rows.get(row, ())
        return cells[place] if place < len(cells) else ""


def has_content(cells: list[Any]) -> bool:
    return any(str(cell).strip() for cell in cells)
