import os
import shutil
from pathlib import Path

import pytest
from support import edit
from threadpoolctl import threadpool_limits

from qbipw import assets


def unavailable(reason):
    (pytest.fail if os.environ.get("QBIPW_NO_SKIPS") else pytest.skip)(reason)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    import scipy.linalg  # noqa: F401 (loads the second BLAS, so that the limit reaches it)

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def reference_data():
    if not (folder := os.environ.get("QBIPW_REFERENCE_DATA")):
        unavailable("QBIPW_REFERENCE_DATA does not name the folder with the reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def tool():
    return lambda name: shutil.which(name) or unavailable(f"{name} is not installed")


@pytest.fixture
def starter(tmp_path):
    """The config that `qbipw init` writes, with its data."""
    return shutil.copytree(assets.CONFIGS / "examples/starter", tmp_path / "in") / "config.yaml"


@pytest.fixture
def small(starter):
    return edit(
        starter,
        estimators={"Naive": {"method": "naive"}},
        bootstrap={"replicates": 0},
        benchmarks={},
    )
