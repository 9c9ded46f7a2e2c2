"""The workbook's cross-tabulations."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import edit, run_jobs

pytestmark = pytest.mark.usefixtures("blank_figures")


def test_questions_run_down_and_groups_across_with_bases_and_marks(small, tmp_path):
    panel = pd.read_csv(path := small.with_name("panel.csv"))
    noise = np.random.default_rng(1).choice(["=no", "yes"], len(panel))
    panel.assign(pick=noise, age_group=np.where(panel["age"] < 40, "a", "b")).to_csv(
        path, index=False
    )
    edit(
        small,
        reference={"path": "survey.csv", "weight": "weight", "domain": "age < 79"},
        outcomes={"hours_online": "continuous", "pick": "categorical"},
        variables={"age_group": {"label": "Age", "labels": {"a": "Young", "b": "Old"}}},
        estimators={"E": {"method": "ipw", "model": "totals"}},
        statistics={"domains": "age_group"},
    )
    run_jobs(small, tmp_path / "out")
    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    assert book.sheetnames[:2] == ["estimates", "crosstabs"]
    rows = list(book["crosstabs"].iter_rows(min_row=3, max_row=12, values_only=True))
    values = (
        pd.read_parquet(tmp_path / "out/estimates.parquet")["estimate"].to_numpy().reshape(3, 3)
    )
    base = ("Unweighted base", len(panel), (panel["age"] < 40).sum(), (panel["age"] >= 40).sum())
    assert rows == [
        (None, None, "Age", None),
        (None, "All", "Young (A)", "Old (B)"),
        ("hours_online", None, None, None),
        ("Mean", *map(pytest.approx, values[0])),
        (None, None, "B", None),
        base,
        ("pick", None, None, None),
        ("=no", *map(pytest.approx, values[1])),
        ("yes", *map(pytest.approx, values[2])),
        base,
    ]
    assert book["crosstabs"]["A10"].data_type == "s"


def test_a_table_with_too_many_columns_says_that_it_is_cut_short(small, tmp_path, monkeypatch):
    monkeypatch.setattr("qbipw.report.crosstabs._MOST_COLUMNS", 3)
    run_jobs(edit(small, statistics={"domains": "region"}), tmp_path / "out")
    rows = list(openpyxl.load_workbook(tmp_path / "out/results.xlsx")["crosstabs"].values)
    assert rows[3] == (None, "All", "East (A)", "North (B)")
    assert rows[-1][0].startswith("The table is cut short")
