"""The package works where users install it, and its descriptions agree with each other."""

import os
import re
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import qbipw
from qbipw.assets import CONFIGS, ROOT
from qbipw.config.loading import read_yaml

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_conda_environment_is_in_step():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == f"python{PROJECT['requires-python']}"
    assert pip["pip"] == [*PROJECT["dependencies"], "--editable ."]


def test_every_dependency_is_pinned_within_its_range():
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
    pins = {canonicalize_name(name): version for name, version in pins.items()}
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            if requirement.name != PROJECT["name"]:  # one extra may include another
                assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_citation_has_the_version():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"]
        == qbipw.__version__
    )


@pytest.mark.install
def test_clean_installs_outside_the_checkout(tmp_path):
    """From a wheel and then from git, in one environment, since both need the same libraries."""
    # Only the modules that are used get compiled, and those only once.
    unset = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
    environment = {key: value for key, value in os.environ.items() if key not in unset}
    tools = tmp_path / "an env/bin"

    def call(*words):
        subprocess.run(words, cwd=tmp_path, env=environment, check=True)

    def install_and_run(package, folder):
        pins = "--constraint", ROOT / "constraints.txt"
        call(tools / "python", "-m", "pip", "install", "--quiet", "--no-compile", *pins, package)
        call(tools / "qbipw", "init", folder)
        call(tools / "qbipw", "run", f"{folder}/config.yaml", "--out", f"{folder}/results")
        estimates = pd.read_parquet(tmp_path / folder / "results/estimates.parquet")
        assert estimates["se_bootstrap"].count() == 2

    call(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
    call(sys.executable, "-m", "venv", "an env")
    (wheel,) = tmp_path.glob("dist/*.whl")
    install_and_run(wheel, "from-wheel")
    call(tools / "qbipw", "paper", "--out", "paper", "--replicates", "3")
    assert len(pd.read_parquet(tmp_path / "paper/simulation/summary.parquet")) == 8 * len(
        read_yaml(CONFIGS / "paper.yaml")["estimators"]
    )
    assert (tmp_path / "paper/tables/table-6-2.tex").exists()

    call(tools / "python", "-m", "pip", "uninstall", "--quiet", "--yes", "qbipw")
    install_and_run(f"git+{ROOT.as_uri()}", "from-git")
