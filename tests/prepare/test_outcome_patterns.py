"""Outcomes that are named by a pattern or a range."""

import pytest
from support import calibrated, units

import qbipw

NAMES = ["q1", "q1_other", "q2", "Q10", "q3", "trust", "time: hours"]
SAMPLE = units(q_id=range(80), **{name: [0, 1, 1, 0] * 20 for name in NAMES})


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        ({"q*": "binary"}, NAMES[:5]),
        ({"q1..q3": "binary"}, ["q1", "q2", "q3"]),
        ({"q2 to q10": "binary"}, ["q2", "Q10", "q3"]),
        ({"q10:trust": "binary"}, ["Q10", "q3", "trust"]),
        ({"time: hours": "binary"}, ["time: hours"]),
        ({"q1..q3": "binary", "q2": "continuous"}, ["q1", "q3", "q2"]),
    ],
)
def test_what_a_name_stands_for(outcomes, expected):
    result = calibrated(
        {"data": SAMPLE, "id": "q_id"}, outcomes=outcomes, statistics={"totals": expected[0]}
    )
    assert list(result.estimates["outcome"].unique()) == expected


@pytest.mark.parametrize(
    ("name", "message"), [("z*", "no column of the sample matches"), ("q1..q99", "no column 'q99'")]
)
def test_a_pattern_that_finds_nothing_is_refused(name, message):
    with pytest.raises(qbipw.ConfigError, match=message):
        calibrated(SAMPLE, outcomes={name: "binary"})
