"""The sentences on the report's first screen follow from what the run found."""

import html

import numpy as np
import pytest
from support import run, small_sources

pytestmark = pytest.mark.usefixtures("blank_figures")


def verdict(result, folder):
    page = result.report(folder).read_text(encoding="utf-8")
    return html.unescape(page[page.index('<ul class="verdict">') : page.index("<nav>")])


def test_estimators_that_disagree_and_uneven_weights_are_named(tmp_path):
    sample, survey = small_sources()
    survey = survey.assign(x=survey["x"] - 1.5)
    estimators = {
        name: {"method": "calibration", "distance": "raking", "model": name} for name in "AB"
    }
    models = {"A": {"formula": "x"}, "B": {"formula": "g"}}
    text = verdict(run(sample, survey, estimators=estimators, models=models), tmp_path)
    assert "Some intervals of B do not meet these" in text
    assert "The weights are very uneven" in text


@pytest.mark.parametrize(
    ("estimator", "options", "expected"),
    [
        ("glm", {}, "this estimator has none"),
        ("ipw", {"diagnostics": {"checks": False}}, "The checks were turned off"),
        ("ipw", {"diagnostics": {"sensitivity": True}}, "too weakly to tell how far"),
    ],
)
def test_what_was_not_tested_is_said(tmp_path, estimator, options, expected):
    sample, survey = small_sources()
    noise = sample.assign(y=np.random.default_rng(1).normal(size=len(sample)))
    assert expected in verdict(run(noise, survey, {"method": estimator}, **options), tmp_path)


def test_the_scenario_shown_is_that_of_the_most_fragile_outcome(tmp_path):
    sample, survey = small_sources()
    noise = np.random.default_rng(1).normal(size=len(sample)) * sample["x"].std()
    sample = sample.assign(close=sample["x"] + 0.05 * noise, loose=sample["x"] + noise)
    outcomes = dict.fromkeys(("close", "loose"), "continuous")
    result = run(sample, survey, outcomes=outcomes, diagnostics={"sensitivity": True})
    assert "“Mean of loose” would be" in verdict(result, tmp_path)
