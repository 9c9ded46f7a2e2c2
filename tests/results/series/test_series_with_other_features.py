"""A series together with gaps, exact levels, moving clusters and each period's own columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import said

import qbipw


@pytest.fixture
def rng():
    return np.random.default_rng(19)


@pytest.fixture
def sample(rng):
    x = rng.normal(0.3, 1, 600)
    return pd.DataFrame({"id": range(600), "x": x, "y": 20 + x + rng.normal(size=600), "z": x**2})


@pytest.fixture
def survey(rng):
    return pd.DataFrame({"id": range(1000, 1400), "x": rng.normal(size=400), "w": 50.0})


def series(first, second, reference, method="ipw", **options):
    """Each period is its sample, or its sections."""
    periods = {
        name: own if isinstance(own, dict) else {"sample": own}
        for name, own in (("A", first), ("B", second))
    }
    return qbipw.estimate(
        {"id": "id"},
        {"weight": "w", **reference},
        periods=periods,
        models={"m": {"formula": "x"}},
        estimators={"E": {"method": method}},
        **{"outcomes": {"y": "continuous"}, **options},
    )


@pytest.mark.parametrize("method", ["ipw", "dr", "glm", "nn"])
@pytest.mark.parametrize("same_gaps", [True, False])
def test_rows_without_the_outcome_play_no_part_in_a_change(sample, survey, rng, method, same_gaps):
    gaps = rng.random((2, 600)) < 0.2
    first = sample.assign(y=sample["y"].mask(gaps[0]))
    second = sample.assign(y=(sample["y"] + rng.normal(size=600)).mask(gaps[1 - same_gaps]))
    reference = {"data": survey, "id": "id"}
    outcomes = {"y": "continuous", "z": "continuous"}
    own = series(first, second, reference, method, outcomes=outcomes, missing="by_outcome")
    dropped = series(first, second, reference, method, missing="drop")
    assert_allclose(own.changes["se"][0], dropped.changes["se"][0], rtol=1e-6)
    if same_gaps and method == "ipw":
        assert own.changes["se"][0] == pytest.approx(0.048, rel=0.1)


@pytest.mark.parametrize("domains", ["d", [["d", "k"]]])
def test_exact_levels_are_compared_with_themselves(sample, survey, domains):
    first = sample.assign(d=["a", "c"] * 300, k="one")
    second = sample.assign(d=["A", "a", "c"] * 200, k="ONE", y=sample["y"] + [100, 1, 1] * 200)
    options = {"variables": {"d": {"exact": True}}, "statistics": {"domains": domains}}
    result = series(first, second, {"data": survey}, **options)
    changes = result.changes.dropna(subset="domain")
    change = changes.set_index(changes["domain_level"].str[0])["change"]
    assert change[["a", "c"]].tolist() == pytest.approx([1, 1], abs=0.3)
    assert np.isnan(change["A"])
    assert "gains the level 'A'" in said(result)


def test_an_exact_level_is_not_respelled_as_another_periods(sample, survey):
    first, second = (sample.assign(d=[level, "c"] * 300) for level in "aA")
    options = {"variables": {"d": {"exact": True}}, "outcomes": {"d": "categorical"}}
    result = series(first, second, {"data": survey}, **options)
    assert result.estimates["level"].tolist() == ["a", "c", "A", "c"]
    assert result.changes["change"].notna().sum() == 1


def test_ids_that_differ_only_in_case_are_two_units(sample, survey):
    named = sample.assign(id=[f"{'rR'[i % 2]}_{i // 2}" for i in range(600)])
    assert "the sample keeps 600 units" in said(series(named, named, {"data": survey}))


@pytest.mark.parametrize("moved", [[0], [0, 1, 2, 3, 4], [0, 205, 399]])
def test_a_cluster_stays_though_some_rows_change_stratum(sample, survey, moved):
    first = survey.assign(psu=survey.index // 5, h=survey.index // 200)
    second = first.assign(h=first["h"].mask(first.index.isin(moved), 1 - first["h"]))
    periods = ({"sample": sample, "reference": rows} for rows in (first, second))
    result = series(*periods, {"strata": "h", "cluster": "psu"}, bootstrap=50)
    assert "the reference keeps 80 units or clusters" in said(result)
    assert result.changes["se"][0] < 0.05 * result.changes["se_independent"][0]
    assert result.changes["se_bootstrap"][0] < 0.15 * result.changes["se_independent"][0]


def test_clusters_numbered_within_strata_are_matched_or_else_reported(sample, survey):
    nested = survey.assign(psu=survey.index // 5 % 40, h=survey.index // 200)
    design = {"strata": "h", "cluster": "psu"}
    result = series(sample, sample, {"data": nested, **design})
    assert "the reference keeps 80 units or clusters" in said(result)
    renumbered = {"sample": sample, "reference": nested.assign(psu=survey.index // 5)}
    result = series({"sample": sample, "reference": nested}, renumbered, design)
    assert "numbered within strata in one period only" in said(result)


@pytest.mark.parametrize(
    "own",
    [
        [{"domain": "in_a == 1"}, {"domain": "in_b == 1"}],
        [{"weight": "w"}, {"weight": "v"}],
        [{}, {"domain": "x > -99", "weight": "v"}],
    ],
)
def test_one_reference_without_ids_may_have_columns_for_each_period(sample, survey, own):
    rows = survey.drop(columns="id").assign(in_a=1, in_b=1, v=50.0)
    periods = ({"sample": sample, "reference": keys} for keys in own)
    result = series(*periods, {"data": rows}, bootstrap=10)
    assert_allclose(result.changes[["se", "se_bootstrap"]], 0, atol=1e-9)


def test_periods_in_different_rows_of_a_file_without_ids_are_independent(sample, survey):
    rows = survey.drop(columns="id").assign(wave=[1, 2] * 200)
    periods = ({"sample": sample, "reference": {"domain": f"wave == {i}"}} for i in (1, 2))
    assert "Without `reference.id`" in said(series(*periods, {"data": rows}))


def test_many_replicate_weights_draw_no_warning_from_pandas(sample, survey):
    bootstrap = {"replicates": 120, "export_weights": True}
    result = series(sample, sample, {"data": survey}, bootstrap=bootstrap)
    assert result.replicate_weights["B: E"].shape == (600, 123)
