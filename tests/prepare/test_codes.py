"""A labelled value has a code and a label, and a missing code is a number like any other."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import first, said, tiny

from qbipw import DataError, QbipwError
from qbipw.prepare.variables.missing_codes import far_codes

NO_YES = {1: "No", 2: "Yes"}
PARTIES = {1: "Left", 2: "Right", -8: "Don't know"}


@pytest.fixture(params=["sav", "dta"])
def labelled(request, tmp_path):
    def file(labels, name="sample", **columns):
        path = tmp_path / f"{name}.{request.param}"
        write = getattr(pyreadstat, f"write_{request.param}")
        write(pd.DataFrame(columns), str(path), variable_value_labels=labels)
        return {"path": path}

    return file


def mean_of(folder, sample, variables, **options):
    return tiny(
        folder, sample, {"population_size": 900}, variables=variables, method="naive", **options
    )


@pytest.mark.parametrize(
    ("expression", "share"),
    [
        ("b == 1", 0.25),
        ("b == 2", 0.75),
        ("1 != b", 0.75),
        ("b > 1", 0.75),
        ("b in [1, 7]", 0.25),
        ("b == 'No'", 0.25),
        ("b == '1'", 0.25),
        ("b == TRUE", 0.75),
        ("not b", 0.25),
        ("p == -8", 0.25),
        ("p == 1", 0.5),
        ("p in ['Right', 1]", 0.75),
        ("where(p < 0, missing, p) == 'Left' or b == 2", 1.0),
    ],
)
@pytest.mark.parametrize("declared", [{}, {"b": {"levels": ["No", "Yes"]}}])
def test_a_number_in_a_comparison_means_the_code(labelled, tmp_path, expression, share, declared):
    sample = labelled({"b": NO_YES, "p": PARTIES}, b=[1, 2, 2, 2], p=[1, 1, 2, -8])
    assert first(mean_of(tmp_path, sample, {"y": {"derive": expression}, **declared})) == share


@pytest.mark.parametrize("labels", [NO_YES, PARTIES])
def test_codes_reach_a_formula(labelled, tmp_path, labels):
    sample = labelled({"b": labels}, b=[1, 1, 2, 2], y=[10, 10, 20, 20])
    reference = labelled({"b": labels}, "reference", b=[1, 2, 2], w=[40, 30, 30])
    result = tiny(tmp_path, sample, reference, "I(b == 1)")
    assert first(result) == pytest.approx(16)
    assert result.balance.set_index("term")["reference_total"]["I(b == 1)=1"] == 40


def test_bare_codes_take_the_other_sources_yes_and_no(labelled, tmp_path):
    sample = labelled({"b": NO_YES}, b=[1, 1, 2, 2], y=[10, 10, 20, 20])
    assert first(tiny(tmp_path, sample, "b,w / 1,40 / 2,30 / 2,30", "b")) == pytest.approx(16)


@pytest.mark.parametrize(
    "variable",
    [
        {"recode": {1: 0, "Right": 6, -8: None}},
        {"recode": {"Left": 0, 2: 6, "Don't know": None}},
        {"recode": {1: 0, 2: 6, -8: "NA"}},
        {"recode": {1: 0, 2: 6}, "missing_values": ["don't know"]},
        {"recode": {"Left": 0, "Right": 6}, "missing_values": [-8]},
    ],
)
def test_recodes_and_missing_values_match_a_code_or_a_label(labelled, tmp_path, variable):
    sample = labelled({"y": PARTIES}, y=[1, 1, 2, -8])
    assert first(mean_of(tmp_path, sample, {"y": variable}, missing="drop")) == 2


def test_two_codes_with_one_label(labelled, tmp_path):
    sample = labelled({"y": {1: "A", 2: "Other", 3: "other"}}, y=[1, 1, 2, 3])
    outcomes = {"outcomes": {"y": "categorical"}}
    merged = mean_of(tmp_path, sample, {}, **outcomes)
    assert "codes 2, 3 of 'y' share the label 'Other'" in merged.warnings[0]
    apart = mean_of(tmp_path, sample, {"y": {"recode": {1: "A", 2: "B", 3: "C"}}}, **outcomes)
    assert list(apart.estimates["estimate"]) == [0.5, 0.25, 0.25]


@pytest.mark.parametrize("code", ["-99,0", "-99.0", "-99", "-099,00"])
def test_a_missing_code_however_it_is_written(tmp_path, code):
    sample = {"text": f"x;y / 1;10,0 / 2;20,0 / 3;30,0 / 2;{code}", "missing_values": [-99]}
    assert first(tiny(tmp_path, sample, missing="drop")) == pytest.approx(20)
    shares = mean_of(tmp_path, sample, {}, missing="drop", outcomes={"y": "categorical"})
    assert len(shares.estimates) == 3


def test_a_missing_code_in_single_precision(tmp_path):
    rows = pd.DataFrame({"y": np.float32([10, 30, 99.9])})
    result = mean_of(tmp_path, rows, {"y": {"missing_values": 99.9}}, missing="drop")
    assert first(result) == 20


AGES = pd.DataFrame({"age": [*range(20, 98, 2), 99], "y": [99, *[3] * 38, 42]})


def test_codes_for_one_variable(tmp_path):
    options = {"missing": "drop", "outcomes": {"y": "continuous", "age": "continuous"}}
    own = mean_of(tmp_path, AGES, {"y": {"missing_values": [99]}}, **options)
    assert first(own) == 4
    assert "'age'" not in said(own)
    whole = {"data": AGES, "missing_values": [99]}
    assert "code 99 could be a real value of 'age'" in said(mean_of(tmp_path, whole, {}, **options))
    assert first(mean_of(tmp_path, whole, {"age": {"missing_values": []}}, **options)) == 4


def test_a_code_declared_for_the_derived_variable_in_place_of_its_source(tmp_path):
    variables = {"y": {"derive": "pay * 12", "missing_values": [-99]}}
    with pytest.raises(DataError, match=r"`variables\.pay\.missing_values`"):
        mean_of(tmp_path, "pay / 1 / 3 / -99", variables)
    variables = {"y": {"derive": "y * 12", "missing_values": [-99]}}
    assert first(mean_of(tmp_path, "y / 1 / 3 / -99", variables, missing="drop")) == 24


@pytest.mark.parametrize("code", [-99, 999])
@pytest.mark.parametrize("variables", [{}, {"y": {"derive": "y > 12"}}])
def test_an_undeclared_code_is_named(tmp_path, code, variables):
    rows = pd.DataFrame({"y": [*range(10, 17)] * 12 + [code] * 3})
    assert f"'y' has {code} (3 rows)" in mean_of(tmp_path, rows, variables).warnings[0]
    assert not mean_of(tmp_path, rows, {"y": {"missing_values": []}}).warnings


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(1, 6)] * 5 + [8, 9, 9], {8, 9}),
        ([*range(10, 17)] * 5 + [-99, -99, 999], {-99, 999}),
        ([*range(0, 90_000, 500), -1, -1], {-1}),
        ([*range(150, 200), *[5000] * 3], {5000}),
        ([*range(18, 96), 99, 99], set()),
        ([*range(18, 66), 99], set()),
        ([*range(-3, 4)] * 5, set()),
        ([*range(10)] * 5, set()),
        ([0, 1] * 9, set()),
        ([1, 1, 2, 3, 5, 8, 20, 150, 12_345], set()),
    ],
)
def test_codes_are_told_from_real_extremes(values, codes):
    assert set(far_codes(np.array(values, dtype=float))) == codes


@pytest.mark.parametrize("word", ["missing", "NA", "null"])
def test_a_missing_literal(tmp_path, word):
    variables = {"y": {"derive": f"where(v > 90, {word}, v + 1)"}}
    result = mean_of(tmp_path, "v / 1 / 3 / 2 / 999", variables, missing="drop")
    assert (first(result), len(result.warnings)) == (3, 2)  # the dropped row, and few units
    with pytest.raises(QbipwError, match=r"write missing\(x\)"):
        mean_of(tmp_path, "v / 1 / 3", {"y": {"derive": f"v == {word}"}})
    assert first(mean_of(tmp_path, f"{word} / 1 / 3", {"y": {"derive": word}})) == 2


def test_recoding_to_null_leaves_a_number_a_number(tmp_path):
    sample = "x,y / 1,10 / 2,20 / 3,30 / 7,90"
    result = tiny(tmp_path, sample, variables={"x": {"recode": {7: None}}}, missing="drop")
    assert first(result) == pytest.approx(20)
    assert "x" in set(result.balance["term"])


@pytest.mark.parametrize(
    "variable", [{"levels": ["NA", "ZA"]}, {"merge": {"North": ["NA"]}}, {"missing_values": []}]
)
def test_a_level_that_the_config_names_is_not_missing(tmp_path, variable):
    sources = "g,y / NA,10 / NA,10 / ZA,20", "g,w / NA,40 / ZA,30 / ZA,30"
    assert first(tiny(tmp_path, *sources, "g", variables={"g": variable})) == pytest.approx(16)


def test_classes_need_no_declaration(tmp_path):
    sources = "n,y / 1,10 / 2,20 / 3,30 / 4+,40", "n,w / 1,10 / 2,10 / 3,10 / 4+,70"
    assert first(tiny(tmp_path, *sources, "n")) == pytest.approx(34)


@pytest.mark.parametrize("bound", ["85+", "<5", "85 and over"])
def test_a_number_for_a_bound(tmp_path, bound):
    rows = pd.DataFrame({"y": [*map(str, range(10, 40)), bound]})
    with pytest.raises(DataError, match=r"row 31 .*`recode: "):
        mean_of(tmp_path, rows, {})
    assert first(mean_of(tmp_path, rows, {"y": {"recode": {bound: 40}}})) == 25
    variables = {"x": {"column": "y", "recode": {bound: 40}}, "y": {"derive": "x * 2"}}
    assert first(mean_of(tmp_path, rows, variables)) == 50
    banded = {"y": {"bands": {"low": 0, "high": 40}, "recode": {bound: 40}}}
    assert first(mean_of(tmp_path, rows, banded, outcomes={"y": "categorical"})) == 30 / 31


def test_units_are_reported_and_must_agree(tmp_path):
    result = tiny(tmp_path, "x,y / 1,10% / 2,20% / 3,30%")
    assert first(result) == pytest.approx(20)
    assert "'y' is read as numbers as they are written, without the unit '%'" in said(result)
    shares = tiny(tmp_path, "x,y / 1,10% / 2,20% / 3,30%", outcomes={"y": "share"})
    assert first(shares) == pytest.approx(0.2)
    with pytest.raises(DataError, match=r"in % in sample\.csv, as in '10%', but in fractions"):
        tiny(tmp_path, "x,y / 10%,1 / 30%,2", "x,w / 0.1,50 / 0.3,50")
    with pytest.raises(DataError, match=r"in \$ in sample\.csv.*but in € in reference"):
        tiny(tmp_path, "x,y / $1,1 / $3,2", "x,w / 1 €,50 / 3 €,50")


@pytest.mark.parametrize("variables", [{}, {"g": {"recode": {"a": "a"}}}])
def test_every_unmatched_level_is_listed(tmp_path, variables):
    sample = pd.DataFrame({"g": ["a", *(f"L{i}" for i in range(60))] * 2, "y": 1})
    with pytest.raises(DataError, match=r"'L59'.*`missing_values`") as caught:
        tiny(tmp_path, sample, "g,w / a,500 / a,500", "g", variables=variables)
    assert str(caught.value).count("(2 rows)") == 60
