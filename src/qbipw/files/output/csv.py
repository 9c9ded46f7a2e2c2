"""Writes CSV in which no text can act as a spreadsheet formula."""

from pathlib import Path

import numpy as np
import pandas as pd

from qbipw.files.output.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_text(value: object) -> object:
    """Puts an apostrophe, which marks text, before a string that a spreadsheet might evaluate."""
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in "\t\r"
    ):
        return f"'{value}" if value else value
    return value


def defused(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy of the frame in which no text or column name can act as a spreadsheet formula."""
    result = frame.copy(deep=False)
    for name in frame.columns:
        if isinstance(frame[name].dtype, pd.StringDtype):  # each distinct text is looked at once
            codes, values = pd.factorize(frame[name])
            result[name] = np.array([*map(as_text, values), None], dtype=object)[codes]
        elif not pd.api.types.is_numeric_dtype(frame[name]):
            result[name] = frame[name].astype(object).map(as_text)
    return result.rename(columns=as_text)


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        defused(frame).to_csv(file, index=False, lineterminator="\n")
