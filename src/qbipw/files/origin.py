"""What is known of a file beside its values."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Origin:
    """A file, and how its values are to be read."""

    name: str
    description: str = ""
    columns: list[str] = field(default_factory=list)  # all it has, for suggestions
    number_marks: list[str] = field(default_factory=list)  # see `marks.in_file`
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # value labels, by column
    titles: dict[str, str] = field(default_factory=dict)  # variable labels
    factors: list[str] = field(default_factory=list)  # columns it declares as categorical
    units: dict[str, str] = field(default_factory=dict)  # of the columns that store durations
    merged: list[str] = field(default_factory=list)  # columns with cells merged over several rows
    decimal: str | None = None
    day_first: bool | None = None
    missing_values: list[str] | None = None
    rounded_ids: str | None = None
    row_word: str = "row"
    separator: str = ""
    encoding: str = ""
    encoding_is_guess: bool = False
    left_out: list[tuple[int, str]] = field(default_factory=list)  # rows, and why they are no data
    # Of a table of cells: the rows that look like totals, and how surely; those in `keep_rows`.
    possible_totals: list[tuple[int, str]] = field(default_factory=list)
    kept_rows: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
