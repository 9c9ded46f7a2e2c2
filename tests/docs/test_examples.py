"""Follows each page of the manual as a reader would. CONTRIBUTING.md explains the marks."""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from manual import PAGES, blocks, name_of
from support import command

from qbipw import ConfigError, assets
from qbipw.config.loading import read_yaml, validate
from qbipw.config.sections.run import Config

ACTIONS = {"save", "merge", "run", "output"}
PLAIN = re.compile(r"^qbipw ([\w ./=-]+(?: #.*)?)$", re.MULTILINE)


def merged(base, changes):
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: merged(base.get(key), value) for key, value in changes.items()}


class Reader:
    """Acts on a page's blocks in the working directory. Its Python blocks share their names."""

    def __init__(self):
        self.names, self.printed = {"__name__": "__main__"}, ""

    def follow(self, page):
        for block in blocks(page):
            for mark in block.marks:
                if mark in ACTIONS:
                    getattr(self, mark)(block)

    def save(self, block):
        path = Path(block.marks["save"])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(block.text, encoding="utf-8")

    def merge(self, block):
        path = Path(block.marks["merge"])
        base = read_yaml(path)
        path.write_text(block.text, encoding="utf-8")
        values = merged(base, read_yaml(path))
        path.write_text(yaml.safe_dump(values, sort_keys=False), encoding="utf-8")
        if "not a config" not in block.marks:
            validate(Config, values)

    def run(self, block):
        self.printed = {"sh": self._shell, "python": self._python}[block.language](block)

    def output(self, block):
        """Spacing and line breaks do not count, since they depend on the terminal's width."""
        printed = " ".join(self.printed.split())
        lines = (" ".join(line.split()) for line in block.text.splitlines())
        absent = [line for line in lines if line not in printed]
        assert not absent, f"{block} shows {absent}, but the output was:\n{self.printed}"

    def _shell(self, block):
        """A block of plain qbipw commands needs no shell, so is spared loading the libraries."""
        commands = [shlex.split(line, comments=True) for line in PLAIN.findall(block.text)]
        if len(commands) == len(block.text.splitlines()):
            runs = [command(*words) for words in commands]
            return "".join(done.stdout + done.stderr for done in runs)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", block.text],
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            check=False,
        )
        assert done.returncode == 0, f"{block} failed:\n{done.stdout}"
        return done.stdout

    def _python(self, block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block.text, str(block), "exec"), self.names)
        return printed.getvalue()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(assets.CONFIGS / "examples", tmp_path / "config/examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(b.marks.keys() & ACTIONS for b in blocks(p))], ids=name_of
)
def test_page(page):
    Reader().follow(page)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("<!-- run -->\n```sh\nfalse\ntrue\n```", AssertionError),
        (
            "<!-- run -->\n```python\nprint(1)\n```\n<!-- output -->\n```text\n2\n```",
            AssertionError,
        ),
        ("<!-- run -->\n\nA paragraph.", AssertionError),
        ("<!-- merge: config/examples/starter/config.yaml -->\n```yaml\nsed: 2\n```", ConfigError),
    ],
)
def test_a_wrong_example_is_noticed(text, error, tmp_path, monkeypatch):
    monkeypatch.setattr("manual.ROOT", tmp_path)
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(error):
        Reader().follow(tmp_path / "page.md")
