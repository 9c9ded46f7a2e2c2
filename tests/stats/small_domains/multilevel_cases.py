"""Synthetic data on which R's lme4 was run. Running this file runs it again."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from qbipw.stats.models.model_matrix import ModelMatrix
from qbipw.stats.small_domains.cells import RandomTerm
from qbipw.stats.small_domains.multilevel import fit_multilevel
from qbipw.stats.small_domains.poststratification import Predictions

HERE = Path(__file__).parent
LEVELS = {"area": 30, "region": 6, "job": 8, "idle": 5}
OUTCOMES = {"gaussian": "amount", "binomial": "yes", "poisson": "count"}
STRUCTURES = {
    "one": ["area"],
    "crossed": ["job", "area"],
    "nested": ["region", "area"],
    "four": ["region", "idle", "area", "job"],
}


def population(seed=1, size=900):
    """Areas of very unequal sizes, nested in regions and crossed with jobs. `idle` does nothing."""
    rng = np.random.RandomState(seed)
    area = (30 * rng.random_sample(size) ** 2).astype(int)
    rows = pd.DataFrame({"area": area, "region": area % 6, "job": rng.randint(8, size=size)})
    rows = rows.assign(idle=np.arange(size) % 5, g=rng.randint(3, size=size))
    rows["x"] = rng.normal(size=size).round(1)
    predictor = 0.5 * rows["x"] + 0.4 * rows["g"] - 0.8
    for name, spread in {"area": 0.7, "region": 0.6, "job": 0.4}.items():
        predictor += rng.normal(0, spread, LEVELS[name])[rows[name]]
    return rows.assign(
        amount=(50 + 10 * (predictor + rng.normal(size=size))).round(3),
        yes=rng.binomial(1, 1 / (1 + np.exp(-predictor))),
        count=rng.poisson(np.exp(predictor)),
    )


def sample(rows):
    """Leaves the last three areas without a unit."""
    return rows[rows["area"] < 27]


def matrix(rows):
    """The columns of factor(g) + x."""
    patterns = np.array([[1.0, 0, 0], [1, 1, 0], [1, 0, 1]])
    return ModelMatrix(patterns, rows["g"].to_numpy(), rows[["x"]].to_numpy().T)


def fit(rows, family, names, weights=None, start=None, values=None):
    terms = [RandomTerm(name, rows[name].to_numpy(), LEVELS.get(name, len(rows))) for name in names]
    weights = np.ones(len(rows)) if weights is None else weights
    values = rows[OUTCOMES[family]] if values is None else values
    active = np.ones(4, dtype=bool)
    return fit_multilevel(
        matrix(rows), terms, np.asarray(values), weights, family, active, "y", start
    )


def predict(model, rows, weight=1.0):
    codes = [rows[term.name].to_numpy() for term in model.terms]
    return Predictions(model, matrix(rows), codes, np.full(len(rows), weight))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        population().to_csv(path := Path(folder, "rows.csv"), index=False)
        sys.exit(subprocess.call(["Rscript", HERE / "lme4_answers.R", path, HERE]))
