"""Writes a workbook in which numbers are numbers, and no text can act as a formula."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qbipw.files.output.atomic import replacing

# Excel's limits on the rows under a header and on a cell's text, and ours on a column's width.
_MOST_ROWS, _MOST_CHARACTERS, _WIDEST = 1_048_575, 32_767, 110


@dataclass
class Layout:
    """A sheet that is laid out for reading: rows of cells, each a value and the name of a style."""

    styles: Mapping[str, Mapping[str, Any]]  # as XlsxWriter's formats
    frozen_rows: int
    widths: tuple[float, float]  # of the first column, and of the others
    rows: list[list[tuple[str | float | None, str]]] = field(default_factory=list)


def write_workbook(path: Path, sheets: Mapping[str, pd.DataFrame | Layout]) -> None:
    """Writes each data frame to a sheet. One that is too long continues on further sheets."""
    from xlsxwriter import Workbook

    book = Workbook(content := BytesIO(), {"in_memory": True})
    book.set_properties({"created": datetime(2000, 1, 1)})  # so that equal runs give equal files
    for name, frame in sheets.items():
        if isinstance(frame, Layout):
            _write_layout(book, book.add_worksheet(name), frame)
            continue
        for number, start in enumerate(range(0, max(len(frame), 1), _MOST_ROWS), 1):
            sheet = book.add_worksheet(f"{name} {number}" if start else name)
            _write_sheet(book, sheet, frame.iloc[start : start + _MOST_ROWS])
    book.close()
    with replacing(path) as file:
        file.write_bytes(content.getbuffer())


def _write_layout(book: Any, sheet: Any, layout: Layout) -> None:
    formats = {name: book.add_format(dict(style)) for name, style in layout.styles.items()}
    sheet.freeze_panes(layout.frozen_rows, 1)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.set_column(0, 0, layout.widths[0])
    sheet.set_column(1, max(map(len, layout.rows)), layout.widths[1])
    for row, cells in enumerate(layout.rows):
        for place, (value, style) in enumerate(cells):
            if isinstance(value, str) and value:
                _write_text(sheet, formats[style], row, place, value[:_MOST_CHARACTERS])
            elif isinstance(value, float) and math.isfinite(value):
                sheet.write_number(row, place, value, formats[style])
            elif style:
                sheet.write_blank(row, place, None, formats[style])


def _write_sheet(book: Any, sheet: Any, frame: pd.DataFrame) -> None:
    """Writes a data frame under a frozen header with filters. NaN and infinity give empty cells."""
    bold = book.add_format({"bold": True})
    text = book.add_format({"num_format": "@", "text_wrap": True, "valign": "top"})
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    for place, (name, column) in enumerate(frame.reset_index(drop=True).items()):
        sheet.write_string(0, place, name, bold)
        values, width = column.dropna(), 12
        if pd.api.types.is_bool_dtype(values):
            write = sheet.write_boolean
        elif pd.api.types.is_datetime64_dtype(values) and (values.dt.year >= 1900).all():
            has_times = (values != values.dt.normalize()).any()
            style = book.add_format({"num_format": "yyyy-mm-dd" + " hh:mm:ss" * bool(has_times)})
            write, width = partial(_write_date, sheet, style), 18
        elif pd.api.types.is_numeric_dtype(values) and not _has_long_ids(values):
            write, values = sheet.write_number, values[np.isfinite(values)]
        else:
            values = values.astype("str").str[:_MOST_CHARACTERS]
            write, width = partial(_write_text, sheet, text), max(map(len, values), default=0)
        sheet.set_column(place, place, min(max(width, len(str(name))) + 3, _WIDEST))
        for row, value in zip(values.index.tolist(), values.tolist(), strict=True):
            write(row + 1, place, value)


def _has_long_ids(values: pd.Series) -> bool:
    """Whether whole numbers have more than the 15 digits that Excel keeps."""
    return pd.api.types.is_integer_dtype(values) and bool((values.abs() >= 10**15).any())


def _write_date(sheet: Any, style: Any, row: int, place: int, moment: datetime) -> None:
    sheet.write_datetime(row, place, moment, style)


def _write_text(sheet: Any, style: Any, row: int, place: int, text: str) -> None:
    # XlsxWriter would insert a string of this form as raw XML, so it is written in pieces.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, place, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, place, text, style)
