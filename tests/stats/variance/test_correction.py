"""The corrected variance against dense algebra and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t
from support import PLAIN, figures, plain, run, small_sources

SAMPLE, SURVEY = small_sources()
SAMPLE = SAMPLE.head(150)
Z, Y = (
    np.column_stack(
        [np.ones(150), SAMPLE["g"] == "b", SAMPLE["g"] == "c", SAMPLE["x"], np.log(SAMPLE["size"])]
    ),
    SAMPLE["y"].to_numpy(),
)
KNOWN = {"data": SURVEY, "weight": "w", "population": True}


def bell_mccaffrey(residual, exposure, values):
    kept = (residual**2).sum(axis=1)
    g = residual.T @ np.diag(exposure / kept) @ residual
    return np.sqrt(exposure / kept @ (residual @ values) ** 2), np.trace(g) ** 2 / np.trace(g @ g)


@pytest.mark.parametrize(
    "estimator",
    [{"method": "ipw"}, {"method": "calibration", "distance": "raking"}, {"method": "dr"}],
)
def test_calibrating_fits(estimator):
    result = run(SAMPLE, KNOWN, estimator, PLAIN)
    w = result.weights["E"].to_numpy()
    u = w if estimator["method"] == "calibration" else w - 1
    residual = np.eye(150) - Z @ np.linalg.solve((Z.T * u) @ Z, Z.T * u)
    se, freedom = bell_mccaffrey(residual, w * (w - 1) / w.sum() ** 2, Y)
    assert_allclose(figures(result, "se", "df")[0], [se, freedom], rtol=1e-7)
    estimate, high = figures(result, "estimate", "ci_high")[0]
    assert high == pytest.approx(estimate + t.ppf(0.975, freedom) * se)


def test_the_likelihood():
    result = run(SAMPLE, KNOWN, {"method": "ipw", "fit": "mle"}, PLAIN)
    w = result.weights["E"].to_numpy()
    eta = np.linalg.lstsq(Z, -np.log(w - 1))[0]
    g = SURVEY["g"]
    b = np.column_stack([np.ones(len(g)), g == "b", g == "c", SURVEY["x"], np.log(SURVEY["size"])])
    p = 1 / (1 + np.exp(-b @ eta))
    jacobian = (b.T * (SURVEY["w"].to_numpy() * p * (1 - p))) @ b
    pull = (Z / w[:, None]) @ np.linalg.solve(jacobian, Z.T * (w - 1))
    residual = (np.eye(150) - pull) @ (np.eye(150) - w / w.sum())
    expected = bell_mccaffrey(residual, w * (w - 1) / w.sum() ** 2, Y)
    assert_allclose(figures(result, "se", "df")[0], expected, rtol=1e-6)


@pytest.mark.parametrize("method", ["ipw", "calibration", "glm", "dr"])
def test_a_domain_of_a_saturated_model_gets_students_interval(method):
    sample = SAMPLE.groupby("g").head(6)
    table = run(
        sample, KNOWN, {"method": method}, {"formula": "g"}, statistics={"domains": "g"}
    ).estimates
    sizes = SURVEY.groupby("g")["w"].sum()
    assert_allclose(table["se"][1:], sample.groupby("g")["y"].sem() * np.sqrt(1 - 6 / sizes))
    assert_allclose(table["df"][1:], 5)


def test_a_domain_outside_the_model_pays_for_its_own_mean():
    sample = SAMPLE.assign(d=SAMPLE.index < 4)
    row = run(sample, KNOWN, model={"formula": "1"}, statistics={"domains": "d"}).estimates.iloc[2]
    assert_allclose([row["se"], row["df"]], [sample["y"][:4].sem() * np.sqrt(1 - 150 / 4000), 3])


def test_the_two_sources_combine_by_welchs_rule():
    row = run(SAMPLE, SURVEY, model=PLAIN).estimates.iloc[0]
    of_sample = run(SAMPLE, KNOWN, model=PLAIN).estimates["df"][0]
    doubt = row["se_sample"] ** 4 / of_sample + row["se_reference"] ** 4 / (len(SURVEY) - 3)
    assert row["df"] == pytest.approx(row["se"] ** 4 / doubt)


@pytest.mark.parametrize("method", ["ipw", "calibration", "glm", "nn", "pmm", "dr"])
def test_the_correction_changes_no_estimate(method):
    options = {
        "statistics": {"domains": "g", "totals": "y", "quantiles": {"y": 0.5}},
        "model": PLAIN,
    }
    ours, old = (f(SAMPLE, SURVEY, {"method": method}, **options).estimates for f in (run, plain))
    assert ours["estimate"].equals(old["estimate"])
    known = old["se"].notna()
    assert np.isinf(old["df"][known]).all()
    assert ours["df"][known].between(1, 400).all()
    assert_allclose((old["ci_high"] - old["estimate"])[:8], 1.959964 * old["se"][:8], rtol=1e-6)


def sites(rng, count=12, size=20):
    site = np.repeat(np.arange(count), size)
    return pd.DataFrame(
        {"site": site, "y": rng.normal(size=count)[site] + rng.normal(size=len(site))}
    )


@pytest.mark.parametrize("method", ["ipw", "calibration", "glm", "dr"])
def test_a_clustered_sample_has_the_error_of_its_clusters_means(method):
    rows = sites(np.random.default_rng(1))
    sources = {"data": rows, "cluster": "site"}, {"population_size": 1e9}
    row = run(*sources, {"method": method}, {"formula": "1"}, bootstrap=400).estimates.iloc[0]
    se = rows.groupby("site")["y"].mean().sem()
    assert_allclose([row["se"], row["df"]], [se, 11], rtol=1e-5)
    assert row["se_bootstrap"] == pytest.approx(se, rel=0.12)
    assert row["ci_high_bootstrap"] - row["estimate"] == pytest.approx(
        t.ppf(0.975, 11) * row["se_bootstrap"]
    )


@pytest.mark.parametrize("method", ["ipw", "glm", "pmm", "dr"])
def test_clusters_of_one_change_nothing(method):
    alone = run({"data": SAMPLE, "cluster": "id"}, SURVEY, {"method": method}, PLAIN)
    # Imputation's leverage by cluster is the same only for a linear model, which this is.
    assert_allclose(
        figures(alone, "se", "df"),
        figures(run(SAMPLE, SURVEY, {"method": method}, PLAIN), "se", "df"),
        rtol=1e-7,
    )
