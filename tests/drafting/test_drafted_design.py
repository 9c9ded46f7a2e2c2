"""The reference's weight and design."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

from qbipw.errors import DataError


@pytest.mark.parametrize(
    ("best", "others"),
    [
        ("_LLCPWT", ["_STRWT", "_LLCPWT2"]),
        ("anweight", ["dweight", "pspwght"]),
        ("PERWT", ["HHWT"]),
        ("svywt", ["svywt_h", "base_weight"]),
        ("Hochrechnungsfaktor", []),
    ],
)
def test_the_final_weight_wins_and_the_others_are_named(untried, people, best, others):
    sample, survey = people
    weights = {name: survey["weight"] + i for i, name in enumerate([best, *others])}
    survey = survey.drop(columns="weight").assign(**dict(sorted(weights.items(), reverse=True)))
    found = untried(sample, survey)
    assert found.reference["weight"] == best
    assert all(name in found.guesses for name in weights)


def test_a_bodys_weight_is_not_the_surveys(untried, people):
    random = np.random.default_rng(2)
    sample, survey = (own.assign(weight=random.normal(78, 12, len(own)).round(1)) for own in people)
    found = untried(sample, survey, runs=False)
    assert "weight" not in found.reference
    assert "add `weight: COLUMN`" in found.draft.failure
    found = untried(sample, survey.assign(z=people[1]["weight"]), weight="Z")
    assert found.reference["weight"] == "z"
    assert "weight" in found.terms


def test_a_given_weight_must_be_a_column_of_numbers(untried, people):
    with pytest.raises(DataError, match="Did you mean 'weight'"):
        untried(*people, weight="wieght")
    with pytest.raises(DataError, match="cannot be the weight"):
        untried(*people, weight="sex")


def test_inclusion_probabilities_are_inverted(untried, people):
    sample, survey = people
    found = untried(sample, survey.assign(prob=1 / survey["weight"]).drop(columns="weight"))
    np.testing.assert_allclose(found.data[1]["design_weight"], survey["weight"])


def test_rows_without_a_weight_leave_the_survey(untried, people):
    sample, survey = people
    survey.loc[:19, "weight"] = np.nan
    found = untried(sample, survey.rename(columns={"weight": "final weight"}))
    assert len(found.data[1]) == 280
    assert "20 rows without a weight" in found.guesses


def test_normed_weights_get_a_marked_stand_in(untried, people):
    sample, survey = people
    grossed = untried(sample, survey.assign(weight=survey["weight"] * 1000)).estimates
    found = untried(sample, survey.assign(weight=survey["weight"] / survey["weight"].mean()))
    assert "stand-in" in found.to_do
    np.testing.assert_allclose(found.estimates["estimate"], grossed["estimate"], rtol=1e-5)


@pytest.mark.parametrize("name", ["N", "weight"])
def test_cell_counts_are_a_population(draft, people, name):
    sample, survey = people
    cells = survey.groupby(["sex", "region"], as_index=False)["weight"].sum().round()
    cells = cells.rename(columns={"weight": name})
    found = draft(sample, cells)
    assert (found.reference["weight"], found.reference["population"]) == (name, "true")
    assert found.terms == ["sex", "region"]


def _factors(method, rows=320, count=32):
    """Replicate factors by each method's textbook construction."""
    unit, signs = np.arange(rows), hadamard(count)[1:]
    half, stratum = 1 - 2 * (unit % 2)[:, None], unit // 2 % (count - 1)
    dropped = unit[:, None] % count == np.arange(count)
    same_stratum = unit[:, None] % count // 4 == np.arange(count) // 4
    return {
        "brr": 1 + half * signs[stratum],
        "fay": 1 + 0.7 * half * signs[stratum],
        "jk1": ~dropped * count / (count - 1),
        "jk2": 1 + half * (unit[:, None] // 2 % count == np.arange(count)),
        "jkn": ~dropped * np.where(same_stratum, 4 / 3, 1),
        "successive-difference": 1 + 2**-1.5 * (signs[unit % 31] - signs[(unit + 1) % 31]),
        "bootstrap": np.random.default_rng(3).multinomial(rows, [1 / rows] * rows, count).T,
    }[method]


@pytest.mark.parametrize(
    "method", ["brr", "fay", "jk1", "jk2", "jkn", "successive-difference", "bootstrap"]
)
def test_replicate_weights_show_their_method(untried, people, method):
    sample, survey = people
    weights = _factors(method)[:300] * survey[["weight"]].to_numpy()
    replicates = pd.DataFrame(weights, columns=[f"repwt_{i}" for i in range(1, 33)])
    drafted = untried(sample, survey.join(replicates))
    found = drafted.reference
    assert len(drafted.data[1]) == 300
    assert (found["weight"], found["replicate_weights"]["type"]) == ("weight", method)
    assert found["replicate_weights"].get("rho") == ("0.3" if method == "fay" else None)
    assert set(found["replicate_weights"].get("rscales", ["0.75"])) == {"0.75"}


def test_design_columns_are_found_by_name_and_are_no_variables(untried, people):
    sample, survey = (
        own.assign(SDMVSTRA=own.index % 10 + 90, SDMVPSU=own.index // 10 % 2 + 1) for own in people
    )
    found = untried(sample, survey)
    assert (found.reference["strata"], found.reference["cluster"]) == ("SDMVSTRA", "SDMVPSU")
    assert found.terms == ["sex", "age", "region"]
    assert list(found.config["outcomes"]) == ["hours"]


def test_an_fpc_that_fits_no_design_is_left_to_the_user(untried, people):
    sample, survey = people
    found = untried(sample, survey.assign(fpc=1000))
    assert "fpc" not in found.reference
    assert "does not fit the weights" in found.to_do
