"""A whole questionnaire on one core, against R's survey package. The poll is synthetic.

python benchmarks/poll.py [--questions N] [--keep FOLDER] [--no-r]

It has 5,000 people, 200 four-level questions and ten breakdowns of five levels, which is 40,800
estimates. The model has those ten factors, and age with its quartiles. Each time is that of a whole
command.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

FACTORS = [f"f{i}" for i in range(1, 11)]


def make_poll(questions=200, people=5000, surveyed=20_000):
    rng = np.random.default_rng(22)

    def units(count, lean):
        shares = np.exp(lean * np.arange(5))
        columns = {
            name: rng.choice(list("abcde"), count, p=shares / shares.sum()) for name in FACTORS
        }
        return pd.DataFrame(
            columns | {"age": np.round(18 + 70 * rng.beta(2 - 3 * lean, 2.5, count))}
        )

    poll, survey = units(people, 0.1), units(surveyed, 0.0)
    trait = (poll["age"] - 45) / 30 + (poll["f1"] == "a")
    answers = np.array(["never", "seldom", "often", "always"])
    asked = {
        f"q{i}": answers[
            np.digitize(rng.normal() * trait + rng.normal(size=people), [-0.7, 0, 0.7])
        ]
        for i in range(1, questions + 1)
    }
    return poll.join(pd.DataFrame(asked)), survey.assign(
        w=rng.uniform(500, 1500, surveyed).round(1)
    )


def config(questions):
    return {
        "sample": {"path": "poll.csv"},
        "reference": {"path": "survey.csv", "weight": "w"},
        "synthetic": True,
        "outcomes": {f"q{i}": "categorical" for i in range(1, questions + 1)},
        "models": {
            "m": {"formula": " + ".join([*FACTORS, "age"]), "quantiles": {"age": "quartiles"}}
        },
        "estimators": {"QBIPW": {"method": "ipw"}},
        "statistics": {"domains": FACTORS},
    }


def measured(folder, *words):
    """A command's seconds and peak memory in GB."""
    start = time.perf_counter()
    process = subprocess.Popen(
        words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{words} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def main(folder, questions, with_r):
    for name, rows in zip(("poll", "survey"), make_poll(questions), strict=True):
        rows.to_csv(folder / f"{name}.csv", index=False)
    (folder / "config.yaml").write_text(yaml.safe_dump(config(questions), sort_keys=False))
    commands = {
        "qbipw.estimate": [
            sys.executable,
            "-c",
            f"import qbipw; qbipw.estimate(**{config(questions)!r})",
        ],
        "qbipw run": [sys.executable, "-m", "qbipw", "run", "config.yaml", "--cores", "1"],
    }
    theirs = np.nan
    if with_r:
        theirs, memory = measured(folder, "Rscript", Path(__file__).with_suffix(".R").resolve())
        print(f"R survey: {theirs:.1f} s, {memory:.2f} GB")
    for name, words in commands.items():
        ours, memory = measured(folder, *words)
        print(f"{name}: {ours:.1f} s, {memory:.2f} GB, {theirs / ours:.1f} times faster")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--questions", type=int, default=200)
    parser.add_argument("--keep", type=Path, help="a folder for the poll and its results")
    parser.add_argument("--no-r", action="store_true")
    options = parser.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as place:
        main(options.keep or Path(place), options.questions, not options.no_r)
