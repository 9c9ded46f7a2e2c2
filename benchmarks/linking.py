"""What linking the sources gains, and what wrong links cost, on the paper's synthetic population.

python benchmarks/linking.py paper|shares|errors|bootstrap|speed [REPLICATES]

QBIPW_REFERENCE_DATA must name the folder that holds paper/population.parquet.
"""

import os
import sys
import time
from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

import qbipw

OUTCOMES = {"y_om1": "continuous", "y_om2": "continuous", "y_om3": "binary", "y_om4": "binary"}
DECILES = {"formula": "x1 + x2", "quantiles": {"x1": "deciles", "x2": "deciles"}}
MODELS = {"hinges": {**DECILES, "basis": "hinge"}}
UNCHECKED = {"checks": False}
BOTH = {"Unlinked": {"method": "ipw"}, "Linked": {"method": "ipw", "linked": True}}


@cache
def population():
    table = pd.read_parquet(Path(os.environ["QBIPW_REFERENCE_DATA"], "paper/population.parquet"))
    return table[["x1", "x2", *OUTCOMES]].assign(id=np.arange(len(table)))


@cache
def propensities(pm, share=None):
    """The paper's selection models 1 and 2, or a mix. A share moves the intercept."""
    x1, x2 = population()[["x1", "x2"]].to_numpy().T
    score = (2 - pm) * x2 + (pm - 1) * (-3 + (x1 - 1.5) ** 2 + (x2 - 2) ** 2)
    shift = brentq(lambda a: expit(score + a).mean() - share, -80, 20) if share else 0
    return expit(score + shift)


def draw(rng, chances, stratified=False, size=1000):
    """With strata, the top fifth of x2 gets half of the survey."""
    units = population()
    strata = units["x2"] > units["x2"].quantile(0.8) if stratified else np.zeros(len(units))
    groups = units.assign(stratum=strata).groupby("stratum")
    each = size // len(groups)
    survey = pd.concat(
        rows.sample(each, random_state=rng).assign(w=len(rows) / each, fpc=len(rows))
        for _, rows in groups
    )
    is_drawn = rng.random(len(units)) < chances
    return units[is_drawn], survey.assign(linked=is_drawn[survey["id"]])


def estimate(sample, survey, estimators=BOTH, **options):
    reference = {"data": survey, "weight": "w", "strata": "stratum", "fpc": "fpc"}
    options = {"outcomes": OUTCOMES, "models": MODELS, "diagnostics": UNCHECKED, **options}
    reference["in_sample"] = "linked"
    return qbipw.estimate(sample.drop(columns="id"), reference, estimators=estimators, **options)


def replicate(number, pm, share=None, stratified=False, missed=0.0, false=0.0, **options):
    """`missed` is a share of the true links. `false` are added, as a share of the same."""
    rng = np.random.default_rng([number, int(pm)])
    sample, survey = draw(rng, propensities(pm, share), stratified)
    linked, luck = survey["linked"], rng.random(len(survey))
    survey["linked"] = np.where(
        linked, luck >= missed, luck < false * linked.sum() / (~linked).sum()
    )
    try:
        result = estimate(sample, survey, **options)
    except qbipw.QbipwError:
        return None
    table = result.estimates
    truth = population()[list(OUTCOMES)].mean()[table["outcome"]].to_numpy()
    return table.assign(
        error=100 * (table["estimate"] - truth),
        covers=100.0 * ((table["ci_low"] <= truth) & (truth <= table["ci_high"])),
        resampled=100.0
        * ((table["ci_low_bootstrap"] <= truth) & (truth <= table["ci_high_bootstrap"])),
        noticed=100.0 * any("linked units" in text for text in result.warnings),
        curved=100.0 * any("added the hinges" in text for text in result.remarks),
        length=100 * (table["ci_high"] - table["ci_low"]),
        relaxed=100.0 * (table["status"] == "relaxed"),
    )


def study(replicates, **options):
    """Errors are times 100, and the rest in per cent."""
    with Pool() as pool:
        tables = pool.map(partial(replicate, **options), range(replicates))
    cells = pd.concat(tables).groupby(["outcome", "estimator"])
    found = pd.DataFrame(
        {
            "bias": cells["error"].mean(),
            "rmse": cells["error"].agg(lambda e: np.sqrt(np.mean(e**2))),
            "se ratio": cells["se"].agg(lambda s: np.sqrt(np.mean(s**2))) / cells["estimate"].std(),
            **cells[["covers", "length", "noticed", "curved", "relaxed"]].mean(),
            "samples": cells.size(),
        }
    )
    if options.get("bootstrap"):
        spread = cells["se_bootstrap"].agg(lambda s: np.sqrt(np.mean(s**2)))
        found["bootstrap ratio"] = spread / cells["estimate"].std()
        found["bootstrap covers"] = cells["resampled"].mean()
    shown = {key: value for key, value in options.items() if not isinstance(value, dict)}
    print(f"{shown}\n{found.round(2).to_string()}", flush=True)


def speed():
    """With the linking of the ids and its checks."""
    sample, survey = draw(np.random.default_rng(1), propensities(1))
    for fit in ("gee", "mle"):

        def seconds(linked, fit=fit):
            start, estimators = (
                time.process_time(),
                {"E": {"method": "ipw", "fit": fit, "linked": linked}},
            )
            qbipw.estimate(
                sample,
                {"data": survey, "id": "id", "weight": "w"},
                id="id",
                outcomes=OUTCOMES,
                models=MODELS,
                estimators=estimators,
            )
            return time.process_time() - start

        plain, linked = np.min([[seconds(False), seconds(True)] for _ in range(9)], axis=0)
        print(f"{fit}: unlinked {plain:.3f} s, linked {linked:.3f} s, ratio {linked / plain:.2f}")


def main(part, replicates=500):
    run, linked = partial(study, int(replicates)), {"Linked": BOTH["Linked"]}
    one = {"outcomes": {"y_om2": "continuous"}}
    if part == "paper":
        for pm in (1, 2):
            run(pm=pm)
    elif part == "shares":
        for share, stratified in ((0.01, False), (0.2, False), (0.2, True), (None, True)):
            run(pm=1, share=share, stratified=stratified, **one)
    elif part == "errors":
        for wrong in (
            {},
            *({kind: rate} for kind in ("missed", "false") for rate in (0.02, 0.05, 0.1)),
        ):
            run(pm=1, estimators=linked, **wrong, **one)
    elif part == "bootstrap":
        run(pm=1, share=0.2, estimators=linked, bootstrap=40, **one)
    else:
        speed()


if __name__ == "__main__":
    main(*sys.argv[1:])
