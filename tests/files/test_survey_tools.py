"""The exports of Qualtrics, SurveyMonkey and REDCap, and multi-select questions in any form."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from support import calibrated, figures, first, said, units, written

from qbipw import DataError

LISTS = ["1", "2", "1,2", "3", "1,3", "2,3", "1", "3"] * 10
TICKS = pd.DataFrame({option: [option in text for text in LISTS] for option in "123"})
NAMES = {"1": "Bus", "2": "Car", "3": "Train"}
MULTI = {"outcomes": {"q": "multi_select"}}
MONKEY = "Respondent ID,g,Travel,,Hours / ,Response,Bus,Car,Open-Ended Response / " + " / ".join(
    f"{100 + i},{'a,Bus,Car,5' if i % 2 else 'b,Bus,,15'}" for i in range(80)
)


def qualtrics(folder, **columns):
    rows = units(**columns).to_csv(index=False, header=False)
    ids = ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(3))
    return written(folder / "q.csv", f"g,y,q / Group,How long?,Which?  / {ids} / {rows}")


def test_lists_of_options_are_levels_and_no_decimals(tmp_path):
    path = qualtrics(tmp_path, q=LISTS)
    result = calibrated(path, statistics={"domains": "q"})
    assert set(result.estimates["domain_level"].dropna()) == set(LISTS)
    assert "`variables.q.type`" in result.warnings[0]
    shares = {"population_size": 1000, "means": {"q": dict.fromkeys(LISTS, 1 / 6)}}
    settled = calibrated(path, shares, "q", variables={"q": "categorical"})
    assert (settled.weights["E"].round(6).nunique(), settled.warnings) == (2, [])
    as_number = calibrated(path, statistics={"domains": "q"}, variables={"q": "numeric"})
    assert "1.2" in set(as_number.estimates["domain_level"])


def test_lists_in_a_file_with_semicolons_and_true_decimal_commas(tmp_path):
    def domains(values):
        units(y=range(80), q=values * 20).to_csv(path := tmp_path / "s.csv", sep=";", index=False)
        result = calibrated(path, statistics={"domains": "q", "min_units": 0})
        return result.estimates["domain_level"].dropna().tolist(), said(result).count(
            "multi-select"
        )

    assert domains(["1", "2", "1,2", "1,2,3"]) == (["1", "1,2", "1,2,3", "2"], 0)
    assert domains(["1", "1,5", "2,5", "5"]) == (["1", "1.5", "2.5", "5"], 0)
    assert domains(["1,3", "2,4", "1", "2"]) == (["1", "1.3", "2", "2.4"], 1)


def named(separator):
    return [separator.join(NAMES[option] for option in text.split(",")) for text in LISTS]


def boxes(form, yes, no):
    return {form.format(NAMES[o]): np.where(TICKS[o], yes or NAMES[o], no) for o in TICKS}


@pytest.mark.parametrize(
    ("columns", "variable"),
    [
        ({"q": LISTS}, {"recode": NAMES}),
        ({"q": [text.replace(",", " ") for text in LISTS]}, {"recode": NAMES}),
        *(({"q": named(separator)}, {}) for separator in (",", ", ", ";", "|")),
        ({"q": [f"{text};" for text in named(";")]}, {}),
        ({"q": named(" & ")}, {"separator": "&"}),
        ({"q": [text.split(",") for text in named(",")]}, {}),
        (boxes("q___{}", 1, 0), {}),
        (boxes("q (choice={})", "Checked", "Unchecked"), {}),
        (boxes("q [{}]", "Y", ""), {}),
        (boxes("q/{}", True, False), {}),
        ({f"q_{o}": np.where(TICKS[o], NAMES[o], "") for o in TICKS}, {}),
        ({f"q_{o}": np.where(TICKS[o], int(o), np.nan) for o in TICKS}, {"recode": NAMES}),
        (boxes("by {}", "yes", "no"), {"options": {n: f"by {n}" for n in NAMES.values()}}),
    ],
)
def test_a_multi_select_outcome_gives_the_share_of_each_option(columns, variable):
    found = calibrated(units(**columns), variables={"q": variable}, **MULTI)
    wanted = calibrated(units(**TICKS), outcomes=dict.fromkeys(TICKS, "binary"))
    assert found.estimates["level"].tolist() == list(NAMES.values())
    assert set(found.estimates["statistic"]) == {"share"}
    columns = "estimate", "se", "ci_low", "ci_high"
    assert_allclose(figures(found, *columns), figures(wanted, *columns))
    assert not found.warnings


def test_multi_select_with_the_other_features(tmp_path):
    survey = pd.DataFrame({"g": ["a", "b"] * 20, "w": [30.0, 20.0] * 20})

    def run(sample, outcomes):
        return calibrated(
            sample,
            {"data": survey, "weight": "w"},
            outcomes=outcomes,
            estimators={method: {"method": method} for method in ("ipw", "dr", "nn")},
            statistics={"domains": "g", "totals": list(outcomes)},
            diagnostics={"sensitivity": True},
            bootstrap=5,
        )

    lists = pl.from_pandas(units(id=range(80))).with_columns(q=pl.Series(LISTS).str.split(","))
    found, wanted = (
        run(lists, MULTI["outcomes"]),
        run(units(**TICKS), dict.fromkeys(TICKS, "binary")),
    )
    ours = found.estimates.sort_values(["estimator", "level"], kind="stable")
    theirs = wanted.estimates.sort_values(["estimator", "outcome"], kind="stable")
    assert_allclose(ours[["estimate", "se"]], theirs[["estimate", "se"]], atol=1e-9)
    assert "3 options: 1, 2, 3" in found.report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("columns", [{"q": ["Bus", ""] * 40}, {"q_1": ["Bus", ""] * 40}])
def test_an_empty_answer_is_missing_unless_it_means_none(columns):
    with pytest.raises(DataError, match=r"`variables\.q\.empty: none`"):
        calibrated(units(**columns), **MULTI)
    variables = {"q": {"empty": "none"}}
    assert first(calibrated(units(**columns), variables=variables, **MULTI)) == pytest.approx(0.6)


def test_an_option_with_a_comma_in_its_label():
    sample = units(q=["Bus, tram, Car", "Car"] * 40)
    assert "'Bus' and 'tram' are taken as two" in calibrated(sample, **MULTI).warnings[0]
    result = calibrated(sample, variables={"q": {"levels": ["Bus, tram", "Car", "Boat"]}}, **MULTI)
    assert result.estimates["estimate"].tolist() == pytest.approx([0.6, 1, 0])
    bare = calibrated(units(q=["Bus, tram,Car", "Car"] * 40), **MULTI)
    assert bare.estimates["level"].tolist() == ["Bus, tram", "Car"]


def test_lists_that_a_spreadsheet_has_made_numbers():
    sample = units(q=[1.2, 2.0] * 40)
    with pytest.raises(DataError, match=r"`variables.q.separator: \.`"):
        calibrated(sample, **MULTI)
    result = calibrated(sample, variables={"q": {"separator": "."}}, **MULTI)
    assert result.estimates["estimate"].tolist() == pytest.approx([0.6, 1])


def test_tick_boxes_with_other_codes():
    sample = units(q_1=[1, 2] * 40, q_2=[2, 2, 1, 1] * 20)
    with pytest.raises(DataError, match="derive a yes/no variable from each box"):
        calibrated(sample, **MULTI)
    variables = {"q": {"options": {"Bus": "bus"}}, "bus": {"derive": "q_1 == 1"}}
    assert first(calibrated(sample, variables=variables, **MULTI)) == pytest.approx(0.6)


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame", "two levels"])
def test_surveymonkeys_two_header_rows(tmp_path, form):
    sample = written(tmp_path / "s.csv", MONKEY)
    if form == "xlsx":
        cells = pd.read_csv(sample, header=None)
        cells.to_excel(sample := tmp_path / "s.xlsx", header=False, index=False)
    elif form != "csv":
        sample = pd.read_csv(sample, header=0 if form == "frame" else [0, 1])
    result = calibrated(
        {"data": sample, "id": "Respondent ID"},
        outcomes={
            "Hours": "continuous",
            "Travel": "multi_select",
            "drives": "binary",
            "too": "binary",
        },
        variables={
            "drives": {"derive": "not missing(Car)"},
            "too": {"derive": "not missing(`Travel: Car`)"},
        },
    )
    assert result.estimates["estimate"].tolist() == pytest.approx([9, 1, 0.6, 0.6, 0.6])
    assert result.estimates["level"].dropna().tolist() == ["Bus", "Car"]


def test_an_option_of_two_questions_needs_its_full_name(tmp_path):
    rows = " / ".join(f"{i},{'ab'[i % 2]},{10 + 10 * (i % 2)},1,2,3" for i in range(80))
    path = written(tmp_path / "s.csv", f"id,g,Home,,Work, / ,,y,z,y,z / {rows}")
    with pytest.raises(DataError, match=r"\(Home: y, Work: y\). Use one of these names"):
        calibrated(path)
    assert first(calibrated(path, outcomes={"Home: y": "continuous"})) == pytest.approx(14)


REDCAP = "record_id,instrument,g,y,n / " + " / ".join(
    f"{i},,{'ab'[i % 2]},{10 + 10 * (i % 2)},1 / {i},visit,,pending," for i in range(80)
)


def test_redcaps_repeating_instruments(tmp_path):
    sample = {"path": written(tmp_path / "s.csv", REDCAP), "id": "record_id", "case_weight": "n"}
    with pytest.raises(DataError, match=r"repeats an id.*give a `domain`"):
        calibrated(sample)
    for domain in ("missing(instrument)", "y > 0 and missing(instrument)"):
        result = calibrated({**sample, "domain": domain})
        assert (first(result), len(result.weights)) == (pytest.approx(14), 80)


def test_a_survey_needs_its_design_outside_the_domain_and_nothing_else():
    survey = pd.DataFrame(
        {"g": list("aabb") * 5, "h": [1, 2] * 10, "w": 50.0, "use": 1, "id": range(20)}
    )
    survey = survey.assign(r1=survey["w"] + survey.index, r2=survey["w"] - survey.index)
    outside = survey[:4].assign(use=0, g="?", id="1.2E+13")

    def errors(rows, **design):
        reference = {"data": rows, "weight": "w", "id": "id", "domain": "use == 1", **design}
        return figures(calibrated(units(), reference))

    junk = outside.assign(w="refused", r1=None)
    for design in ({"strata": "h"}, {"replicate_weights": {"prefix": "r", "type": "brr"}}):
        valid = errors(pd.concat([survey, outside]), **design)
        assert_allclose(errors(pd.concat([survey, junk]), **design), valid)
    never_drawn = pd.concat([junk.assign(h=None), survey])
    assert_allclose(errors(never_drawn, strata="h"), errors(survey, strata="h"))
    with pytest.raises(DataError, match="'h' is part of the design, but missing"):
        errors(pd.concat([survey, outside.assign(h=None)]), strata="h")


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#DZIEL/0!", "#NV", "Err:502"])
def test_a_spreadsheets_errors_are_missing_in_a_csv_too(tmp_path, error):
    path = written(tmp_path / "s.csv", f"{units().to_csv(index=False)}a,{error}")
    result = calibrated(path, missing="drop")
    assert (first(result), result.dropped["row"].tolist()) == (pytest.approx(14), [82])


@pytest.mark.parametrize(
    "row", [",kg", ",-", "---,---", "-,(hours)", "group,[EUR]", ",Stunden", "level,min"]
)
def test_a_row_of_units_is_a_further_header(tmp_path, row):
    path = written(tmp_path / "s.csv", f"g,y / {row} / {units().to_csv(index=False, header=False)}")
    result = calibrated(path)
    assert first(result) == pytest.approx(14)
    assert "row 2 (a further header)" in said(result)


@pytest.mark.parametrize("digits", ["０１２．", "٠١٢٫"])
def test_digits_of_other_scripts(digits):
    text = "g,y\n" + "1,10.0\n2,20\n" * 40
    sample = pd.read_csv(io.StringIO(text.translate(str.maketrans("012.", digits))), dtype=str)
    assert first(calibrated(sample, {"totals": {"g": {1: 600, 2: 400}}})) == pytest.approx(14)
