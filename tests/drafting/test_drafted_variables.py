"""Shared variables under other names and codings. The truth is the coding before the disguise."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from qbipw.drafting.columns.names import topic_of
from qbipw.drafting.matching.spellings import near_pairs


def assert_same_groups(found, name, truth):
    """The harmonised levels part the rows of both sources exactly as the true values do."""
    levels = pd.concat([frame[name] for frame in found.data]).to_numpy()
    table = pd.crosstab(levels, np.concatenate(truth)) > 0
    assert (table.sum(axis=0) == 1).all()
    assert (table.sum(axis=1) == 1).all()


@pytest.mark.parametrize(
    ("name", "male", "female"),
    [("RIAGENDR", 1, 2), ("Płeć", "M", "K"), ("sexo", "H", "M"), ("female", 0, 1), ("male", 1, 0)],
)
def test_sex_is_matched_in_other_codings(untried, people, name, male, female):
    sample, survey = people
    coded = survey["sex"].map({"Male": male, "Female": female})
    found = untried(
        sample.assign(sex=sample["sex"].str[0]), survey.drop(columns="sex").assign(**{name: coded})
    )
    assert_same_groups(found, "sex", [sample["sex"], survey["sex"]])
    assert f"is the reference's '{name}'" in found.guesses


@pytest.mark.parametrize(
    ("column", "codes"),
    [("sex", {"Male": 0, "Female": 1}), ("region", {"North": 1, "South": 2, "East": 3})],
)
def test_bare_codes_without_a_convention_are_not_guessed(untried, people, column, codes):
    sample, survey = people
    found = untried(sample, survey.assign(**{column: survey[column].map(codes)}))
    assert column not in [*found.terms, *found.config["outcomes"]]
    assert f"'{column}' seems to be" in found.to_do


def test_labels_overrule_codes_that_run_the_other_way(untried, people, tmp_path):
    sample, survey = people
    coded = sample.assign(q1=sample["sex"].map({"Female": 1, "Male": 2})).drop(columns="sex")
    labels = {"q1": {1: "Femme", 2: "Homme"}}
    path = tmp_path / "panel.sav"
    pyreadstat.write_sav(coded, path, column_labels={"q1": "Sexe"}, variable_value_labels=labels)
    other = survey.assign(sex=survey["sex"].map({"Male": "M", "Female": "F"}))
    assert_same_groups(untried(path, other), "q1", [sample["sex"], survey["sex"]])


@pytest.mark.parametrize(
    "labels",
    [
        ["18-29", "30-44", "45-64", "65+"],
        ["Under 30", "30 to 44", "45 to 64 years", "65 and over"],
        ["(17,29]", "(29,44]", "(44,64]", "(64,Inf]"],
        ["bis 29", "30 bis 44", "45 bis 64", "über 64"],
    ],
)
def test_a_number_is_cut_into_the_other_files_bands(untried, people, labels):
    sample, survey = people
    truth = [pd.cut(own["age"], [0, 29, 44, 64, 99], labels=labels) for own in people]
    assert_same_groups(untried(sample, survey.assign(age=truth[1])), "age", truth)


def test_two_sets_of_bands_meet_at_their_common_limits(untried, people):
    sample, survey = people
    own = pd.cut(sample["age"], [0, 24, 34, 54, 99], labels=["18-24", "25-34", "35-54", "55+"])
    other = pd.cut(survey["age"], [0, 34, 44, 54, 99], labels=["<35", "35-44", "45-54", ">=55"])
    found = untried(sample.assign(age=own), survey.assign(age=other))
    assert_same_groups(found, "age", [np.digitize(own["age"], [35, 55]) for own in people])


def test_bands_with_a_doubtful_limit_are_not_guessed(untried, people):
    sample, survey = people
    bands = pd.cut(survey["age"], [0, 40, 60, 99], labels=["18-40", "40-60", "60-80"])
    found = untried(
        sample.assign(age=sample["age"].mask(sample.index < 40, 40)), survey.assign(age=bands)
    )
    assert "age" not in found.terms
    assert "could belong to '18-40' or to '40-60'" in found.to_do


@pytest.mark.parametrize(("factor", "is_known"), [(12, True), (0.001, True), (300, False)])
def test_units_are_converted_only_by_known_factors(untried, people, factor, is_known):
    random = np.random.default_rng(4)
    sample, survey = (
        own.assign(income=random.normal(3000, 600, len(own)).round()) for own in people
    )
    found = untried(sample.assign(income=sample["income"] * factor), survey)
    if is_known:
        np.testing.assert_allclose(found.data[0]["income"], sample["income"])
    else:
        assert "as if the units differed" in found.to_do
    assert ("income" in found.terms) == is_known


def test_a_year_of_birth_becomes_an_age_only_with_a_date(untried, people):
    sample, survey = people
    born = sample.assign(birth_year=2021 - sample["age"]).drop(columns="age")
    assert "year of the fieldwork" in untried(born, survey).to_do
    found = untried(born.assign(submitted="2021-05-03"), survey)
    assert list(found.data[0]["age"]) == list(sample["age"])


def test_ages_that_the_sample_never_has_leave_the_population(untried, people):
    sample, survey = people
    survey.loc[:59, "age"] = np.arange(60) % 18
    found = untried(sample, survey)
    assert (len(found.data[1]), found.data[1]["age"].min()) == (240, 18)
    assert "limited to ages >= 18" in found.guesses


def test_a_missing_code_of_one_file_stays_a_value_in_the_other(untried, people):
    sample, survey = (own.assign(score=own.index % 25 * 1.0) for own in people)
    sample.loc[:9, "score"] = 99
    survey.loc[:11, "score"] = [30, 40, 50, 60, 70, 75, 80, 85, 90, 95, 99, 100]
    found = untried(sample, survey)
    assert found.data[0]["score"].max() == 24
    assert (found.data[1]["score"] == 99).sum() == 1


def test_words_among_numbers_are_read(untried, people):
    sample, survey = people
    ages = (
        sample["age"].astype(str).mask(sample["age"] >= 75, "75+").mask(sample.index < 3, "Refused")
    )
    found = untried(sample.assign(age=ages), survey)
    assert list(found.data[0]["age"]) == list(sample["age"][3:].clip(upper=75))
    assert found.data[1]["age"].max() == 75


def test_thin_and_one_sided_levels_are_pooled(draft, people):
    sample, survey = people
    sample.loc[:2, "region"], survey.loc[:14, "region"] = "Islands", "Islands"
    survey.loc[15:20, "region"] = "Abroad"
    found = draft(sample, survey)
    assert all(frame["region"].value_counts().min() >= 10 for frame in found.data)
    assert "The sample has nobody at 'Abroad'" in found.guesses


@pytest.mark.parametrize(
    ("one", "other", "are_paired"),
    [
        ("E", "Elementary", True),
        ("NE", "Northeast", True),
        ("Mazowiecke", "Mazowieckie", True),
        ("Employed", "Unemployed", False),
        ("Married", "Never married", False),
        ("College", "Some college", False),
        ("North East", "North West", False),
        ("Northeastern", "Northwestern", False),
    ],
)
def test_near_spellings_are_paired_but_opposites_are_not(one, other, are_paired):
    assert bool(near_pairs([one], [other])) == are_paired


def test_an_abbreviation_is_settled_by_elimination():
    pairs = near_pairs(["S", "SA"], ["Santiago", "South"])
    assert sorted(pairs) == [("S", "South"), ("SA", "Santiago")]
    assert near_pairs(["S"], ["Santiago", "South"]) == []


@pytest.mark.parametrize(
    ("name", "label", "topic"),
    [
        ("_AGE80", "", "age"),
        ("v12", "Age in years at screening", "age"),
        ("DHH_AGE", "", "age"),
        ("wage", "", None),
        ("age_first_birth", "", None),
        ("v13", "Age of spouse", None),
        ("ppeducat", "", "education"),
    ],
)
def test_topics(name, label, topic):
    assert topic_of(name, label) == topic


def test_names_with_one_stem_are_paired(untried, people):
    sample, survey = people
    rng = np.random.default_rng(1)
    found = untried(
        sample.assign(Enrolment=rng.integers(100, 900, len(sample))),
        survey.assign(enroll=rng.integers(100, 900, len(survey))),
    )
    assert "The sample's 'Enrolment' is the reference's 'enroll'" in found.guesses
    assert list(found.config["outcomes"]) == ["hours"]
