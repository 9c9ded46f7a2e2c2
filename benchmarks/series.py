"""Changes between periods on synthetic data: coverage, and the cost of a long series.

python benchmarks/series.py coverage [REPLICATES]
python benchmarks/series.py speed [ROWS]
python benchmarks/series.py example FOLDER        writes the data of config/examples/quarters
"""

import sys
import tempfile
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scale import measure
from scipy.special import expit

import qbipw

MODELS = {
    "plain": {"formula": "region + age"},
    "quartiles": {"formula": "region + age", "quantiles": {"age": "quartiles"}},
}
ESTIMATORS = {
    "IPW": {"method": "ipw", "model": "plain"},
    "QBIPW": {"method": "ipw", "model": "quartiles"},
    "DR": {"method": "dr", "model": "plain"},
    "Linked": {"method": "ipw", "model": "plain", "linked": True},
}


def periods(rng, count=2, staying=0.75, size=10_000, survey=600, intercept=-1.6):
    """For each period: the sample, the survey and the true mean, which grows by about 0.1.

    A share of the units keep their place in or outside the sample, and the others are drawn
    again. As many of the survey's stay, and the others are replaced.
    """
    region, age = rng.choice(["North", "South", "West"], size), rng.integers(18, 80, size)
    units = pd.DataFrame({"id": np.arange(size) + 10_001, "region": region, "age": age})
    chances = expit(intercept - 0.02 * (age - 50) + 0.4 * (region == "North"))
    own = 20 - 0.06 * age + (region == "West") + rng.normal(0, 1.5, size)
    is_in, order = rng.random(size) < chances, rng.permutation(size)
    for number in range(count):
        hours = (own + 0.1 * number + 0.004 * number * (50 - age) + rng.normal(0, 0.7, size)).round(
            2
        )
        rows = order.take(np.arange(survey) + number * round((1 - staying) * survey), mode="wrap")
        yield (
            units.assign(hours=hours)[is_in],
            units.iloc[rows].assign(w=size / survey),
            hours.mean(),
        )
        is_in = np.where(rng.random(size) < staying, is_in, rng.random(size) < chances)


def estimate(waves, estimators=ESTIMATORS, reference=None, **options):
    return qbipw.estimate(
        options.pop("sample", {"id": "id"}),
        {"id": "id", "weight": "w", **(reference or {})},
        periods={
            f"Q{i}": {"sample": wave[0], "reference": wave[1]} for i, wave in enumerate(waves, 1)
        },
        estimators=estimators,
        **{
            "outcomes": {"hours": "continuous"},
            "models": MODELS,
            "diagnostics": {"checks": False},
            **options,
        },
    )


def replicate(staying, number, **options):
    waves = list(periods(np.random.default_rng(number), staying=staying))
    table, truth = estimate(waves, **options).changes, waves[1][2] - waves[0][2]
    covers = (table["ci_low"] <= truth) & (truth <= table["ci_high"])
    return table.assign(error=table["change"] - truth, covers=100.0 * covers)


def coverage(replicates=1000):
    for staying in (0, 0.5, 0.9):
        with Pool() as pool:
            cells = pd.concat(
                pool.map(partial(replicate, staying), range(int(replicates)))
            ).groupby("estimator")
        ratios = cells[["se", "se_independent"]].mean().div(cells["error"].std(), axis=0)
        print(
            f"{staying:.0%} stay\n{ratios.assign(covers=cells['covers'].mean()).round(2)}",
            flush=True,
        )


def write(folder, count, **options):
    sections = {}
    for number, (sample, survey, truth) in enumerate(
        periods(np.random.default_rng(1), count, **options), 1
    ):
        sample.to_csv(folder / f"panel-{number}.csv", index=False)
        survey.to_csv(folder / f"survey-{number}.csv", index=False)
        sections[f"Q{number}"] = {
            "sample": {"path": f"panel-{number}.csv"},
            "reference": {"path": f"survey-{number}.csv"},
        }
        print(f"Q{number}: true mean {truth:.2f}", file=sys.stderr)
    return sections


def speed(rows=200_000):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sections = write(folder, 13, size=5 * int(rows), survey=5000)
        values = {
            "synthetic": True,
            "sample": {"id": "id"},
            "reference": {"id": "id", "weight": "w"},
        }
        values |= {
            "outcomes": {"hours": "continuous"},
            "models": MODELS,
            "estimators": {"E": ESTIMATORS["QBIPW"]},
        }
        for count in (1, 12, 13):
            shown = dict(list(sections.items())[:count])
            (folder / "config.yaml").write_text(
                yaml.safe_dump({**values, "periods": shown}, sort_keys=False)
            )
            if count == 12:
                (folder / "out").rename(folder / "first")
            fits = set(folder.glob("out/cache/fit/*"))
            measure(folder, "1")
            print(
                f"{count} periods, {len(set(folder.glob('out/cache/fit/*')) - fits)} new fits",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1] == "example":
        write(Path(sys.argv[2]), 4, size=4000, survey=250)
    else:
        {"coverage": coverage, "speed": speed}[sys.argv[1]](*sys.argv[2:])
