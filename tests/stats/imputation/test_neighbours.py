"""Every way to search gives the neighbours that sorting all distances does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from qbipw.stats.imputation import neighbour_search as search
from qbipw.stats.imputation.neighbour_search import Locations
from qbipw.stats.imputation.neighbours import Candidates, Points

FORMS = {
    "smooth": lambda rng, size: rng.normal(size=(size, 2)),
    "tied": lambda rng, size: rng.integers(4, size=(size, 2)) / 2,
    "far from the origin": lambda rng, size: rng.normal(size=(size, 2)) + 1e6,
    "two far clumps": lambda rng, size: (
        rng.normal(size=(size, 2)) + rng.choice([0, 1e8], (size, 1))
    ),
    "all alike": lambda rng, size: np.zeros((size, 1)),
}
TREE_UP_TO = {"tree": 99, "own group": 2, "blocks": 0, "trial": 0}


@pytest.mark.parametrize("way", TREE_UP_TO)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("size", "k"), [(900, 3), (7, 5)])
def test_against_all_distances(monkeypatch, way, form, size, k):
    monkeypatch.setattr(search, "_FEW_DIMENSIONS", TREE_UP_TO[way])
    monkeypatch.setattr(search, "_WORTH_A_TRIAL", 0 if way == "trial" else np.inf)
    rng = np.random.default_rng(1)
    donors, recipients = (
        Locations(np.eye(9)[rng.permutation(9)[:8]], rng.integers(8, size=n), FORMS[form](rng, n))
        for n in (size, 250)
    )
    values, ones = rng.normal(size=size), np.ones(size)
    points = (Points(side, np.arange(len(side))) for side in (donors, recipients))
    found = Candidates.search(*points, ones, k).match(ones, k).impute(values)

    distance = cdist(recipients.of(slice(None)), donors.of(slice(None)))
    last = np.sort(distance)[:, [k - 1]]
    tied = np.abs(distance - last) <= 1e-9 * last + 1e-13 * np.abs(donors.continuous).max()
    nearer = (distance < last) & ~tied
    left = (k - nearer.sum(axis=1)) / tied.sum(axis=1)
    assert_allclose(found, (nearer @ values + left * (tied @ values)) / k, atol=1e-12)
