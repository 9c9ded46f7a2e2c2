"""Lays a report's table out as plain text, for the terminal."""

from rich.cells import cell_len

from qbipw.report.exhibits import Table
from qbipw.report.formatting import visible

_GAP = "  "


def table_lines(table: Table, most_rows: int) -> list[str]:
    """The table's first rows in aligned columns. A column that is empty throughout is left out."""
    shown = table.rows[:most_rows]
    while shown and shown[-1].kind == "heading":
        shown.pop()
    indent = _GAP * any(row.kind == "heading" for row in shown)
    rows = [[_one_line(cell) for cell in row.cells] for row in shown]
    body = [cells for cells, row in zip(rows, shown, strict=True) if row.kind != "heading"]
    # A heading of several words takes two lines if that makes its column narrower.
    headings, widths = {}, {}
    for i, title in enumerate(map(_one_line, table.header)):
        if width := max((cell_len(cells[i]) for cells in body), default=0):
            headings[i] = _two_lines(title, width)
            widths[i] = max(width, *map(cell_len, headings[i]))

    def line(cells: list[str] | dict[int, str]) -> str:
        padded = []
        for i, width in widths.items():
            space = " " * (width - cell_len(cells[i]))
            is_text = i < table.text_columns or table.header[i] in ("", "Note")
            padded.append(cells[i] + space if is_text else space + cells[i])
        return (indent + _GAP.join(padded)).rstrip()

    lines = [line({i: own[k] for i, own in headings.items()}) for k in (0, 1)]
    lines = [text for text in lines if text]
    for cells, row in zip(rows, shown, strict=True):
        lines.append(cells[0] if row.kind == "heading" else line(cells))
    return lines


def _one_line(text: str) -> str:
    return visible(" ".join(text.split()))


def _two_lines(title: str, width: int) -> tuple[str, str]:
    if cell_len(title) <= width:
        return "", title
    words = title.split()
    splits = ((" ".join(words[:i]), " ".join(words[i:])) for i in range(len(words)))
    return min(splits, key=lambda pair: max(map(cell_len, pair)))
