"""The user's file comes back whole, with the weights."""

import json
import pickle

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyreadstat
import pytest
import yaml
from numpy.testing import assert_allclose
from support import TOTALS, calibrated, first, run_jobs, units, written

import qbipw
from qbipw.errors import RunError

LABELS = {"mood": {1: "sad", 2: "glad", 9: "no answer"}}
FRAME = units(
    id=np.arange(80) + 100,
    use=[0, 0, *[1] * 78],
    mood=[1, 2, 2, 9] * 20,
    change=np.arange(80) / 4 - 5,
    code=[f"0{i % 7}" for i in range(80)],
    note=["=1+1", "żółw"] * 40,
)
WEIGHTS = [np.nan, np.nan, *[600 / 39, 400 / 39] * 39]
READERS = {
    "csv": lambda path: pd.read_csv(path, dtype={"code": str}).replace("'=1+1", "=1+1"),
    "parquet": pd.read_parquet,
    "xlsx": lambda path: pd.read_excel(path, engine="openpyxl", dtype={"code": str}),
    "sav": lambda path: pyreadstat.read_sav(path, user_missing=True)[0],
    "dta": lambda path: pyreadstat.read_dta(path)[0],
}


def exported(folder, source, name, **keys):
    config = {
        "sample": {"path": source.name, "id": "id", "domain": "use == 1"},
        "reference": TOTALS,
        "outcomes": {"y": "continuous"},
        "models": {"m": {"formula": "g"}},
        "estimators": {"Naive": {"method": "naive"}, "E": {"method": "calibration"}},
        "export": {"sample": name},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config | keys, sort_keys=False))
    run_jobs(folder / "config.yaml", folder / "out")
    return folder / "out" / name


def saved(folder, kind):
    path, labels = (
        folder / f"panel.{kind}",
        {"column_labels": {"mood": "How are you?"}, "variable_value_labels": LABELS},
    )
    if kind == "sav":
        pyreadstat.write_sav(FRAME, path, missing_ranges={"mood": [9]}, **labels)
    elif kind == "dta":
        pyreadstat.write_dta(FRAME, path, **labels)
    elif kind == "xlsx":
        FRAME.to_excel(
            path,
            index=False,
            engine="xlsxwriter",
            engine_kwargs={"options": {"strings_to_formulas": False}},
        )
    else:
        getattr(FRAME, f"to_{kind}")(path, index=False)
    return path


@pytest.mark.parametrize(
    ("source", "target"),
    [*zip(READERS, READERS, strict=True), ("csv", "sav"), ("parquet", "dta"), ("dta", "xlsx")],
)
def test_every_row_and_column_comes_back_in_order(tmp_path, source, target):
    path = exported(tmp_path, saved(tmp_path, source), f"weighted.{target}")
    pd.testing.assert_frame_equal(
        READERS[target](path), FRAME.assign(weight_E=WEIGHTS), check_dtype=False
    )
    if source == target and target in ("sav", "dta"):
        meta = getattr(pyreadstat, f"read_{target}")(path, user_missing=True)[1]
        assert (meta.variable_value_labels, meta.column_names_to_labels["mood"]) == (
            LABELS,
            "How are you?",
        )
        assert bool(meta.missing_ranges) == (target == "sav")


def test_in_another_format_a_missing_code_is_missing_and_the_labels_stay(tmp_path):
    path = exported(tmp_path, saved(tmp_path, "sav"), "weighted.parquet")
    assert pd.read_parquet(path)["mood"].isna().sum() == 20
    codebook = json.loads(pq.read_schema(path).metadata[b"labels"])
    assert {"variable": "mood", "code": "2", "label": "glad"} in codebook


def test_odd_names_notes_and_decimal_commas(tmp_path):
    rows = [f"{i};{'ab'[i % 2]};{i},5;1;x;{10**17 + i}" for i in range(20)]
    text = " / ".join(["A survey", "", "id;g;y;use;Your town?;Your town?", *rows, "Source: ours"])
    frame, meta = pyreadstat.read_dta(
        exported(tmp_path, written(tmp_path / "p.csv", text), "w.dta")
    )
    assert list(frame) == ["id", "g", "y", "use", "Your_town_", "Your_town__6", "weight_E"]
    assert meta.column_names_to_labels["Your_town_"] == "Your town?"
    assert_allclose(frame["y"], np.arange(20) + 0.5)
    assert frame["Your_town__6"][1] == str(10**17 + 1)


@pytest.mark.parametrize(
    ("name", "message"),
    [("../panel.csv", "name only"), ("Estimates.csv", "of its own"), ("w.txt", "must end in")],
)
def test_a_name_that_could_do_harm_is_refused(tmp_path, name, message):
    with pytest.raises(qbipw.ConfigError, match=message):
        exported(tmp_path, saved(tmp_path, "csv"), name)


def test_an_input_is_never_overwritten(tmp_path):
    (out := tmp_path / "out").mkdir()
    before = (path := saved(out, "csv")).read_bytes()
    with pytest.raises(RunError, match="would overwrite"):
        exported(tmp_path, path, "panel.csv", sample={"path": "out/panel.csv"})
    assert path.read_bytes() == before


def test_a_frame_keeps_its_index_and_types():
    frame = FRAME.astype({"g": "category", "id": "int16"}).set_axis([*"xy"] * 40)
    result = calibrated({"data": frame, "id": "id", "domain": "use == 1"})
    wanted = frame.assign(weight_E=WEIGHTS)
    frame["y"] = 0
    pd.testing.assert_frame_equal(found := result.weighted_sample(), wanted)
    assert np.average(found["y"][2:], weights=found["weight_E"][2:]) == pytest.approx(first(result))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).weighted_sample(), wanted)
    with pytest.raises(qbipw.DataError, match="has a column 'weight_E' already"):
        calibrated(wanted).weighted_sample()


def test_a_series_and_a_file_that_has_changed(tmp_path):
    path = saved(tmp_path, "csv")
    result = calibrated({"id": "id"}, periods={"A": {"sample": path}, "B": {"sample": FRAME[:40]}})
    assert result.weighted_sample().groupby("period")["weight_E"].agg(
        ["size", "sum"]
    ).to_numpy() == pytest.approx(np.array([[80, 1000], [40, 1000]]))
    FRAME[::-1].to_csv(path, index=False)
    with pytest.raises(qbipw.DataError, match="has changed"):
        result.weighted_sample()
