"""Subsets of the sample, and rows with gaps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import PLAIN, figures, first, run, said, small_sources, tiny

from qbipw import ConfigError, DataError

SAMPLE, SURVEY = small_sources()
METHODS = ["naive", "ipw", "calibration", "glm", "nn", "pmm", "dr"]


def with_gaps(rows, name, every=7, start=0):
    return rows.assign(**{name: rows[name].mask(rows.index % every == start)})


def test_a_domain_of_the_sample():
    result = run({"data": SAMPLE, "domain": "x >= 9"}, SURVEY, domain="x >= 9")
    assert_allclose(figures(result), figures(run(SAMPLE.query("x >= 9"), SURVEY, domain="x >= 9")))
    assert (result.dropped["source"] == "sample").sum() == (SAMPLE["x"] < 9).sum()
    assert "Set `reference.domain`" not in said(result)
    one_sided = run({"data": SAMPLE, "domain": "x >= 7"}, SURVEY)
    assert "Set `reference.domain`" in said(one_sided)


@pytest.mark.parametrize(
    "options", [{"missing": "level"}, {"variables": {"g": {"missing": "level"}}}]
)
def test_a_level_for_the_gaps(tmp_path, options):
    sources = "g,y / a,10 / a,10 / ,20 / NA,20", "g,w / a,40 / ,30 / ,30"
    result = tiny(tmp_path, *sources, "g", statistics={"domains": "g"}, **options)
    assert list(result.estimates["estimate"]) == pytest.approx([16, 10, 20])
    assert result.estimates["domain"][2] == "g=missing"


def test_gaps_in_one_source_only(tmp_path):
    sources = "g,x,y / a,1,10 / b,3,20 / ,,20", "g,x,w / a,1,40 / b,2,30 / b,3,30"
    for formula in ("g", "x"):
        with pytest.raises(DataError, match="`missing: drop`"):
            tiny(tmp_path, *sources, formula, missing="level")
    merged = {"g": {"merge": {"b": ["missing"]}, "missing": "level"}}
    assert first(tiny(tmp_path, *sources, "g", variables=merged)) == pytest.approx(16)


@pytest.mark.parametrize("method", ["ipw", "calibration", "glm", "dr"])
@pytest.mark.parametrize(
    ("formula", "by_hand"), [("g + log(x)", "g + log(x) + m"), ("g * x", "g * x + g * m")]
)
def test_an_indicator_for_the_gaps_of_a_number(method, formula, by_hand):
    sources = [with_gaps(rows, "x", 4) for rows in (SAMPLE, SURVEY)]
    filled = [rows.assign(m=rows["x"].isna(), x=rows["x"].fillna(3)) for rows in sources]
    result = run(*sources, {"method": method}, {"formula": formula}, missing="level")
    assert_allclose(
        figures(result), figures(run(*filled, {"method": method}, {"formula": by_hand}))
    )


@pytest.mark.parametrize("basis", ["step", "hinge"])
def test_quantiles_are_of_the_values_that_are_there(basis):
    sample, survey = (with_gaps(rows, "x", 4) for rows in (SAMPLE, SURVEY))
    model = {"quantiles": {"x": "median"}, "basis": basis}
    result = run(sample, survey, model=model, missing="level", bootstrap=3)
    cut = run(sample.dropna(), survey.dropna(), model=model).quantiles["reference"][0]
    assert result.quantiles["reference"][0] == cut
    term = (
        (lambda x: x <= cut) if basis == "step" else (lambda x: (x - cut).clip(lower=0).fillna(0))
    )
    for f in (term, pd.isna):
        assert result.weights["E"] @ f(sample["x"]) == pytest.approx(survey["w"] @ f(survey["x"]))


@pytest.mark.parametrize("method", METHODS)
def test_each_outcome_on_its_own_rows(method):
    sample = with_gaps(with_gaps(SAMPLE, "count", 3), "yes", 5, 1)
    outcomes = {"y": "continuous", "count": "count", "yes": "categorical"}
    ratio = {"r": {"numerator": "count", "denominator": "y"}}
    options = {"estimator": {"method": method}, "model": PLAIN}
    together = run(
        sample,
        SURVEY,
        outcomes=outcomes,
        missing="by_outcome",
        statistics={"domains": "g", "ratios": ratio, "quantiles": {"count": 0.5}},
        **options,
    )
    for name, kind in outcomes.items():
        statistics = {"domains": "g", "quantiles": {"count": 0.5} if name == "count" else {}}
        alone = run(
            sample, SURVEY, outcomes={name: kind}, missing="drop", statistics=statistics, **options
        )
        own = together.estimates.query("outcome == @name")[["estimate", "se", "units"]]
        assert_allclose(own, figures(alone, "estimate", "se", "units"), rtol=1e-7)
    assert together.estimates.query("outcome == 'r'")["units"].iloc[0] == sample["count"].count()


def test_own_rows_have_their_own_weights_and_bootstrap():
    sample, outcomes = with_gaps(SAMPLE, "count", 3), {"y": "continuous", "count": "count"}
    options = {"outcomes": outcomes, "missing": "by_outcome", "id": "id"}
    result = run(sample, SURVEY, bootstrap=200, **options)
    alone = run(sample, SURVEY, id="id", bootstrap=200)
    assert result.estimates["se_bootstrap"][0] == alone.estimates["se_bootstrap"][0]
    assert_allclose(result.estimates["se_bootstrap"], result.estimates["se"], rtol=0.25)
    mean = np.average(sample["count"].fillna(99), weights=result.weights["E: count"])
    assert mean == pytest.approx(result.estimates["estimate"][1])
    with pytest.raises(DataError, match="a run of its own"):
        run(sample, SURVEY, bootstrap={"replicates": 2, "export_weights": True}, **options)


def test_one_variables_rule_leaves_the_others_strict():
    sample, variables = with_gaps(SAMPLE, "y"), {"y": {"missing": "drop"}}
    assert len(run(sample, SURVEY, variables=variables).weights) == sample["y"].count()
    with pytest.raises(DataError, match="'x' is missing"):
        run(with_gaps(sample, "x", 9), SURVEY, variables=variables)
    with pytest.raises(ConfigError, match="has no levels"):
        run(sample, SURVEY, variables={"y": {"missing": "level"}})
