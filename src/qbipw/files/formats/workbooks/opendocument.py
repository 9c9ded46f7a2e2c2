"""Reads the sheets of an OpenDocument spreadsheet.

Calamine reads this format too, but without merged cells or hidden rows, and in memory that grows
with the distance to the furthest cell.
"""

import zipfile
from collections import defaultdict
from datetime import date, datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

import pandas as pd

from qbipw import limits
from qbipw.errors import DataError
from qbipw.files.formats.workbooks.sheet import FEWEST_ZEROS, Merged, Sheet

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def opendocument_sheets(path: Path) -> dict[str, Sheet]:
    sheets, reader = {}, _SheetReader()
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as stream:
        for _, element in iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                reader.add_row(element)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                sheets[element.get(f"{_TABLE}name", "")], reader = reader.sheet(), _SheetReader()
    return sheets


class _SheetReader:
    def __init__(self) -> None:
        self._rows: dict[int, dict[int, Any]] = {}
        self._formulas: dict[int, dict[int, Any]] = defaultdict(dict)  # results by column and row
        self._marks, self._next, self._count = Sheet({}, []), 0, 0

    def add_row(self, element: Element) -> None:
        cells: dict[int, Any] = {}
        column, first = 0, self._next
        for cell in element:
            times = _count(cell, "number-columns-repeated")
            value = "" if cell.tag == f"{_TABLE}covered-table-cell" else _value(cell)
            if value != "":
                self._allow(times)
                if cell.get(f"{_TABLE}formula"):
                    self._formulas[column][first] = value
                cells |= dict.fromkeys(range(column, column + times), value)
            elif cell.get(f"{_TABLE}formula") and not len(cell):
                self._marks.uncalculated.append((first, column))
            down, across = (_count(cell, f"number-{way}-spanned") for way in ("rows", "columns"))
            if down * across > 1:
                self._marks.merged.append(
                    Merged(first, column, first + down - 1, column + across - 1)
                )
            column += times
        self._next += _count(element, "number-rows-repeated")
        if cells:
            self._allow((self._next - first - 1) * len(cells))
            self._rows |= dict.fromkeys(range(first, self._next), cells)
            if element.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                self._marks.hidden_rows.update(range(first, self._next))

    def _allow(self, cells: int) -> None:
        self._count += cells
        if self._count > limits.SHEET_CELLS:
            raise DataError(f"a sheet has more than {limits.SHEET_CELLS:,} cells")

    def sheet(self) -> Sheet:
        columns = sorted({column for cells in self._rows.values() for column in cells})
        self._allow(len(columns) * len(self._rows) - self._count)
        self._marks.columns.extend(columns)
        for column, results in self._formulas.items():
            if len(results) >= FEWEST_ZEROS and set(results.values()) == {0}:
                self._marks.doubtful_zeros.extend((row, column) for row in results)
        for row, cells in self._rows.items():
            self._marks.rows[row] = [cells.get(column, "") for column in columns]
        return self._marks


def _count(element: Element, attribute: str) -> int:
    return int(element.get(_TABLE + attribute, 1))


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    if cell.get(_CALC_TYPE) == "error":
        return ""
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"].lower() == "true"
    if kind == "date":
        text = cell.attrib[f"{_OFFICE}date-value"]
        return datetime.fromisoformat(text) if "T" in text else date.fromisoformat(text)
    if kind == "time":
        return pd.Timedelta(cell.attrib[f"{_OFFICE}time-value"]).to_pytimedelta()
    return cell.get(f"{_OFFICE}string-value") or "\n".join(map(_text, cell.findall(f"{_TEXT}p")))


def _text(element: Element) -> str:
    space = " " * (element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"))
    return space + (element.text or "") + "".join(_text(e) + (e.tail or "") for e in element)
