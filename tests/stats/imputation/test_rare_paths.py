"""The ways that matching and loess take only on unusual data."""

import numpy as np
import pandas as pd
import pytest
from support import first, tiny

import qbipw


def test_fractional_case_weights_make_the_search_go_deeper(tmp_path):
    """Eight donors of a quarter each make up the two nearest units."""
    sample = pd.DataFrame({"x": np.arange(40) + 0.5, "y": np.arange(40.0), "n": 0.25})
    result = tiny(
        tmp_path,
        {"text": sample, "case_weight": "n"},
        "x,w / 0,50 / 20,50 / 40,50",
        estimators={"E": {"method": "nn", "k": 2}},
    )
    assert first(result) == pytest.approx((3.5 + 19.5 + 35.5) / 3)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [({"method": "nn", "k": 9}, "fewer than the 9"), ({"method": "loess", "span": 0.3}, "span")],
)
def test_too_few_units_are_refused(tmp_path, estimator, message):
    sample = "x,y / 1,1 / 2,3 / 3,2 / 1.5,4 / 2.5,1 / 2.7,2"
    with pytest.raises(qbipw.NoSolutionError, match=message):
        tiny(tmp_path, sample, estimators={"E": estimator})
