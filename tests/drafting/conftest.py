"""Synthetic people, and a short way to draft a config for two data frames."""

from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from config_schema import as_an_editor_reads, schema_errors
from support import prepared

import qbipw
from qbipw.config.loading import read_yaml
from qbipw.drafting.draft import draft_config


class Drafted:
    """A draft, saved and read back as a run would read it."""

    def __init__(self, folder, sample, reference, **choices):
        self.draft = draft_config(folder, sample, reference, **choices)
        self.path = folder / "config.yaml"
        self.path.write_text(self.draft.text, encoding="utf-8")
        self.config = read_yaml(self.path)
        assert schema_errors(as_an_editor_reads(self.draft.text)) == []
        self.reference = self.config["reference"]
        self.model = self.config["models"]["main"]
        self.terms = self.model["formula"].split(" + ")
        self.guesses, self.to_do = " ".join(self.draft.guesses), " ".join(self.draft.to_do)

    @cached_property
    def data(self):
        """The harmonised sample and reference."""
        found = prepared(self.path)[0]
        return found.sample.frame, found.reference.frame

    @cached_property
    def estimates(self):
        config = read_yaml(self.path)
        for role in ("sample", "reference"):
            config[role]["path"] = self.path.parent / config[role]["path"]
        table = qbipw.estimate(**config).estimates
        return table[table["estimator"] == "QBIPW"].set_index("outcome")


@pytest.fixture
def draft(tmp_path):
    def drafted(sample, reference, runs=True, **choices):
        paths = []
        for name, source in (("panel.csv", sample), ("survey.csv", reference)):
            if isinstance(source, pd.DataFrame):
                source.to_csv(tmp_path / name, index=False)
                source = tmp_path / name
            paths.append(source)
        found = Drafted(tmp_path, *paths, **choices)
        assert bool(found.draft.failure) != runs, found.draft.failure
        return found

    return drafted


@pytest.fixture
def untried(draft, monkeypatch):
    """As `draft`, but without the trial run, which takes most of the time."""
    monkeypatch.setattr("qbipw.drafting.draft.try_draft", lambda roles, folder: [])
    return draft


@pytest.fixture
def people():
    """A synthetic sample with the outcome `hours`, and a survey with `weight`."""
    random = np.random.default_rng(1)

    def draw(rows):
        return pd.DataFrame(
            {
                "age": random.integers(18, 80, rows),
                "sex": random.choice(["Male", "Female"], rows),
                "region": random.choice(["North", "South", "East"], rows),
            }
        )

    sample = draw(400).assign(hours=random.gamma(3, 4, 400).round(1))
    return sample, draw(300).assign(weight=random.lognormal(5, 0.5, 300))
