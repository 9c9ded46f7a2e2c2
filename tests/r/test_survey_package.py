"""Agreement with R's survey package. Its answers and versions are frozen in answers.csv."""

import cases
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures, run

ANSWERS = pd.read_csv(cases.HERE / "answers.csv", comment="#").set_index("case")
ROWS = cases.survey()
DESIGN = {"data": ROWS, "weight": "w", "strata": "stratum", "cluster": "cluster", "fpc": "fpc"}
PUBLISHED = {"totals": cases.TOTALS, "quantiles": cases.QUANTILES}
MODELS = {
    "totals": {"formula": "g + x"},
    "quantiles": {"quantiles": {"x": "quartiles"}},
    "both": {"formula": "g + x", "quantiles": {"x": "quartiles"}},
}
TOTAL = {"statistics": {"totals": "y"}}


def everything(estimator, model, **options):
    statistics = {
        "totals": "y",
        "ratios": {"r": {"numerator": "y", "denominator": "z"}},
        "domains": "g",
    }
    outcomes = {"y": "continuous", "z": "count"}
    table = run(
        DESIGN, PUBLISHED, estimator, model, outcomes, statistics=statistics, **options
    ).estimates
    return table[table["outcome"] != "z"]


def test_means_totals_and_ratios_by_domain():
    table = everything({"method": "naive"}, MODELS["totals"])
    assert_allclose(table[["estimate", "se"]], ANSWERS.loc["design"], rtol=1e-9)


@pytest.mark.parametrize("distance", ["linear", "raking", "logit"])
@pytest.mark.parametrize("target", MODELS)
def test_calibration(target, distance):
    estimator = {"method": "calibration", "distance": distance}
    estimator |= {"bounds": [0.5, 1.8]} if distance == "logit" else {}
    table = everything(estimator, MODELS[target])
    assert_allclose(table[["estimate", "se"]], ANSWERS.loc[f"{target} {distance}"], rtol=1e-7)
    unweighted = figures(run(ROWS, PUBLISHED, estimator, MODELS[target]))[0, 0]
    assert unweighted == pytest.approx(
        ANSWERS.loc[f"non-probability {target} {distance}", "estimate"], rel=1e-8
    )


def test_a_calibrated_survey_is_resampled_by_its_design():
    table = everything({"method": "calibration"}, MODELS["totals"], bootstrap=500)
    assert_allclose(table["se_bootstrap"], ANSWERS.loc["totals linear", "se"], rtol=0.15)


def as_reference(design, **options):
    """Calibrating on the outcome itself leaves the survey's own estimates and errors."""
    return run(
        ROWS[["y"]].head(60),
        design,
        {"method": "calibration"},
        {"formula": "y"},
        **TOTAL,
        **options,
    )


@pytest.mark.parametrize("treatment", ["adjust", "average", "certainty"])
def test_lonely_strata(treatment):
    design = {**DESIGN, "strata": "lonely", "fpc": None, "lonely_strata": treatment}
    assert_allclose(figures(as_reference(design)), ANSWERS.loc[f"lonely {treatment}"], rtol=1e-8)


def test_a_domain_keeps_the_whole_design():
    assert_allclose(
        figures(as_reference({**DESIGN, "domain": "x > 12"})), ANSWERS.loc["subset"], rtol=1e-8
    )


@pytest.mark.parametrize("mse", [False, True])
@pytest.mark.parametrize("kind", cases.REPLICATES)
def test_replicate_weights_in(kind, mse):
    options = {"prefix": f"{kind}_", "type": kind, "mse": mse, **cases.REPLICATES[kind]}
    design = {"data": ROWS, "weight": "w", "replicate_weights": options}
    mean, total = ANSWERS.loc[f"{kind} {str(mse).upper()}"].to_numpy()
    for result in (
        as_reference(design, bootstrap=400),
        run(design, PUBLISHED, {"method": "naive"}, **TOTAL, bootstrap=400),
    ):
        assert_allclose(figures(result)[1], total, rtol=1e-8)
        assert_allclose(figures(result)[0], mean, rtol=0.01)  # we linearise the ratio; R does not
        assert_allclose(result.estimates["se_bootstrap"], [mean[1], total[1]], rtol=0.12)


@pytest.mark.parametrize("name", ["plain", "jackknife"])
def test_svrepdesign_gives_our_bootstrap_errors(name):
    ours = figures(cases.exported(name == "jackknife"), "estimate", "se_bootstrap")
    assert_allclose(ours, ANSWERS.loc[f"export {name}"], rtol=1e-8)
