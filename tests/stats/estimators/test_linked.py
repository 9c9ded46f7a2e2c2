"""Linked sources: R's values, dense algebra, simulation, and links that must not be trusted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import root
from scipy.special import expit
from support import figures, said

import qbipw
from qbipw import ConfigError, DataError

LINKED = {"method": "ipw", "linked": True}
KINDS = {
    "GEE": LINKED,
    "MLE": {**LINKED, "fit": "mle"},
    "probit": {**LINKED, "fit": "mle", "link": "probit"},
    "over N": {**LINKED, "denominator": "population"},
    "DR": {"method": "dr", "linked": True},
    "DR-MLE": {"method": "dr", "fit": "mle", "linked": True},
    "Kim-Tam": {"method": "kim_tam"},
}


def people(size=6000, shift=0.3):
    rng = np.random.RandomState(1)
    x, g = rng.normal(size=size), rng.choice(["a", "b"], size)
    y = 2 * x + (g == "b") + rng.normal(size=size)
    return pd.DataFrame(
        {"id": np.arange(size), "g": g, "x": x, "y": y, "p": expit(shift + 0.7 * x)}
    )


def draw(seed=1, population=None, size=500):
    rng, units = np.random.RandomState(seed), people() if population is None else population
    units = units.assign(both=rng.random_sample(len(units)) < units["p"])
    survey = units.sample(size, random_state=rng).assign(w=len(units) / size, fpc=len(units))
    return units[units["both"]], survey


def run(sample, survey, estimators=None, model=None, reference=None, **options):
    options.setdefault("outcomes", {"y": "continuous"})
    if isinstance(sample, pd.DataFrame):
        sample = {"data": sample, "id": "id"}
    return qbipw.estimate(
        sample,
        {"data": survey, "weight": "w", "id": "id", "fpc": "fpc", **(reference or {})},
        models={"m": model or {"formula": "g + x"}},
        estimators=estimators or {"E": LINKED},
        **options,
    )


def test_the_schools_against_r(reference_data):
    def schools(outcomes, estimator):
        folder = reference_data / "data/schools"
        return qbipw.estimate(
            {"path": folder / "volunteers.csv", "id": "cds"},
            {"path": folder / "stratified.csv", "id": "cds", "weight": "pw", "strata": "stype"},
            outcomes=outcomes,
            models={"m": {"formula": "stype + meals + log(enroll)"}},
            estimators={"E": estimator},
            statistics={"variance": "plain"},
        )

    result = schools({"api00": "continuous", "met_target": "binary"}, LINKED)
    expected = [[664.572949328, 8.54109178], [0.825559263721, 0.01499380]]
    assert_allclose(figures(result), expected, rtol=1e-6)
    assert_allclose(result.weights["E"].sum(), 6066.15996, rtol=1e-8)
    assert "40 units" in said(result)
    assert "1,112 (standard error 179)" in said(result)
    assert not any("ink" in text for text in result.warnings)
    result = schools({"api99": "continuous"}, KINDS["Kim-Tam"])
    assert_allclose(figures(result), [[631.69655, 9.48602]], rtol=1e-6)


def test_the_likelihood_is_that_of_a_logistic_regression_on_both_sources():
    sample, survey = draw()
    both = pd.concat([sample.assign(w=1.0), survey[~survey["both"]]])
    z = np.column_stack([np.ones(len(both)), both["g"] == "b", both["x"]])
    solved = root(lambda b: (both["w"] * (both["both"] - expit(z @ b))) @ z, np.zeros(3), tol=1e-12)
    weights = run(sample, survey, {"E": KINDS["MLE"]}).weights["E"]
    assert_allclose(weights, 1 / expit(z @ solved.x)[: len(sample)], rtol=1e-7)


@pytest.mark.parametrize("basis", ["step", "hinge"])
def test_the_weights_reproduce_the_sample_and_the_unlinked_rest(basis):
    sample, survey = draw()
    result = run(sample, survey, model={"formula": "g", "quantiles": {"x": 0.5}, "basis": basis})
    cut, rest = result.quantiles["reference"][0], survey[~survey["both"]]
    assert cut == survey["x"].quantile(0.5, interpolation="lower")
    term = (lambda x: x <= cut) if basis == "step" else lambda x: np.maximum(x - cut, 0)
    extra = result.weights["E"].to_numpy() - 1
    assert_allclose(extra @ term(sample["x"]), rest["w"] @ term(rest["x"]), rtol=1e-8)


@pytest.mark.parametrize("noise_only", [False, True])
def test_the_bootstrap_gives_the_analytic_error(noise_only):
    """Pure noise leaves the sample's part alone, where resampling known units would show."""
    sample, survey = draw(population=people(shift=1.0))
    if noise_only:
        sample = sample.assign(y=sample["y"] - 2 * sample["x"] - (sample["g"] == "b"))
    kinds = {name: kind for name, kind in KINDS.items() if name != "Kim-Tam" or not noise_only}
    table = run(sample, survey, kinds, bootstrap=300, statistics={"totals": "y"}).estimates
    assert_allclose(table["se_bootstrap"], table["se"], rtol=0.15)
    assert not table["replicates_failed"].any()


def test_a_clustered_samples_bootstrap():
    sample, survey = draw()
    site = np.arange(len(sample)) % 80
    sample = sample.assign(site=site, y=np.random.RandomState(1).normal(size=80)[site])
    table = run({"data": sample, "id": "id", "cluster": "site"}, survey, bootstrap=300).estimates
    assert_allclose(table["se_bootstrap"], table["se"], rtol=0.15)


def test_exported_weights_give_the_bootstrap_error():
    sample, survey = draw()
    result = run(sample, survey, bootstrap={"replicates": 20, "export_weights": True})
    weights = result.replicate_weights["E"].filter(like="rep_").to_numpy()
    means = sample["y"].to_numpy() @ weights / weights.sum(axis=0)
    assert weights.min() >= 1
    assert_allclose(means.std(ddof=1), result.estimates["se_bootstrap"][0])


def test_row_order_and_the_way_of_linking_change_nothing():
    sample, survey = draw()
    columns, options = ("estimate", "se", "se_bootstrap"), {"estimators": KINDS, "bootstrap": 5}
    expected = figures(run(sample, survey, **options), *columns)
    assert_allclose(figures(run(sample[::-1], survey[::-1], **options), *columns), expected)
    asked = run(sample, survey, reference={"in_sample": "both == 1"}, **options)
    assert_allclose(figures(asked, *columns), expected)


def test_doubled_rows_equal_doubled_case_weights():
    sample, survey = draw()
    survey, asked = survey.assign(w=2 * survey["w"]), {"in_sample": "both", "fpc": None}
    sources = {"data": pd.concat([sample] * 2)}, {"data": sample.assign(n=2), "case_weight": "n"}
    assert_allclose(*(figures(run(one, survey, KINDS, reference=asked)) for one in sources))


def test_estimators_without_the_key_do_not_change():
    sample, survey = draw()
    survey.loc[survey["both"], "y"] = np.nan
    plain, options = {"P": {"method": "dr"}}, {"bootstrap": 5, "missing": "drop"}
    alone, beside = (run(sample, survey, e, **options).estimates for e in (plain, plain | KINDS))
    pd.testing.assert_frame_equal(alone, beside[:1])


def test_a_known_population_size_is_met():
    result = run(*draw(), reference={"population_size": 6100})
    assert_allclose(result.weights["E"].sum(), 6100)


def test_a_level_that_is_wholly_in_the_sample_keeps_weights_of_one():
    population = people()
    population.loc[:599, ["g", "p"]] = "large", 1.0
    sample, survey = draw(population=population)
    result = run(sample, survey, {name: KINDS[name] for name in ("GEE", "MLE")}, bootstrap=20)
    assert_allclose(result.weights[["GEE", "MLE"]][:600], 1, atol=1e-6)
    assert not result.estimates["replicates_failed"].any()
    assert result.estimates["df"].gt(50).all()


def test_an_outcome_with_gaps_is_weighted_to_the_same_population():
    sample, survey = draw()
    sample = sample.assign(other=sample["x"].mask(sample["id"] % 3 == 0))
    outcomes = {"x": "continuous", "other": "continuous"}
    result = run(sample, survey, outcomes=outcomes, missing="by_outcome", bootstrap=5)
    assert_allclose(*figures(result, "estimate", "se", "se_bootstrap"), rtol=1e-6)


def test_kim_and_tams_shares_and_domains():
    sample, survey = (rows.assign(k=np.where(rows["y"] > 0, "up", "down")) for rows in draw())
    options = {"outcomes": {"k": "categorical"}, "statistics": {"domains": "g"}}
    table = run(sample, survey, {"E": KINDS["Kim-Tam"]}, **options).estimates
    rest = survey[~survey["both"]]
    both = pd.concat([sample.assign(w=1), rest.assign(w=(6000 - len(sample)) / len(rest))])
    own = both[both["g"] == "b"]
    found = table.query("level == 'up' and domain == 'g=b'")["estimate"]
    assert_allclose(found, np.average(own["k"] == "up", weights=own["w"]))


def test_kim_and_tam_need_one_measurement_and_the_rests_outcomes():
    (sample, survey), kind = draw(), {"E": KINDS["Kim-Tam"]}
    assert "'y' differs between them" in said(run(sample, survey.assign(y=survey["y"] + 0.1), kind))
    with pytest.raises(DataError, match="every unit that is not in the sample"):
        run(sample, survey.assign(y=survey["y"].mask(survey["x"] < -2)), kind)


def test_linked_units_outside_the_domain_widen_the_population():
    sample, survey = draw()
    survey["reports"] = survey["id"] % 2
    result = run(sample, survey, reference={"domain": "reports == 1"})
    size = len(sample) + survey.query("reports == 1 and not both")["w"].sum()
    assert_allclose(result.weights["E"].sum(), size)
    (warning,) = (text for text in result.warnings if "wider population" in text)
    assert f"{size:,.0f} units" in warning
    assert f"{survey['w'] @ survey['reports']:,.0f}" in warning
    assert "missed" not in said(result)


def test_the_row_numbers_of_the_real_extracts_are_refused(reference_data):
    folder = reference_data / "data/jvs-cbop"
    with pytest.raises(DataError, match="by accident"):
        qbipw.estimate(
            {"path": folder / "admin.csv", "id": "id"},
            {"path": folder / "jvs.csv", "id": "id", "weight": "weight"},
            outcomes={"single_shift": "binary"},
            models={"m": {"formula": "region + private + nace + size"}},
            estimators={"E": LINKED},
        )


@pytest.mark.parametrize(
    ("ids", "cause"),
    [
        (lambda ids: ids + 10_000, "no overlap"),
        (lambda ids: ids.to_numpy()[::-1], "by accident"),  # as many links as there should be
    ],
)
def test_links_that_cannot_be_right_are_refused(ids, cause):
    sample, survey = draw()
    with pytest.raises(DataError, match=cause):
        run(sample, survey.assign(id=ids(survey["id"])))


def test_missed_and_false_links_get_a_warning_and_sound_ones_none():
    sample, survey = draw()
    assert not run(sample, survey).warnings
    lost = survey.assign(id=survey["id"].mask(survey["id"] % 4 == 0, -survey["id"] - 1))
    assert "Links may have been missed" in said(run(sample, lost))
    wrong = ~survey["both"] & (survey["id"] % 3 == 0)
    survey.loc[wrong, "id"] = sample["id"][~sample["id"].isin(survey["id"])][
        : wrong.sum()
    ].to_numpy()
    assert "links may be false" in said(result := run(sample, survey))
    assert "Linked units differ" in said(result)


@pytest.mark.parametrize(
    ("estimator", "reference", "cause"),
    [
        ({"method": "nn", "linked": True}, {}, "no propensity"),
        ({"method": "kim_tam", "linked": False}, {}, "always linked"),
        (LINKED, {"id": None}, "who is in both"),
        (LINKED, None, "published figures do not say"),
    ],
)
def test_combinations_without_a_sound_form(estimator, reference, cause):
    sample, survey = draw()
    rows = {"data": survey, "weight": "w", "id": "id", **(reference or {})}
    with pytest.raises(ConfigError, match=cause):
        qbipw.estimate(
            {"data": sample, "id": "id"},
            {"population_size": 6000} if reference is None else rows,
            outcomes={"y": "continuous"},
            models={"m": {}},
            estimators={"E": estimator},
        )
