"""Data frames and typed files, whose stored types outrank any guess from their values."""

from datetime import time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from support import calibrated, figures, first, said, units

from qbipw import DataError

SECONDS = np.array([28_800, 21_600] * 40)
DURATIONS = SECONDS.astype("timedelta64[s]")


def saved(frame, path):
    writers = {
        ".parquet": frame.to_parquet,
        ".csv": lambda path: frame.to_csv(path, index=False),
        ".dta": lambda path: frame.to_stata(path, write_index=False),
        ".sav": lambda path: pyreadstat.write_sav(frame, path),
        ".xlsx": lambda path: frame.to_excel(path, index=False),
    }
    writers[path.suffix](path)
    return path


@pytest.mark.parametrize(
    "values",
    [
        DURATIONS,
        DURATIONS.astype("timedelta64[ns]"),
        [time(8), time(6)] * 40,
        pd.Series([timedelta(hours=8), timedelta(hours=6)] * 40, dtype=object),
        ["8:00:00", "06:00:00.0"] * 40,
    ],
)
@pytest.mark.parametrize("suffix", ["", ".parquet", ".csv"])
def test_durations_and_times_are_seconds(tmp_path, values, suffix):
    sample = units(y=values)
    result = calibrated(saved(sample, tmp_path / f"s{suffix}") if suffix else sample)
    assert first(result) == pytest.approx(25_920)
    assert "read as numbers of seconds" in said(result)


@pytest.mark.parametrize(
    ("writer", "shown", "ticks"),
    [
        ("sav", "TIME8", 1),
        ("sav", "DTIME11", 1),
        ("dta", "%tcHH:MM:SS", 1000),
        ("xport", "TIME8.", 1),
    ],
)
def test_times_of_statistical_files_go_beyond_a_day(tmp_path, writer, shown, ticks):
    sample, path = units(y=5.0 * ticks * SECONDS), tmp_path / f"s.{writer}"
    getattr(pyreadstat, f"write_{writer}")(sample, path, variable_format={"y": shown})
    assert first(calibrated(path)) == pytest.approx(5 * 25_920)


def test_hours_and_minutes_need_to_be_told_from_minutes_and_seconds():
    sample = units(y=["8:00", "6:00"] * 40)
    with pytest.raises(DataError, match=r"derive: seconds\(x, 'h:mm'\)"):
        calibrated(sample)
    for form, mean in (("h:mm", 25_920), ("m:ss", 432)):
        variables = {"y": {"derive": f"seconds(y, '{form}')"}}
        assert first(calibrated(sample, variables=variables)) == pytest.approx(mean)


@pytest.mark.parametrize(
    "form",
    ["frame", ".parquet", ".dta", "widened", "widened.sav", "eight digits", "objects", "half"],
)
def test_single_precision_gives_what_double_precision_does(tmp_path, form):
    rng = np.random.default_rng(5)
    x = rng.integers(1, 9, 300) / 10
    sample = pd.DataFrame({"x": x, "y": 20 * x + rng.normal(size=300)})
    survey = pd.DataFrame({"x": rng.integers(1, 9, 200) / 10, "w": 50.0})
    single = sample.astype({"x": "float32"})
    forms = {
        "frame": lambda: single,
        "widened": lambda: single.astype(float),
        "widened.sav": lambda: saved(single.astype(float), tmp_path / "s.sav"),
        "eight digits": lambda: sample.assign(x=[f"{float(v):.8g}" for v in single["x"]]),
        "objects": lambda: sample.assign(x=pd.Series(list(single["x"].to_numpy()), dtype=object)),
        "half": lambda: sample.astype({"x": "float16"}),
    }
    given = forms.get(form, lambda: saved(single, tmp_path / f"s{form}"))()

    def run(rows):
        return calibrated(
            rows,
            {"data": survey, "weight": "w"},
            models={"m": {"quantiles": {"x": "quartiles"}}},
            estimators={"E": {"method": "ipw", "denominator": "population"}},
            variables={"low": {"derive": "x <= 0.3"}},
            statistics={"domains": ["x", "low"]},
        )

    found, wanted = run(given), run(sample)
    assert found.estimates["domain"].equals(wanted.estimates["domain"])
    assert_allclose(figures(found), figures(wanted), rtol=1e-10)


@pytest.mark.parametrize("values", [[1000.00001, 1000.00002], [2.0**40, 2.0**41], [0.5, 1 / 3]])
def test_true_doubles_keep_every_digit(values):
    mean = first(calibrated(units(y=values * 40)))
    assert mean == pytest.approx(0.6 * values[0] + 0.4 * values[1], rel=1e-13)


def domains(sample, name="d"):
    return calibrated(sample, statistics={"domains": name}).estimates["domain"].dropna().tolist()


def test_intervals_and_periods_are_levels(tmp_path):
    ages = np.repeat([20, 50], 40)
    assert domains(units(d=pd.cut(ages, [17, 40, 99]))) == ["d=(17, 40]", "d=(40, 99]"]
    assert len(domains(units(d=pd.qcut(np.arange(80), 4)))) == 4
    quarters = units(d=pd.PeriodIndex(np.repeat(["2024Q1", "2024Q2"], 40), freq="Q"))
    for form in (
        quarters,
        quarters.astype({"d": "category"}),
        saved(quarters, tmp_path / "q.parquet"),
    ):
        assert domains(form) == ["d=2024Q1", "d=2024Q2"]


def test_an_unused_column_may_hold_anything():
    junk = {
        "bands": pd.cut(np.arange(80), 3),
        "lists": [[1, [2]], {"a": 1}] * 40,
        "objects": [object(), print] * 40,
        "complex": np.arange(80) * 1j,
        "bytes": [b"\xff", b"\xfe"] * 40,
        "arrays": [np.eye(2)] * 80,
        "records": [{"a": 1}] * 80,
        "huge": [10**40] * 80,
    }
    assert first(calibrated(units(**junk))) == pytest.approx(14)


@pytest.mark.parametrize(
    "convert",
    [
        lambda v: pd.Series(list(v), dtype=object),
        lambda v: pd.Series([*v[:-1], 7], dtype=object),
        lambda v: pd.Series([*v[:-1], "7"], dtype=object),
        pd.arrays.SparseArray,
        lambda v: [Decimal(str(one)) for one in v],
        lambda v: pd.array(v, dtype="Float64"),
        lambda v: pd.array(v, dtype="double[pyarrow]"),
    ],
)
def test_numbers_in_any_container(convert):
    x = np.append(np.random.default_rng(1).normal(5, 1, 79).round(3), 7)
    reference = {"population_size": 1000, "means": {"x": 5.2}}
    found, wanted = (calibrated(units(x=v, y=v), reference, "x") for v in (convert(x), x))
    assert_allclose(figures(found, "estimate"), 5.2)
    assert_allclose(found.weights["E"], wanted.weights["E"])


@pytest.mark.parametrize(
    "convert",
    [
        pa.Table.from_pandas,
        pa.RecordBatch.from_pandas,
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: pl.from_pandas(frame).cast({"g": pl.Categorical, "y": pl.Decimal(9, 2)}),
        lambda frame: pl.from_pandas(frame).cast({"g": pl.Enum(["b", "a"]), "y": pl.UInt8}),
        lambda frame: frame.set_index("g"),
        lambda frame: frame.to_records(index=False),
        lambda frame: {"data": frame.to_dict("list")},
    ],
)
def test_frames_of_other_libraries_and_shapes(convert):
    assert first(calibrated(convert(units()))) == pytest.approx(14)


def test_the_missing_integer_of_r_is_missing():
    sample = units(y=np.array([10, 20] * 39 + [-(2**31), 20], dtype=np.int32))
    assert first(calibrated(sample, missing="drop")) == pytest.approx(14)


def test_targets_as_numpy_and_pandas_give_them():
    census = pd.DataFrame({"g": np.repeat([1, 2], [600, 400])})
    bands = pd.cut(census["g"], [0, 1, 2])
    sample = units(g=[1, 2] * 40)
    for reference in (
        {"totals": {"g": {np.int64(1): np.int64(600), np.int32(2): np.float32(400)}}},
        {"totals": {"g": census["g"].value_counts()}},
        {"totals": {"g": census.value_counts()}},
        {
            "population_size": np.int64(1000),
            "means": {"g": census["g"].value_counts(normalize=True)},
        },
        {"data": census.groupby("g").size(), "population": True, "weight": "count"},
    ):
        variables = {"g": {"levels": np.array([1, 2])}}
        assert first(calibrated(sample, reference, variables=variables)) == pytest.approx(14)
    banded = sample.assign(g=pd.cut(sample["g"], [0, 1, 2]))
    assert first(calibrated(banded, {"totals": {"g": bands.value_counts()}})) == pytest.approx(14)
