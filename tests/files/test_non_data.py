"""Headers, notes and totals are left out and reported. Units that look like them stay."""

import io

import numpy as np
import pandas as pd
import pytest
from support import first, read, said, tiny, written

from qbipw import DataError
from qbipw.files.formats import delimited_text as delimited
from qbipw.files.layout import total_rows as totals

BODY = "A,1,50 / B,2,50 / C,3,50"
LONG = " / ".join(f"F{i},{i % 5 + 1},{10 + i}" for i in range(20))  # x adds up to 60, w to 390


def left_out(folder, text, *names, **options):
    table = read(written(folder / "t.csv", text), *(names or ("x", "w")), **options)
    return [row for row, _ in table.origin.left_out]


def test_a_total_in_the_reference_or_the_sample(tmp_path):
    sample = "name,x,y / A,1,10 / B,2,20 / C,3,30"
    totals = {"statistics": {"totals": "y"}}
    for sources in (
        (sample, f"name,x,w / {BODY} / Total,6,150"),
        (f"{sample} / Total,6,60", f"name,x,w / {BODY}"),
    ):
        result = tiny(tmp_path, *sources, **totals)
        assert list(result.estimates["estimate"]) == pytest.approx([20, 3000])
        assert "left out as not data: row 5 (a total)" in "".join(result.warnings)
        assert result.dropped[["row", "reason"]].to_numpy().tolist() == [[5, "a total"]]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (f"{BODY} / RAZEM:,,150", [5]),
        (f"{BODY} / Grand total,2.1,150", [5]),
        (f"{BODY} / Kokku,6,150", [5]),
        (f"{BODY} / ,,150", [5]),
        (f"Ogółem,6,150 / {BODY}", [2]),
        (f"{BODY} / Total,6,150 / Mean,2,50", [5, 6]),
        (f"{BODY} /  / Total,150", [6]),
        ("A,1.4,333.3 / B,2.4,333.3 / C,3.4,333.3 / Total,7.3,1000", [5]),
        (f"{LONG} / Polska,60,390", [22]),
        (f"{LONG} / ,3,390", [22]),
        (
            "A,1,5 / B,2,7 / North total,3,12 / C,4,1 / D,9,2 / South total,13,3 / Total,16,15",
            [4, 7, 8],
        ),
        (f"{BODY} / Source: Statistics Poland", [5]),
        (f'{BODY} / "Source: GUS, 2024",,', [5]),
        (f"{BODY} / Source: GUS, BDL, 2024", [5]),
        (f"{BODY} / Total,6,150 /  / Notes: / * Provisional figures, rounded", [5, 7, 8]),
        (f"{BODY} / Figures are rounded to whole persons,,", [5]),
        (f"{BODY} / (3 rows affected)", [5]),
        (f"Firm,Number of sites,Weight / {BODY}", [2]),
        (f",sites,persons / {BODY}", [2]),
        ("A,1,50 / name,x,w / B,2,50", [3]),
    ],
)
def test_rows_that_are_not_data(tmp_path, text, rows):
    assert left_out(tmp_path, f"name,x,w / {text}") == rows


@pytest.mark.parametrize(
    "text",
    [
        f"{BODY} / Total,2,50",
        f"{BODY} / Total,4,60",
        "A,1,50 / B,2,50 / Total,3,50",
        "A,1,50 / Total,9,70 / C,3,50 / Total Energies,2,50",
        f"{LONG} / Total,5,200",
        f"{LONG} / Giant,4,9000",
        f"{BODY} / D,6,50",
        f"{BODY} / D,7,151",
        "A,1,10 / B,2,20 / C,3,30",
        f"{BODY} / Source: Water Ltd,2,50",
        f"{BODY} / #1 Plumbing and Heating,2,50",
        f"{BODY} / Acme,,",
        f"A,refused,refused / {BODY}",
        f"Z,twelve,50 / {BODY}",
        f"Z,<1,100+ / {BODY}",
    ],
)
def test_units_that_only_look_like_them(tmp_path, text):
    assert left_out(tmp_path, f"name,x,w / {text}") == []


def test_a_doubtful_row_stops_the_run_until_it_is_settled(tmp_path):
    text = f"name,x,w / {BODY} / Total,9,170"
    with pytest.raises(DataError, match=r"t\.csv: row 5 may be a total.*`skip_rows`.*`keep_rows`"):
        left_out(tmp_path, text)
    assert left_out(tmp_path, text, skip_rows=5) == [5]
    assert left_out(tmp_path, text, keep_rows=5) == []
    assert left_out(tmp_path, f"name,x,w / {BODY} / Total,6,150", keep_rows=5) == []
    with pytest.raises(DataError, match="no row 9"):
        left_out(tmp_path, text, skip_rows=[5, 9])


def test_a_table_with_nothing_but_a_header_and_notes(tmp_path):
    with pytest.raises(DataError, match="row 2 has 1 field"):
        read(written(tmp_path / "t.csv", "a;b / , / Total / ,;"), "a", "b")


def test_margins_of_a_table_of_cells(tmp_path):
    cells = "M,young,10 / M,old,20 / F,young,15 / F,old,25"
    margins = "M,Total,30 / F,Total,40 / Total,young,25 / Total,old,45 / Total,Total,70"
    assert left_out(tmp_path, f"sex,age,w / {cells} / {margins}", "sex", "w") == [6, 7, 8, 9, 10]


QUALTRICS = """ResponseId,x,y
Response ID,"How many rooms, in all?",Hours online
"{""ImportId"":""_recordId""}","{""ImportId"":""QID1""}","{""ImportId"":""QID2_TEXT""}"
R_1,1,10
R_2,2,20
R_3,3,30"""


def test_a_survey_tools_export(tmp_path):
    result = tiny(tmp_path, QUALTRICS)
    assert first(result) == pytest.approx(20)
    assert "row 2 (a further header), row 3 (a further header)" in said(result)
    assert first(tiny(tmp_path, {"text": QUALTRICS, "skip_rows": [2, 3]})) == pytest.approx(20)


@pytest.mark.parametrize("form", ["frame", "xlsx", "parquet"])
def test_other_formats(tmp_path, form):
    rows = pd.read_csv(
        io.StringIO(f"name,x,w / {BODY} / Total,6,150 / Source: us,,".replace(" / ", "\n"))
    )
    path = tmp_path / f"t.{form}"
    if form != "frame":
        (rows.to_excel if form == "xlsx" else rows.to_parquet)(path, index=False)
    assert list(read(rows if form == "frame" else path, "x", "w")["x"].numbers()) == [1, 2, 3]


def test_a_long_file(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 1 << 14)
    w = np.random.default_rng(1).integers(1, 99, 60_000)
    body = " / ".join(f"firm {i},{i % 7},{weight}" for i, weight in enumerate(w))
    text = f"name,x,w / {body} / Total,3,{w.sum()} / Source: us,,"
    assert left_out(tmp_path, text) == [60_002, 60_003]


@pytest.mark.parametrize("levels", [["all"], ["never", "sometimes", "all of the time"]])
def test_a_common_level_with_the_word_is_data_and_is_not_added_up_row_by_row(monkeypatch, levels):
    calls, compare = [], totals._Sums.compare
    monkeypatch.setattr(totals._Sums, "compare", lambda *a: calls.append(a) or compare(*a))
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"g": rng.choice(levels, 3000), "y": rng.exponential(size=3000)})
    assert len(read(table, "g", "y")) == 3000
    assert len(calls) < 100
