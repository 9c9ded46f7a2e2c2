"""Turns the options of a Python call into the plain values that a YAML file would give."""

from collections.abc import KeysView, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qbipw.config.option_shapes import RNamedVector
from qbipw.errors import ConfigError
from qbipw.files.formats.data_frames import RFrame


def plain_options(value: Any) -> Any:
    """Converts an option, and all that is nested in it, to plain Python values.

    NumPy's scalars become Python's, a Series becomes a mapping or a list of names, and an array,
    tuple or the like becomes a list.
    """
    if isinstance(value, RNamedVector):  # whose values are plain already
        return value
    if isinstance(value, RFrame):
        raise ConfigError(
            "A data frame stands among the options, where only a source can be one. Give a list "
            "or a named vector; a table of published figures goes in the reference's `published`."
        )
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if isinstance(value, pd.Series):
        if not value.index.is_unique:
            repeated = value.index[value.index.duplicated()][0]
            raise ConfigError(f"A Series among the options lists '{repeated}' twice.")
        # Text with the default index is a list of names. Any other Series gives figures by level.
        is_list = isinstance(value.index, pd.RangeIndex) and not pd.api.types.is_numeric_dtype(
            value
        )
        value = list(value) if is_list else dict(value.items())
    if isinstance(value, Mapping):
        return {_plain_key(key): plain_options(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, list | tuple | range | KeysView | np.ndarray | pd.Index | pd.Categorical):
        return [plain_options(item) for item in value]
    if isinstance(value, pd.Interval | pd.Period):
        return str(value)
    if isinstance(value, np.floating):
        return float(str(value))  # the decimal that a 32-bit number stands for
    return value.item() if isinstance(value, np.generic) else value


def _plain_key(key: Any) -> Any:
    # `value_counts` of a frame with one column gives its levels as tuples of one.
    if isinstance(key, tuple):
        return plain_options(key[0]) if len(key) == 1 else key
    return plain_options(key)
