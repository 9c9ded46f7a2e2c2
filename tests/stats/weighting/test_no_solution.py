"""Aliased columns, tied cut points, and equations that nothing solves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from support import MODEL, PLAIN, figures, run, small_sources

from qbipw import NoSolutionError

SAMPLE, SURVEY = small_sources()
# The survey puts 5% of 4,000 units above its 95% quantile; the sample has 400 more there.
CROWDED = pd.concat(
    [SAMPLE, SAMPLE.head(400).assign(x=SURVEY["x"].quantile(0.97) + np.arange(400) / 1000)]
)
TOP = {**PLAIN, "quantiles": {"x": [0.5, 0.95]}}


@pytest.mark.parametrize("method", ["ipw", "glm", "calibration"])
def test_aliased_columns_are_dropped_and_named(method):
    model = {"formula": "g + x + log(size) + I(2 * x + 1) + I(g == 'a') + I(0 * x + 0.1)"}
    result = run(SAMPLE, SURVEY, {"method": method}, model)
    assert_allclose(
        figures(result), figures(run(SAMPLE, SURVEY, {"method": method}, PLAIN)), rtol=1e-7
    )
    (warning,) = (text for text in result.warnings if "dropped as constant" in text)
    assert all(term in warning for term in ("I(2 * x + 1)", "I(g == 'a')", "I(0 * x + 0.1)"))


def test_tied_cut_points_become_one():
    sources = [rows.assign(x=(rows["x"] / 4).round()) for rows in (SAMPLE, SURVEY)]
    result = run(*sources, model={"formula": "g", "quantiles": {"x": [0.2, 0.3, 0.4]}})
    assert any("tied cut points" in text and "x ≤ 2" in text for text in result.remarks)
    # With ties the target is the survey's own share, not the order.
    assert_allclose(
        result.quantiles["weighted_cdf"], np.average(sources[1]["x"] <= 2, weights=SURVEY["w"])
    )


def test_a_crowded_band_is_named_and_only_quantile_terms_give_way():
    result = run(CROWDED, SURVEY, model=TOP)
    assert list(result.estimates["status"]) == ["relaxed"]
    assert any("no solution" in text and "'x > 1" in text for text in result.warnings)
    balance = result.balance
    firm = balance[balance["kind"] != "quantile"]
    assert_allclose(firm["weighted_total"], firm["reference_total"], rtol=1e-8)
    assert balance["gap"].iloc[-1] < -200
    assert result.weights["E"].min() >= 1


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("fit", ["gee", "mle"])
def test_every_fit_can_be_relaxed_or_told_to_stop(fit, link):
    estimator = {"method": "ipw", "fit": fit, "link": link}
    mild = CROWDED.iloc[:-240]
    result = run(mild, SURVEY, estimator, TOP)
    assert list(result.estimates["status"]) == ["relaxed"]
    assert result.weights["E"].max() < 200
    assert 0 < figures(result)[0, 1] < 1
    with pytest.raises(NoSolutionError, match=r"Estimator 'E'.*'x > 1"):
        run(mild, SURVEY, estimator, TOP, on_no_solution="error")


def test_a_crowded_level_cannot_be_relaxed():
    sample = pd.concat([SAMPLE, *[SAMPLE[SAMPLE["g"] == "c"]] * 12])
    with pytest.raises(
        NoSolutionError, match=r"'g=c' has [\d,]+ in the sample against a population of"
    ):
        run(sample, SURVEY)


def test_a_total_out_of_reach_names_its_variable():
    with pytest.raises(NoSolutionError, match="'x'"):
        run(SAMPLE[SAMPLE["x"] > 10.5], SURVEY, model=PLAIN)


def test_bounds_too_tight_are_an_error():
    with pytest.raises(NoSolutionError, match="Widen `bounds`"):
        run(SAMPLE, SURVEY, {"method": "calibration", "distance": "logit", "bounds": [0.99, 1.01]})


def test_a_fully_covered_level_gets_weights_of_one():
    sample = pd.DataFrame({"g": ["a"] * 10 + ["b"] * 6, "y": np.arange(16.0)})
    survey = pd.DataFrame({"g": ["a"] * 5 + ["b"] * 5, "w": [2.0] * 5 + [12.0] * 5})
    for fit in ("gee", "mle"):
        weights = run(sample, survey, {"method": "ipw", "fit": fit}, {"formula": "g"}).weights["E"]
        assert_allclose(weights, [1] * 10 + [10] * 6, rtol=1e-7)


def test_relaxed_and_failed_replicates_are_counted():
    sample = pd.concat([SAMPLE.assign(rare="no way"), SAMPLE.head(1).assign(rare="rare")])
    survey = SURVEY.assign(rare=np.where(SURVEY.index % 40 == 0, "rare", "no way"))
    result = run(
        sample,
        survey,
        model={**MODEL, "formula": "rare + x", "quantiles": {"x": [0.99]}},
        bootstrap=60,
    )
    row, statuses = result.estimates.iloc[0], result.replicates["status"].value_counts()
    assert statuses.sum() == 60
    assert row["replicates_failed"] == statuses["failed"] > 0
    assert row["replicates_relaxed"] == statuses["relaxed"] > 0
    assert any(
        f"{statuses['failed']} of 60" in text and "rare=rare" in text for text in result.warnings
    )


@pytest.mark.parametrize("basis", ["step", "hinge"])
@pytest.mark.parametrize("fit", ["gee", "mle"])
def test_the_status_agrees_with_a_linear_programme(fit, basis):
    """GEE needs weights of 1 or more that meet the totals; MLE propensities between 0 and 1."""
    rng, seen = np.random.default_rng(5), set()
    for _ in range(25):
        x = rng.normal(size=(1500, 2))
        population = pd.DataFrame({"u": x[:, 0], "v": x[:, 1], "y": x.sum(axis=1)})
        sample = population[rng.random(1500) < 1 / (1 + np.exp(-0.6 - 0.8 * x[:, 0]))]
        survey = population.sample(150, random_state=rng).assign(w=10.0)
        model = {
            "formula": "u + v",
            "quantiles": {"u": "quintiles", "v": "quintiles"},
            "basis": basis,
        }
        result = run(sample, survey, {"method": "ipw", "fit": fit}, model, strata=None)
        a, b = (
            np.array(
                [np.ones(len(rows)), rows["u"], rows["v"]]
                + [
                    rows[c.variable] <= c.reference
                    if basis == "step"
                    else np.maximum(rows[c.variable] - c.reference, 0)
                    for c in result.quantiles.itertuples()
                ]
            )
            for rows in (sample, survey)
        )
        matrix, target, bounds = (
            (a, 10 * b.sum(axis=1), (1, None)) if fit == "gee" else (10 * b, a.sum(axis=1), (0, 1))
        )
        feasible = linprog(
            np.zeros(matrix.shape[1]), A_eq=matrix, b_eq=target, bounds=bounds
        ).success
        assert result.estimates["status"][0] == ("solved" if feasible else "relaxed")
        seen.add(feasible)
    assert seen == {True, False}
