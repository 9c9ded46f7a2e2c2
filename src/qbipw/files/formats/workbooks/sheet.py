"""One sheet of a workbook, whatever its format. Rows and columns are counted from 0."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

# A column with so many formulas, all of which give 0, may never have been calculated.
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
    rows: dict[int, list[Any]]  # those that hold anything, in order; an empty cell is ""
    columns: list[int]  # the column of each place in a row; far empty ones may be left out
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    uncalculated: list[Address] = field(default_factory=list)  # formulas without a result
    doubtful_zeros: list[Address] = field(default_factory=list)  # formulas that may have none

    def cell(self, row: int, place: int) -> Any:
        cells = self.rows.get(row, ())
        return cells[place] if place < len(cells) else ""


def has_content(cells: list[Any]) -> bool:
    return any(str(cell).strip() for cell in cells)
