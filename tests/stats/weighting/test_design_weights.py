"""Inverse probability weights for a sample that already has design weights."""

import numpy as np
import pandas as pd
import pytest
from support import figures, said

import qbipw

SIZE = 40_000
RNG = np.random.default_rng(23)
PEOPLE = pd.DataFrame({"x": RNG.normal(size=SIZE), "h": RNG.integers(2, size=SIZE)})
PEOPLE["y"] = 5 + PEOPLE["x"] + PEOPLE["x"] ** 2 + 3 * PEOPLE["h"] + RNG.normal(size=SIZE)
KNOWN = {"population_size": SIZE, "means": {"x": PEOPLE["x"].mean()}}


def respondents(rng):
    """One stratum is drawn at four times the other's rate, and response depends on x."""
    parts = (
        own.sample(n, random_state=rng).assign(d=len(own) / n)
        for (_, own), n in zip(PEOPLE.groupby("h"), (400, 1600), strict=True)
    )
    drawn = pd.concat(parts, ignore_index=True)
    return drawn[rng.random(len(drawn)) < 1 / (1 + np.exp(-0.6 * drawn["x"]))].reset_index(
        drop=True
    )


def estimate(sample, estimator=None, reference=KNOWN, variance="corrected", **design):
    return qbipw.estimate(
        {"data": sample, "weight": "d", **design},
        reference,
        outcomes={"y": "continuous"},
        models={"m": {"formula": "x"}},
        estimators={"E": estimator or {"method": "ipw"}},
        statistics={"variance": variance},
        diagnostics={"checks": False},
    )


def test_the_weights_are_the_design_weights_over_a_logistic_propensity():
    sample = respondents(np.random.default_rng(1))
    result = estimate(sample, strata="h")
    weights = result.weights["E"]
    assert (weights.sum(), weights @ sample["x"]) == pytest.approx((SIZE, PEOPLE["x"].sum()))
    log_odds = -np.log(weights / sample["d"] - 1)
    np.testing.assert_allclose(
        np.polyval(np.polyfit(sample["x"], log_odds, 1), sample["x"]), log_odds, atol=1e-9
    )
    assert "propensity to take part" in said(result)


@pytest.mark.parametrize(
    "estimator",
    [{"method": "ipw"}, {"method": "ipw", "fit": "mle"}, {"method": "dr", "link": "probit"}],
)
def test_the_error_is_the_derivative_along_the_design_weights(estimator):
    """With two clusters, the variance of a smooth statistic is its squared derivative."""
    sample, census = (
        respondents(np.random.default_rng(2)),
        {"data": PEOPLE[:1000].assign(w=40), "population": True, "weight": "w"},
    )
    half = sample["y"] > 7

    def run(step):
        moved = sample.assign(d=sample["d"] * (1 + step * (2 * half - 1)), half=half)
        return figures(estimate(moved, estimator, census, "plain", cluster="half"))[0]

    assert run(0)[1] == pytest.approx(abs(run(1e-4)[0] - run(-1e-4)[0]) / 2e-4, rel=1e-5)


def test_a_vendors_weights_mean_the_same_on_any_scale():
    sample = respondents(np.random.default_rng(3))
    results = [
        estimate(sample.assign(d=sample["d"] / sample["d"].sum() * total))
        for total in (1, len(sample), SIZE)
    ]
    for other in results[1:]:
        np.testing.assert_allclose(figures(other), figures(results[0]), rtol=1e-8)
    assert "taken as relative" in said(results[2])
    assert results[2].weights["E"].sum() == pytest.approx(SIZE)


@pytest.mark.parametrize("design", [{"strata": "h"}, {"strata": "h", "fpc": "N"}])
def test_the_number_who_respond_in_a_stratum_is_random(design):
    """Half of each stratum is drawn and 60% respond. The strata differ only in their means."""
    sample = pd.DataFrame({"h": np.repeat([0, 1], 600), "x": 0.0, "d": 2.0, "N": 1200})
    sample["y"] = 10 * sample["h"] + np.tile([-1, 1], 600)
    result = qbipw.estimate(
        {"data": sample, "weight": "d", **design},
        {"population_size": 4000},
        outcomes={"y": "continuous"},
        models={"m": {}},
        estimators={"E": {"method": "ipw"}},
        bootstrap=1000,
    ).estimates.iloc[0]
    within = 1 - 0.6 * 0.5 * ("fpc" in design)
    assert result.se == pytest.approx(np.sqrt((within + 0.4 * 25) / 1200), rel=0.005)
    assert result.se_bootstrap == pytest.approx(result.se, rel=0.07)
