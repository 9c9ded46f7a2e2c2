"""Reads CSV and TSV, as text, a block at a time."""

import csv
import io
from collections import Counter
from dataclasses import dataclass
from functools import reduce
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from qbipw.config.sources import ReadOptions
from qbipw.errors import DataError, counted
from qbipw.files.column import as_mask
from qbipw.files.header import SEARCHED_ROWS, Wanted, filled, find_header
from qbipw.files.marks import in_file
from qbipw.files.origin import Origin
from qbipw.files.table import Table
from qbipw.files.text import FALLBACK_ENCODING, Opener, detect_encoding, tidy

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_BLOCK = 1 << 23


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    rows: list[list[str]]
    header: int
    header_lines: int  # lines up to and including the header
    width: int
    merit: tuple[int, float, int]


def _layout(text: str, delimiter: str, wanted: Wanted, header_row: int | None) -> _Layout:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    rows, lines = [], []
    try:
        for row in islice(reader, SEARCHED_ROWS + (header_row or 0)):
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error:
        if not rows:
            raise DataError("its first line is far too long for a table") from None
    header = find_header(rows, wanted, header_row)
    names = rows[header]
    widths = Counter(len(row) for row in rows[header + 1 :] if filled(row))
    width, times = widths.most_common(1)[0] if widths else (len(names), 0)
    if filled(names[width:]):
        width, times = len(names), widths[len(names)]
    regular = times / max(widths.total(), 1) * (width <= len(names) + 1)
    merit = wanted.score(names), round(regular, 1) if width > 1 else regular / 2, filled(names)
    return _Layout(delimiter, rows, header, lines[header], width, merit)


def read_delimited(opener: Opener, name: str, wanted: Wanted, options: ReadOptions) -> Table:
    encoding = options.encoding or detect_encoding(opener)
    with io.TextIOWrapper(opener(), encoding, newline="") as stream:
        start = stream.read(1 << 20).removeprefix("\ufeff")
    delimiters = [options.delimiter.replace("tab", "\t")] if options.delimiter else _DELIMITERS
    layout = max(
        (_layout(start, delimiter, wanted, options.header_row) for delimiter in delimiters),
        key=lambda candidate: candidate.merit,
    )
    header = layout.rows[layout.header]
    columns, rows, blank = _read_body(opener, encoding, layout, wanted.locate(header))

    body = zip_longest(*layout.rows[layout.header + 1 :], fillvalue="")
    marks = in_file(body, layout.delimiter)
    guessed = encoding == FALLBACK_ENCODING and not options.encoding
    facts = [
        f"text in {encoding}" + (" (assumed, since it is not UTF-8)" if guessed else ""),
        f"separated by {_DELIMITERS[layout.delimiter]}",
        f"header in row {layout.header + 1}",
    ]
    if options.decimal == "," or (not options.decimal and "decimal," in marks):
        facts.append("decimal commas")
    if blank:
        facts.append(f"{counted(blank, 'empty row')} skipped")
    return Table(columns, rows, Origin(name, ", ".join(facts), list(map(tidy, header)), marks))


def _read_body(
    opener: Opener, encoding: str, layout: _Layout, places: dict[str, int]
) -> tuple[dict[str, pa.ChunkedArray], np.ndarray, int]:
    names = list(map(str, range(layout.width)))
    offset = layout.header + 1 - layout.header_lines
    skipped: list[int] = []
    faults: list[str] = []

    def irregular(row: arrow_csv.InvalidRow) -> str:
        if not row.text.strip(f'{layout.delimiter}" \t\x1a\u00a0'):
            skipped.append(row.number + offset)
            return "skip"
        faults.append(
            f"row {row.number + offset} has {counted(row.actual_columns, 'field')} where the "
            f"others have {row.expected_columns}. Look for a note under the table, a cut-off line, "
            "or a delimiter or quote inside a value"
        )
        return "error"

    chunks: dict[str, list[pa.Array]] = {name: [] for name in places}
    blanks = [np.zeros(0, dtype=bool)]
    with opener() as stream:
        try:
            batches = arrow_csv.open_csv(
                stream,
                arrow_csv.ReadOptions(
                    use_threads=False,
                    block_size=_BLOCK,
                    skip_rows=layout.header_lines,
                    column_names=names,
                    encoding=encoding.removesuffix("-sig"),
                ),
                arrow_csv.ParseOptions(
                    delimiter=layout.delimiter,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=irregular,
                ),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
            for batch in batches:
                _check_batch(batch, layout, layout.header + 2 + sum(map(len, blanks)))
                blanks.append(blank_rows(batch.columns))
                for name, place in places.items():
                    chunks[name].append(batch.column(place).filter(~blanks[-1]))
        except pa.ArrowInvalid as error:
            if faults or any(map(filled, layout.rows[layout.header + 1 :])):
                reason = "a quote is left open, or a byte is not valid text; see `encoding`"
                raise DataError(faults[0] if faults else reason) from error
    blank = np.concatenate(blanks)
    first = layout.header + 2
    numbers = np.arange(first, first + len(blank) + len(skipped), dtype=np.int32)
    rows = np.delete(numbers, np.array(skipped, dtype=int) - first)[~blank]
    columns = {name: pa.chunked_array(parts, pa.string()) for name, parts in chunks.items()}
    return columns, rows, int(blank.sum()) + len(skipped)


def blank_rows(columns: list[pa.Array]) -> np.ndarray:
    blank = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        blank &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy(zero_copy_only=False)
        if not blank.any():
            break
    return blank


def _check_batch(batch: pa.RecordBatch, layout: _Layout, first_row: int) -> None:
    """Finds values that have no column, and rows that an open quote has swallowed."""
    unnamed = batch.columns[len(layout.rows[layout.header]) :]
    if unnamed and not (blank := blank_rows(unnamed)).all():
        raise DataError(
            f"row {first_row + blank.argmin()} has more fields than the header has names. Look for "
            "row names, or for a delimiter inside a value"
        )
    for column in batch.columns:
        broken = reduce(pc.or_, (pc.match_substring(column, end) for end in "\r\n"))
        if pc.any(broken).as_py():
            fields = pc.count_substring(column, layout.delimiter)
            swallowed = pc.and_(broken, pc.greater_equal(fields, layout.width - 1))
            if (found := as_mask(pa.chunked_array([swallowed]))).any():
                raise DataError(f"a quote left open in row {first_row + found.argmax()} hides rows")
