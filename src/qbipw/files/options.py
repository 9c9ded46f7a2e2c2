"""The options that say how a file is read, and which of its columns are wanted."""

import codecs
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from qbipw.options import AnyCase, Levels, Names, OneOrMore, Section

RowNumbers = Annotated[list[Annotated[int, Field(ge=1)]], OneOrMore]


class ReadOptions(Section):
    """Settle how a file is read. They are needed only where the file is ambiguous."""

    encoding: str | None = None
    delimiter: Annotated[Literal[",", ";", "tab", "|"] | None, AnyCase] = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    time_zone: str | None = None
    """Of times that R saved without one, such as Europe/Warsaw."""
    header_row: int | None = Field(None, ge=1, le=1000)
    header_rows: int | None = Field(None, ge=1, le=2)
    """2 if a row of options continues the header, as in SurveyMonkey's exports."""
    skip_rows: RowNumbers = Field(default_factory=list)
    """Rows that are not data, numbered as a spreadsheet shows them."""
    keep_rows: RowNumbers = Field(default_factory=list)
    """Rows that are data, though they look like a header, a note or a total."""
    exact_names: bool | None = None
    """Tells column names apart by case."""
    table: str | None = None
    """The sheet of a workbook, the object of an .rda file or the member of a ZIP."""
    missing_values: Levels | None = None
    """Replaces the usual spellings of a missing value."""
    flags: bool | None = None
    """Reads `600 e` as 600. It is on for published figures and the counts of population cells."""
    fill_down: Names = Field(default_factory=list)
    """Columns in which an empty cell repeats the value above it."""
    rounded_ids: Literal["error", "missing"] | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except LookupError:
            raise ValueError(f"there is no text encoding '{name}'") from None
        return codecs.lookup(name).name

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f"there is no time zone '{name}'; write it like Europe/Warsaw"
            ) from None

    @model_validator(mode="after")
    def _skipped_or_kept(self) -> Self:
        if both := set(self.skip_rows) & set(self.keep_rows):
            raise ValueError(f"row {min(both)} is in both `skip_rows` and `keep_rows`")
        return self

    def read_options(self) -> "ReadOptions":
        return ReadOptions(**{key: getattr(self, key) for key in ReadOptions.model_fields})


class Reading(Section):
    options: ReadOptions
    fields: dict[str, str]  # each name, and its column or its path in a record
    prefix: str | None = None  # of replicate weights
    questions: tuple[str, ...] = ()  # multi-select, so each may have a column for each option
    is_cell_table: bool = False  # its rows are counts of units, which other rows may add up
    flagged: tuple[str, ...] = ()  # the columns whose figures may carry flags, as in `600 e`
    is_json: bool = False
    hints: tuple[str, ...] = ()  # see `foreign_words`
