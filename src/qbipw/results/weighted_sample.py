"""The user's own sample, whole, with a column of weights for each estimator."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qbipw.arrays import Ints
from qbipw.errors import DataError
from qbipw.files.export.whole_table import WholeTable


def with_weights(table: WholeTable, used_rows: Ints, weights: pd.DataFrame) -> WholeTable:
    """Adds the columns of the table of `weights`, whose units have the numbers `used_rows`.

    A row that was not used has no weight.
    """
    places = pd.Index(table.rows).get_indexer(used_rows)
    assert (places >= 0).all()
    frame, titles = table.frame.copy(deep=False), dict(table.titles)
    for estimator in weights.columns[1:]:
        if (name := f"weight_{estimator}").casefold() in {str(own).casefold() for own in frame}:
            raise DataError(
                f"The sample has a column '{name}' already. Rename it or the estimator, so that "
                "the new weights do not replace it."
            )
        column = np.full(len(frame), np.nan)
        column[places] = weights[estimator]
        frame[name] = column
        if titles or table.labels:
            titles[name] = f"Weight by {estimator}"
    return replace(table, frame=frame, titles=titles)
