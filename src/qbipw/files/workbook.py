"""Reads a sheet of an Excel or OpenDocument workbook."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from qbipw.config.sources import ReadOptions
from qbipw.errors import DataError, counted
from qbipw.files.grid import Grid
from qbipw.files.header import SEARCHED_ROWS, Wanted, find_header
from qbipw.files.numbers import DOUBTFUL
from qbipw.files.origin import Origin
from qbipw.files.streams import choose_table
from qbipw.files.table import Table
from qbipw.files.text import tidy


def cell_text(value: Any) -> str:
    """A stored number is spelled so that it cannot be mistaken for grouped thousands."""
    if isinstance(value, float):
        if value % 1 == 0 and abs(value) < 2**53:
            return f"{value:.0f}"
        return repr(value) + ("0" if repr(value)[-4:-3] == "." and "e" not in repr(value) else "")
    return str(value)


def _array(cells: list[Any]) -> pa.ChunkedArray:
    values = [None if cell == "" else cell for cell in cells]
    if all(type(value) in (int, float) for value in values if value is not None):
        return pa.chunked_array([[None if v is None else float(v) for v in values]], pa.float64())
    return pa.chunked_array([list(map(cell_text, cells))], pa.string())


def read_workbook(
    path: Path, name: str, wanted: Wanted, options: ReadOptions
) -> tuple[Table, Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    def top(cells: list[list[Any]]) -> list[list[str]]:
        return [
            list(map(cell_text, row)) for row in cells[: SEARCHED_ROWS + (options.header_row or 0)]
        ]

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        sheets = {
            sheet: book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            for sheet in (names if options.table is None else [choose_table(names, options.table)])
        }
    except CalamineError as error:
        raise DataError(f"it is not a readable workbook ({error})") from None
    # Notes and empty sheets beside the data are common; two sheets that fit are ambiguous.
    scores = {sheet: max(map(wanted.score, top(cells))) for sheet, cells in sheets.items() if cells}
    sheet = choose_table([s for s in scores if scores[s] == max(scores.values())], None)
    cells = sheets[sheet]
    at = find_header(top(cells), wanted, options)
    header = list(map(cell_text, cells[at]))
    kept = [i for i in range(at + 1, len(cells)) if any(str(cell).strip() for cell in cells[i])]
    places = wanted.locate(header)
    examined = Grid.places(len(header), places)
    read = {p: _array([cells[i][p] for i in kept]) for p in {*examined, *places.values()}}
    columns = {column: read[place] for column, place in places.items()}
    grid = replace(Grid.of(header, read, places), last_row=len(cells))
    description = f"workbook, sheet '{sheet}', header in row {at + 1}"
    if blank := len(cells) - at - 1 - len(kept):
        description += f", {counted(blank, 'empty row')} skipped"
    # A number stored as text was typed or pasted, under who knows which convention.
    origin = Origin(name, description, list(map(tidy, header)), [DOUBTFUL])
    return Table(columns, np.array(kept, dtype=np.intp) + 1, origin), grid
