"""Coverage of the true value over seeds of the synthetic application, at full size.

python benchmarks/application.py [SEEDS]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import qbipw
from qbipw import assets
from qbipw.config.loading import read_yaml
from qbipw.synthetic.export import write_application

ESTIMATORS = ("Naive", "IPW-GEE", "QBIPW1B-GEE", "QBIPW2B-GEE")


def one_seed(seed):
    with tempfile.TemporaryDirectory() as folder:
        truth = write_application(Path(folder), seed)
        config = Path(folder, "config.yaml")
        config.write_text(
            (assets.CONFIGS / "config.yaml").read_text().replace("synthetic:", f"{folder}/")
        )
        options = read_yaml(config)
        options["estimators"] = {name: options["estimators"][name] for name in ESTIMATORS}
        for key in ("title", "application", "bootstrap"):
            del options[key]
        return qbipw.estimate(**options).estimates.assign(truth=truth)


if __name__ == "__main__":
    seeds = range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 100))
    rows = pd.concat(map(one_seed, seeds))
    rows["error"] = rows["estimate"] - rows["truth"]
    rows["covers"] = rows["truth"].between(rows["ci_low"], rows["ci_high"])
    summary = rows.groupby("estimator", sort=False).agg(
        bias=("error", "mean"),
        spread=("error", "std"),
        se=("se", "mean"),
        coverage=("covers", "mean"),
    )
    print(f"Synthetic data, {len(seeds)} seeds, in per cent\n{(100 * summary).round(2)}")
