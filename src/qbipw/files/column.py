"""A column as it was read, to be taken as numbers, levels, yes/no values, dates or ids."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qbipw.errors import DataError, listing
from qbipw.files import dates, ids, numbers
from qbipw.files.text import fold, level_key, tidy
from qbipw.stats.arrays import Bools, Floats, Ints

Kind = Literal["numeric", "binary", "categorical", "date", "empty"]
EPOCH = date(1970, 1, 1)
MISSING = ("na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", ".", "-", "–", "—", "b.d.", "#n/d")
# These could be real levels, so they count as missing only among numbers, flags and dates.
_NO_VALUE = (
    "none",
    "nil",
    "missing",
    "brak",
    "brak danych",
    "bd",
    "b/d",
    "?",
    "--",
    "..",
    ":",
    "nat",
)
_YES = ("true", "t", "yes", "y", "tak", "prawda", "1")
_NO = ("false", "f", "no", "n", "nie", "fałsz", "0")
FLAGS = {**dict.fromkeys(_YES, 1.0), **dict.fromkeys(_NO, 0.0)}


@dataclass(frozen=True)
class Origin:
    """A file, and how its values are to be read."""

    name: str
    description: str = ""
    columns: list[str] = field(default_factory=list)  # all it has, for suggestions
    number_marks: list[str] = field(default_factory=list)  # see numbers.evidence
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # value labels, by column
    factors: list[str] = field(default_factory=list)  # columns it declares as categorical
    decimal: str | None = None
    day_first: bool | None = None
    missing_values: list[str] | None = None
    rounded_ids: str | None = None
    row_word: str = "row"


def are_flags(texts: Iterable[str]) -> bool:
    """Whether all mean yes or no. F beside N, or T beside Y, are levels of something else."""
    keys = set(map(level_key, texts))
    return keys <= FLAGS.keys() and not (keys >= {"f", "n"} or keys >= {"t", "y"})


def as_mask(values: pa.ChunkedArray) -> Bools:
    return pc.fill_null(values, False).to_numpy()


def map_levels(levels: pd.Categorical, values: list[float] | Floats) -> Floats:
    """A number for each row from a number for each level; NaN where the level is missing."""
    return np.append(np.asarray(values, dtype=float), np.nan)[levels.codes]


def relabel(levels: pd.Categorical, labels: list[str | None]) -> pd.Categorical:
    """Gives each level a new label. Equal labels merge, and None makes a level missing."""
    codes, categories = pd.factorize(np.array([*labels, None], dtype=object))
    return pd.Categorical.from_codes(
        codes.astype(np.int32)[levels.codes], categories, validate=False
    )


@dataclass(frozen=True)
class Column:
    name: str
    values: pa.ChunkedArray
    rows: Ints  # as the user would count them in the file
    origin: Origin

    def take(self, positions: Ints) -> "Column":
        """A negative position gives a missing value."""
        taken = self.values.take(pa.array(positions, mask=positions < 0))
        return replace(self, values=taken, rows=self.rows[positions])

    @classmethod
    def of(cls, name: str, values: Floats | pd.Categorical, rows: Ints, source: Origin) -> "Column":
        """Values that have been read already, so that no spelling of missing applies again."""
        factors = [name] if isinstance(values, pd.Categorical) else []
        origin = Origin(source.name, factors=factors, missing_values=[], row_word=source.row_word)
        return cls(name, pa.chunked_array([pa.array(values, from_pandas=True)]), rows, origin)

    def holding(self, values: Floats | pd.Categorical) -> "Column":
        return Column.of(self.name, values, self.rows, self.origin)

    def placed(self, rows: Ints, file: str) -> "Column":
        """The same values, to be reported at another file's rows."""
        return replace(self, rows=rows, origin=replace(self.origin, name=file))

    def error(self, problem: str, where: Bools, advice: str = "", quote: bool = True) -> DataError:
        positions = np.flatnonzero(where)
        places = (
            f"{self.rows[i]} ('{str(self.values[i].as_py())[:40]}')" if quote else self.rows[i]
            for i in map(int, positions)
        )
        word = self.origin.row_word + ("s" if len(positions) > 1 else "")
        place = f"{word} {listing(places, len(positions), most=5)}"
        return DataError(
            f"{self.origin.name}: '{self.name}' {problem} in {place}. {advice}".strip()
        )

    @property
    def is_text(self) -> bool:
        kind = self.values.type
        return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_null(kind)

    def _texts(self, also_missing: tuple[str, ...] = ()) -> pa.ChunkedArray:
        """Trimmed text, null where missing."""
        try:
            texts = pc.utf8_trim_whitespace(pc.cast(self.values, pa.string()))
        except pa.ArrowException:
            raise DataError(
                f"{self.origin.name}: '{self.name}' holds {self.values.type}."
            ) from None
        declared = self.origin.missing_values
        missing = [*MISSING, *also_missing] if declared is None else list(map(fold, declared))
        return pc.if_else(pc.is_in(pc.utf8_lower(texts), pa.array(["", *missing])), None, texts)

    @cached_property
    def _stored_numbers(self) -> Floats | None:
        """The values, if they are numbers as they stand."""
        kind = self.values.type
        if pa.types.is_dictionary(kind) or pa.types.is_temporal(kind):
            return None
        if self.is_text and self._has_doubtful_points():
            return None
        try:
            values = pc.cast(self.values, pa.float64(), safe=False).to_numpy()
        except pa.ArrowException:
            return None
        for code in self.origin.missing_values or ():
            with suppress(ValueError):
                values = np.where(values == float(code), np.nan, values)
        return values

    def _has_doubtful_points(self) -> bool:
        origin = self.origin
        return origin.decimal == "," or (
            not origin.decimal and origin.number_marks not in ([], ["decimal."])
        )

    @cached_property
    def codes(self) -> pd.Categorical:
        """The values as text, whatever labels they have."""
        kind = self.values.type
        values = self.values if pa.types.is_dictionary(kind) else self.values.dictionary_encode()
        whole = values.unify_dictionaries().combine_chunks()
        distinct = replace(self, values=pa.chunked_array([whole.dictionary]))
        if pa.types.is_floating(whole.dictionary.type):
            spelled = [f"{v:.0f}" if v % 1 == 0 else repr(v) for v in whole.dictionary.to_pylist()]
            origin = replace(
                self.origin, missing_values=["nan", *(self.origin.missing_values or [])]
            )
            distinct = replace(
                distinct, values=pa.chunked_array([spelled], pa.string()), origin=origin
            )
        texts = [text and (tidy(text) or None) for text in distinct._texts().to_pylist()]
        positions = pc.fill_null(whole.indices.cast(pa.int32()), -1).to_numpy()
        raw = pd.Categorical.from_codes(positions, range(len(texts)), validate=False)
        used = np.bincount(positions + 1, minlength=len(texts) + 1)[1:] > 0
        return relabel(
            raw, [text if keep else None for text, keep in zip(texts, used, strict=True)]
        )

    @cached_property
    def labelled(self) -> pd.Categorical:
        """The values as text, with value labels in place of their codes."""
        labels = self.origin.labels.get(self.name)
        if not labels:
            return self.codes
        return relabel(self.codes, [labels.get(level_key(c), c) for c in self.codes.categories])

    @cached_property
    def kind(self) -> Kind:
        """What the values look like. Mostly numbers means numeric, so a stray word is an error."""
        stored = self.values.type
        if pa.types.is_boolean(stored):
            return "binary"
        if pa.types.is_temporal(stored):
            return "date"
        if labels := self.origin.labels.get(self.name):
            if all(level_key(code) in labels for code in self.codes.categories):
                return "binary" if self._is_worded_flag(self.labelled) else "categorical"
            return "numeric" if self._stored_numbers is not None else "categorical"
        if self.name in self.origin.factors:
            return "binary" if self._is_worded_flag(self.codes) else "categorical"
        if self.is_text and pc.any(numbers.matches(self.values, r"^\s*0\d+\s*$")).as_py():
            return "categorical"
        if self._stored_numbers is not None:
            return "empty" if np.isnan(self._stored_numbers).all() else "numeric"
        texts = self._texts(_NO_VALUE).drop_null()
        if not len(texts):
            return "empty"
        lower = pc.utf8_lower(texts)
        # A few strays among yes and no are errors. Single letters could be levels, so must all fit.
        words = pa.array([word for word in FLAGS if len(word) > 1])
        if pc.mean(pc.is_in(lower, words)).as_py() > 0.9 or (
            pc.all(pc.is_in(lower, pa.array(list(FLAGS)))).as_py()
            and are_flags(pc.unique(lower).to_pylist())
        ):
            return "binary"
        return "numeric" if pc.mean(numbers.look_numeric(texts)).as_py() >= 0.5 else "categorical"

    @staticmethod
    def _is_worded_flag(levels: pd.Categorical) -> bool:
        return are_flags(levels.categories) and not {*map(level_key, levels.categories)} <= {
            "0",
            "1",
        }

    def numbers(self) -> Floats:
        """NaN where missing."""
        if (infinite := np.isinf(values := self._read_numbers())).any():
            raise self.error("is infinite", infinite)
        return values

    def _read_numbers(self) -> Floats:
        if self._stored_numbers is not None:
            return self._stored_numbers
        if self.kind in ("binary", "date"):
            return self.flags() if self.kind == "binary" else self.dates()
        origin = self.origin
        read = numbers.parse_numbers(self._texts(_NO_VALUE), origin.decimal, origin.number_marks)
        if (unreadable := as_mask(read.unreadable)).any():
            raise self.error(
                "is not a number",
                unreadable,
                "Correct it, list it under `missing_values`, or declare the variable with "
                "`type: categorical`.",
            )
        if (ambiguous := as_mask(read.ambiguous)).any():
            raise self.error(
                "is ambiguous, with a mark that could set off decimals or thousands,",
                ambiguous,
                'Set `decimal: ","` or `decimal: "."` for this file.',
            )
        return read.values.to_numpy()

    def flags(self) -> Floats:
        """1, 0 or NaN."""
        for levels in (self.labelled, self.codes):
            keys = map(level_key, levels.categories)
            values = map_levels(
                levels, [np.nan if k in _NO_VALUE else FLAGS.get(k, 2) for k in keys]
            )
            if not (values == 2).any():
                return values
        advice = "Use 1/0, TRUE/FALSE, yes/no or tak/nie, or `recode` the variable."
        raise self.error("is neither yes nor no", values == 2, advice)

    def dates(self) -> Floats:
        """Days since 1970, or NaN."""
        texts = list(self.codes.categories)
        day_first = self.origin.day_first
        if day_first is None:
            day_first = dates.infer_day_first(texts)
        days = np.full(len(texts), np.nan)
        for i, text in enumerate(texts):
            try:
                if fold(text) not in _NO_VALUE:
                    days[i] = (dates.parse_date(text, day_first) - EPOCH).days
            except dates.AmbiguousDate:
                problem = "is ambiguous, with the day or the month first,"
                advice = "Set `day_first: true` or `day_first: false` for this file."
                raise self.error(problem, self.codes.codes == i, advice) from None
            except DataError:
                raise self.error("is not a date", self.codes.codes == i) from None
        return map_levels(self.codes, days)

    def ids(self) -> pa.ChunkedArray:
        """Text with its leading zeros, null where missing."""
        if pa.types.is_floating(self.values.type):
            spelled, rounded = ids.from_floats(self.values)
            texts = replace(self, values=spelled)._texts()
        else:
            texts, rounded = ids.from_texts(self._texts())
        if not rounded.any():
            return texts
        if self.origin.rounded_ids != "missing":
            raise self.error(
                "was turned into a rounded number, as spreadsheets do, and has lost digits",
                rounded,
                "Export the column as text, or set `rounded_ids: missing` for this file.",
            )
        return pc.if_else(rounded, None, texts)
