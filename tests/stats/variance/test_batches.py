"""Statistics that are computed together equal those computed one by one."""

import numpy as np
import pandas as pd
import pytest
from support import run, small_sources

from qbipw.stats import domain_inference, point_estimates

SAMPLE, SURVEY = small_sources()
SAMPLE = SAMPLE.assign(
    pick=pd.cut(SAMPLE["y"], 4, labels=list("pqrs")), site=SAMPLE.index % 30, d=5.0
)
# One unit is alone in its domain, and so has no residual.
SAMPLE["area"] = np.where(SAMPLE.index == 0, "lone", SAMPLE["g"])
REPLICATES = {
    f"rep{i}": SURVEY["w"] * np.random.default_rng(i).exponential(size=len(SURVEY))
    for i in range(1, 9)
}
CASES = {
    "plain": {},
    "mle": {"estimator": {"method": "ipw", "fit": "mle"}},
    "trimmed": {"estimator": {"method": "ipw", "trim": {"quantile": 0.95}}},
    "relaxed": {"survey": SURVEY.assign(w=SURVEY["w"] / 6)},
    "clustered": {"sample": {"data": SAMPLE, "cluster": "site"}},
    "designed": {"sample": {"data": SAMPLE, "weight": "d"}, "estimator": {"method": "calibration"}},
    "replicated": {
        "survey": {
            "data": SURVEY.assign(**REPLICATES),
            "weight": "w",
            "population_size": 5000,
            "replicate_weights": {"prefix": "rep", "type": "bootstrap"},
        }
    },
}


@pytest.mark.parametrize("case", CASES)
def test_a_batch_changes_no_figure(monkeypatch, case):
    options = {
        "sample": SAMPLE,
        "survey": SURVEY,
        "outcomes": {"y": "continuous", "yes": "binary", "pick": "categorical"},
        "statistics": {
            "totals": ["y", "pick"],
            "ratios": {"r": {"numerator": "yes", "denominator": "y"}},
            "domains": "area",
        },
    } | CASES[case]
    together = run(**options).estimates
    monkeypatch.setattr(domain_inference, "FEWEST_IN_BATCH", 10**9)
    monkeypatch.setattr(point_estimates, "_MOST_STACKED", 0)
    alone = run(**options).estimates
    assert (together["status"] == "relaxed").all() == (case == "relaxed")
    # With no variance to speak of, the degrees of freedom are those of rounding errors.
    varies = alone["se"] > 1e-9
    pd.testing.assert_frame_equal(together[varies], alone[varies], rtol=1e-9, atol=1e-12)
    exact = ["estimate", "se"]
    pd.testing.assert_frame_equal(together[exact], alone[exact], rtol=1e-9, atol=1e-9)
