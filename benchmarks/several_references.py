"""Coverage and speed with two surveys, a census table and a figure with an error. Synthetic data.

python benchmarks/several_references.py coverage [SAMPLES]
python benchmarks/several_references.py respondents [SAMPLES]
python benchmarks/several_references.py speed [ROWS]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import qbipw

ROOMS, ROOMS_ERROR = 3.1, 0.03
SHARES = {"F": {"young": 0.24, "old": 0.28}, "M": {"young": 0.26, "old": 0.22}}
CENSUS = {
    "totals": {"sex:age": {s: {a: 20_000 * p for a, p in own.items()} for s, own in SHARES.items()}}
}
MODEL = {"formula": "sex * age + education + bmi + rooms", "quantiles": {"bmi": "quartiles"}}


def make_people(size):
    """A population with exactly the census's shares, and a mean of `ROOMS` rooms."""
    rng = np.random.default_rng(23)
    cells = [
        (s, a) for s, own in SHARES.items() for a, p in own.items() for _ in range(round(p * size))
    ]
    people = pd.DataFrame(cells, columns=["sex", "age"]).sample(
        frac=1, random_state=1, ignore_index=True
    )
    is_old, is_male = people["age"] == "old", people["sex"] == "M"
    schooling = np.digitize(rng.normal(size=size) - 0.5 * is_old - 0.2 * is_male, [-0.8, 0.3])
    bmi = rng.normal(25 + 2 * is_old - 0.3 * schooling, 4)
    rooms = rng.gamma(6, 0.5, size) + 0.3 * is_old
    rooms += ROOMS - rooms.mean()
    income = (
        30 + 3 * schooling + 4 * is_male * is_old - 0.9 * bmi + 2 * rooms + rng.normal(0, 4, size)
    )
    joining = -0.6 * is_old + 0.4 * schooling - 0.07 * (bmi - 26) + 0.15 * (rooms - 3)
    return people.assign(
        id=np.arange(size),
        education=np.array(["low", "middle", "high"])[schooling],
        bmi=bmi,
        rooms=rooms,
        income=income,
        smokes=1 * (rng.random(size) < 1 / (1 + np.exp(0.5 + 0.5 * schooling - 0.1 * (bmi - 26)))),
        block=np.argsort(np.argsort(bmi + rng.normal(0, 12, size))) // 50,
        joining=joining,
    )


def draw_sources(people, rng, panel=1500, labour=800, blocks=60):
    """A self-selected panel, a labour survey stratified by age, and a clustered health survey."""
    odds = np.exp(people["joining"])
    odds *= panel / odds.sum()
    joined = people[rng.random(len(people)) < odds / (1 + odds)]
    strata = [
        own.sample(count, random_state=rng).assign(w=len(own) / count)
        for (_, own), count in zip(
            people.groupby("age"), (labour * 3 // 8, labour * 5 // 8), strict=True
        )
    ]
    every = people["block"].max() + 1
    health = people[people["block"].isin(rng.choice(every, blocks, replace=False))]
    health = health.groupby("block").sample(10, random_state=rng).assign(w=5 * every / blocks)
    return {
        "panel": joined.drop(columns=["joining", "block"]).reset_index(drop=True),
        "labour": pd.concat(strata, ignore_index=True)[["sex", "age", "education", "w"]],
        "health": health[["sex", "bmi", "smokes", "block", "w"]].reset_index(drop=True),
    }


def arguments(sources, rooms=ROOMS):
    census = {"means": {"sex:age": SHARES, "rooms": {"value": rooms, "se": ROOMS_ERROR}}}
    health = {"data": sources["health"], "weight": "w", "cluster": "block", "supplies": ["bmi"]}
    return {
        "sample": sources["panel"],
        "reference": {"data": sources["labour"], "weight": "w", "strata": "age"},
        "more_references": {"census": census, "health": health},
        "outcomes": {"income": "continuous", "smokes": "binary"},
        "models": {"m": MODEL},
        "estimators": {"QBIPW": {"method": "ipw"}},
    }


def coverage(samples):
    people, rows = make_people(200_000), []
    crossed = {"formula": "sex * age + sex * education + bmi + rooms"}
    estimators = {
        "QBIPW": {"method": "ipw", "model": "m"},
        "Raking, aligned": {"method": "calibration", "distance": "raking", "model": "crossed"},
        "DR": {"method": "dr", "model": "crossed", "family": "gaussian"},
    }
    for number in range(samples):
        rng = np.random.default_rng([23, number])
        own = arguments(draw_sources(people, rng), rng.normal(ROOMS, ROOMS_ERROR))
        own |= {"models": {"m": MODEL, "crossed": crossed}, "estimators": estimators}
        found = qbipw.estimate(**own, bootstrap=100, seed=number, diagnostics={"checks": False})
        rows.append(found.estimates.assign(disagree="disagree" in " ".join(found.warnings)))
    print_coverage(pd.concat(rows), people, "disagree")


def print_coverage(table, people, *also):
    truth = table["outcome"].map(people[["income", "smokes"]].mean())
    table["error"] = table["estimate"] - truth
    for name, end in (("analytic", ""), ("bootstrap", "_bootstrap"), ("percentile", "_percentile")):
        table[name] = 100 * truth.between(table[f"ci_low{end}"], table[f"ci_high{end}"])
    groups = table.groupby(["estimator", "outcome"], sort=False)
    shown = ["analytic", "bootstrap", "percentile", "error", "se", "se_bootstrap", *also]
    print(groups[shown].mean().assign(sd=groups["error"].std()).round(4).to_string())


def respondents(samples):
    """`ipw` from design weights: a stratified survey in which response falls with `bmi`."""
    people, rows = make_people(200_000), []
    known = {"population_size": len(people), "means": {"bmi": people["bmi"].mean()}}
    for number in range(samples):
        rng = np.random.default_rng([23, number])
        drawn = pd.concat(
            own.sample(count, random_state=rng).assign(d=len(own) / count)
            for (_, own), count in zip(people.groupby("education"), (300, 500, 1200), strict=True)
        )
        responds = rng.random(len(drawn)) < 1 / (1 + np.exp(0.15 * (drawn["bmi"] - 26)))
        found = qbipw.estimate(
            {"data": drawn[responds], "weight": "d", "strata": "education"},
            known,
            outcomes={"income": "continuous", "smokes": "binary"},
            models={"m": {"formula": "bmi"}},
            estimators={"IPW": {"method": "ipw"}},
            bootstrap=100,
            seed=number,
            diagnostics={"checks": False},
        )
        rows.append(found.estimates)
    print_coverage(pd.concat(rows), people)


def speed(rows):
    """Whole commands: one survey that has every variable, against three with as many rows
    in all.
    """
    people, rng = make_people(10 * rows), np.random.default_rng(1)
    survey = people.sample(rows, random_state=1).assign(w=10.0)
    supplies = {"labour": ["sex", "age", "education"], "health": ["bmi"], "housing": ["rooms"]}
    common = {
        "sample": {"path": "panel.csv"},
        "outcomes": {"income": "continuous"},
        "synthetic": True,
    }
    common |= {"models": {"m": MODEL}, "estimators": {"QBIPW": {"method": "ipw"}}}
    design = {"weight": "w", "strata": "age"}
    further = {
        n: {"path": f"{n}.csv", **design, "supplies": supplies[n]} for n in ("health", "housing")
    }
    configs = {
        "one": {"reference": {"path": "survey.csv", **design}},
        "three": {"reference": {"path": "labour.csv", **design}, "more_references": further},
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        draw_sources(people, rng, panel=rows)["panel"].to_csv(folder / "panel.csv", index=False)
        survey.to_csv(folder / "survey.csv", index=False)
        for i, own in enumerate(supplies):
            survey[i::3].assign(w=30.0).to_csv(folder / f"{own}.csv", index=False)
        for replicates in (0, 500):
            seconds = {key: [] for key in configs}
            for turn in range(3):
                for key, own in configs.items():
                    config = folder / f"{key}.yaml"
                    config.write_text(
                        yaml.safe_dump(common | own | {"bootstrap": {"replicates": replicates}})
                    )
                    command = [
                        "-m",
                        "qbipw",
                        "run",
                        config,
                        "--out",
                        folder / f"{key}-{replicates}-{turn}",
                    ]
                    start = time.perf_counter()
                    subprocess.run([sys.executable, *command], check=True, capture_output=True)
                    seconds[key].append(time.perf_counter() - start)
            one, three = map(min, seconds.values())
            print(
                f"{rows:,} rows, {replicates} replicates: {one:.1f} s, {three:.1f} s, ratio "
                f"{three / one:.2f}"
            )


if __name__ == "__main__":
    jobs = {
        "coverage": (coverage, 1000),
        "respondents": (respondents, 1000),
        "speed": (speed, 60_000),
    }
    job, default = jobs[sys.argv[1]]
    job(int(sys.argv[2]) if sys.argv[2:] else default)
