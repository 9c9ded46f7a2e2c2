"""`qbipw init` with files, as a user runs it."""

import shlex
from pathlib import Path

import pytest

from qbipw.cli.check import check_config
from qbipw.cli.commands import init
from qbipw.cli.init import command_lines
from qbipw.errors import ConfigError, RunError


@pytest.fixture
def files(people, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = {"sample": tmp_path / "my panel.csv", "reference": tmp_path / "survey #1.csv"}
    for frame, path in zip(people, paths.values(), strict=True):
        frame.to_csv(path, index=False)
    return paths


def test_the_printed_command_names_a_valid_config(files, tmp_path, capsys):
    init(tmp_path / "it's a study", **files)
    said = capsys.readouterr().out
    assert "The reference's weight is 'weight'" in said
    _, _, config, _, out = shlex.split(said.splitlines()[-1])
    assert Path(out) == tmp_path / "it's a study" / "results"
    assert "The sample has 400 units" in check_config(Path(config))[1]


def test_an_existing_config_is_kept(files, tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(RunError, match="already has config"):
        init(tmp_path, **files)
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_one_file_is_not_enough(files, tmp_path):
    with pytest.raises(ConfigError, match="both --sample and --reference"):
        init(tmp_path / "study", sample=files["sample"])
    assert not (tmp_path / "study").exists()


def test_a_draft_that_cannot_run_is_written_but_is_an_error(files, people, tmp_path):
    people[1].drop(columns="weight").to_csv(files["reference"], index=False)
    with pytest.raises(ConfigError, match="does not run yet"):
        init(tmp_path / "study", **files)
    assert "TO DO: No column" in (tmp_path / "study" / "config.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("path", "lines"),
    [
        (r"study\config.yaml", [r"run study\config.yaml"]),
        (r"C:\My study\Ann's (2)", ['run "C:\\My study\\Ann\'s (2)"']),
        ("a&b", ['run "a&b"']),
        ("it's $5", ["In cmd.exe:", '  run "it\'s $5"', "In PowerShell:", "  run 'it''s $5'"]),
    ],
)
def test_windows_gets_double_quotes(path, lines):
    assert command_lines(["run", path], is_windows=True) == lines
