"""Detects a table's file format, and calls the reader for it."""

from functools import partial
from pathlib import Path

from qbipw import limits
from qbipw.errors import DataError
from qbipw.files import compression
from qbipw.files.formats import typed_columns
from qbipw.files.formats.delimited_text import read_delimited
from qbipw.files.formats.spss_stata_sas import read_statistical
from qbipw.files.formats.workbooks.table import read_workbook
from qbipw.files.layout.grid import Grid
from qbipw.files.layout.header import WantedColumns
from qbipw.files.options import ReadOptions
from qbipw.files.table import Table

# The first bytes of each format.
_SIGNATURES = {
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xport",
    b"RDX2\n": "r",
    b"RDX3\n": "r",
    b"RDA2\n": "r",
    b"RDA3\n": "r",
    b"X\n\x00\x00": "r",
}
_SUFFIXES = {
    **{f".{kind}": kind for kind in ("parquet", "sav", "por", "dta", "sas7bdat")},
    **{".zsav": "sav", ".xpt": "xport", ".rds": "r", ".rda": "r", ".rdata": "r"},
}
# A ZIP with one of these members is an Excel or OpenDocument workbook.
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def detect_format(path: Path) -> str:
    """A file's format: by its content where that shows it, since files get renamed, else
    by suffix.
    """
    if path.is_dir():
        raise DataError("it is a folder, not a table")
    if compression.is_zip(path):
        if _WORKBOOK_PARTS & set(compression.zip_members(path)):
            compression.zip_members(path, limits.UNPACKED_IN_MEMORY_BYTES)  # checks the size
            return "workbook"
        return "zip"
    with compression.open_file(path) as stream:
        start = stream.read(64)
    known = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), None)
    kind = known or _SUFFIXES.get(path.suffix.lower(), "text")
    if kind not in ("text", "r") and compression.compression(path):
        raise DataError("only text and R files can be read compressed; unpack it first")
    return kind


def read_table(path: Path, wanted: WantedColumns, options: ReadOptions) -> tuple[Table, Grid]:
    """Reads the wanted columns of a file in any format, and the `Grid` in which to seek non-data
    rows.

    An option that does not apply to the format is an error.
    """
    name = path.name
    with compression.reading(str(path)):
        kind = detect_format(path)
        does_not_apply = {
            "delimiter": kind not in ("text", "zip"),
            "header_row": kind not in ("text", "zip", "workbook"),
            "header_rows": kind not in ("text", "zip", "workbook"),
            "table": kind not in ("zip", "workbook", "r"),
            "time_zone": kind != "r",
            "encoding": kind in ("parquet", "workbook"),
        }
        if stray := [key for key in options.given(*does_not_apply) if does_not_apply[key]]:
            raise DataError(f"`{stray[0]}` does not apply to this kind of file")
        if kind == "text":
            table = read_delimited(partial(compression.open_file, path), name, wanted, options)
        elif kind == "zip":
            member = compression.choose_table(compression.zip_members(path), options.table)
            table = read_delimited(
                partial(compression.open_member, path, member), name, wanted, options
            )
        elif kind == "parquet":
            table = typed_columns.read_parquet(path, name, wanted)
        elif kind == "workbook":
            table = read_workbook(path, name, wanted, options)
        elif kind == "r":
            from qbipw.files.formats.r_data import read_r  # rdata is slow to import

            table = read_r(path, name, wanted, options)
        else:
            table = read_statistical(path, name, wanted, options, kind)
    return table
