"""The Python side of a call from R. `make test-r` tries the whole of it."""

import gzip
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from support import calibrated, read, units

import qbipw
from qbipw.api import r_bridge
from qbipw.config.option_shapes import RFormula, RMissing, RNamedVector, shaped_for
from qbipw.config.sections.run import Config
from qbipw.files.export.whole_table import read_whole
from qbipw.files.formats.data_frames import RFrame


def test_whole_numbers_may_be_floats():
    def result(number):
        codes = [number(2), number(1)]
        return calibrated(
            units(g=[1, 2] * 40, y=np.arange(80)),
            {"totals": {"g": dict(zip(codes, (400, 600), strict=True))}},
            variables={"g": {"levels": codes}},
            statistics={"domains": "g", "min_units": number(5)},
            bootstrap=number(10),
            seed=number(7),
        ).estimates

    assert_frame_equal(result(float), result(int))
    assert list(result(float)["domain_level"][1:]) == ["2", "1"]
    with pytest.raises(qbipw.ConfigError, match=r"bootstrap\.replicates.*2\.5"):
        calibrated(units(), bootstrap=2.5)


def nested(path, value):
    for key in reversed(path.split(".")):
        value = {key: value}
    return value


@pytest.mark.parametrize(
    ("path", "given", "meant"),
    [
        ("reference.weight", ["w"], "w"),
        ("reference.weight", ["v", "w"], ["v", "w"]),
        ("reference.strata", ["g"], ["g"]),
        ("outcomes.y", ["count"], "count"),
        ("estimators.E.method", ["ipw"], "ipw"),
        ("variables", [], {}),
        ("variables.x.missing_values", [], []),
        ("later_key", ["x"], ["x"]),
        ("variables.x.recode.9", RMissing(), None),
        ("models.m.cut_points.x", RNamedVector({"25%": 1, "50%": 2}), [1, 2]),
        ("reference.population_size", RNamedVector({"N": 9}), 9),
        ("reference.totals.g", RNamedVector({"a": 9}), {"a": 9}),
        ("variables.x.levels", RNamedVector({"Male": 1}), {"Male": 1}),
        ("models.m", RFormula("a + `b c`"), {"formula": "a + `b c`"}),
        ("models.m.keep", RFormula("`b c` + a:d"), ["`b c`", "a:d"]),
        ("reference.cluster", RFormula("site + `house no`"), ["site", "house no"]),
        ("reference.cluster", RFormula("1"), []),
        ("reference.cluster", RFormula("0"), []),
        ("reference.weight", RFormula("`final w`"), "final w"),
        ("reference.domain", RFormula("`in scope`"), "`in scope`"),
        ("statistics.domains", RFormula("a + b:c"), [["a"], ["b", "c"]]),
        ("statistics.domains", [RFormula("a"), RFormula("b:c")], [["a"], ["b", "c"]]),
        ("reference.strata", RFormula("a * b"), ["a", "b"]),
        ("statistics.regressions.r", RFormula("y ~ a"), "y ~ a"),
    ],
)
def test_an_option_takes_the_shape_of_its_place(path, given, meant):
    assert shaped_for(Config, nested(path, given)) == nested(path, meant)


@pytest.mark.parametrize("path", ["seed", "reference.population_size", "reference.totals.g.a"])
def test_na_never_becomes_a_default(path):
    with pytest.raises(qbipw.ConfigError, match=f"{path}: it is or holds NA"):
        shaped_for(Config, nested(path, RMissing()))


def test_a_serialised_frame_is_read_like_its_file():
    file = Path(__file__).parents[1] / "r/typed.rds"
    names = read(file).origin.columns
    from_file = read(file, *names)
    frame = RFrame(bytearray(gzip.decompress(file.read_bytes())), len(from_file))
    from_memory = read(frame, *names)
    assert names and from_memory.columns == from_file.columns
    assert from_memory.origin.labels == from_file.origin.labels
    assert read_whole(frame, None, None).frame.shape == (len(from_file), 0)


@pytest.mark.parametrize(
    ("values", "kind", "first", "levels"),
    [
        (pd.array(["ż", None], "str"), "character", 1, ["ż"]),
        (pd.Categorical(["a", None], ["z", "a"]), "factor", 2, ["z", "a"]),
        (pd.array([7, None], "Int64"), "integer", 7, []),
        (pd.array([2**31, None], "Int64"), "double", 2**31, []),
        (pd.array([2**60 + 1, None], "Int64"), "character", 1, [str(2**60 + 1)]),
        ([True, None], "logical", 1, []),
        ([np.inf, np.nan], "double", np.inf, []),
        ([date(9999, 12, 31), None], "date", 2_932_896 * 86_400, []),
        (pd.to_datetime(["1970-01-01 00:01+02:00", None]), "time", 60, []),
    ],
)
def test_a_column_goes_to_r_with_its_type_and_its_gaps(values, kind, first, levels):
    (column,) = r_bridge.for_r(pd.DataFrame({"x": values}))["items"]
    assert (column["kind"], column["levels"]) == (kind, levels)
    assert_array_equal(np.frombuffer(column["doubles"]), [first, np.nan])


def test_it_warns_if_r_cannot_be_reached(monkeypatch, request):
    request.addfinalizer(r_bridge.bridge.cache_clear)
    monkeypatch.setitem(sys.modules, "rpycall", sys)
    with pytest.warns(UserWarning, match="may turn NA into TRUE"):
        assert calibrated(units()).estimates["estimate"][0] == pytest.approx(14)
