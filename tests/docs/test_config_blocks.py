"""Every YAML block of the manual is a valid config, or a fragment of one."""

import pytest
from config_schema import as_an_editor_reads, schema_errors
from manual import PAGES, blocks
from pydantic import ValidationError

from qbipw.config.loading import read_yaml, validate
from qbipw.config.sections.run import Config
from qbipw.config.sections.simulation import Simulation
from qbipw.config.sections.sources import Sample

# What a fragment may leave out.
REST = {
    "sample": {"path": "sample.csv"},
    "reference": {"path": "survey.csv", "weight": "w"},
    "outcomes": {"y": "continuous"},
    "estimators": {"E": {"method": "naive"}},
}
# A block that is merged into a file is validated with that file, in test_examples.py.
BLOCKS = [
    block
    for page in PAGES
    for block in blocks(page)
    if block.language == "yaml" and not block.marks.keys() & {"not a config", "merge"}
]


def completed(fragment):
    """A config with the fragment in it. That has top-level keys, or else those of `sample`."""
    if not fragment.keys() & Config.model_fields and fragment.keys() & Sample.model_fields:
        fragment = {"sample": fragment}
    config = REST | fragment
    config["sample"] = REST["sample"] | config["sample"]
    if not config["reference"].keys() & {"totals", "means", "quantiles", "published"}:
        config["reference"] = REST["reference"] | config["reference"]
    return config


def check(text, folder):
    (folder / "block.yaml").write_text(text, encoding="utf-8")
    values = read_yaml(folder / "block.yaml")
    if "scenarios" in values:
        validate(Simulation, values)
        return
    if values.keys() >= REST.keys():
        validate(Config, values)
    else:  # its names may be defined elsewhere, so each section is validated by itself
        Config.model_validate(completed(values))
    assert schema_errors(completed(as_an_editor_reads(text))) == []


@pytest.mark.parametrize("block", BLOCKS, ids=str)
def test_block(block, tmp_path):
    check(block.text, tmp_path)


@pytest.mark.parametrize(
    "text",
    ["bootstap: {}", "sample: {idd: id}", "records: {rule: {}}", "models: {m: {formula: x +}}"],
)
def test_a_wrong_fragment_is_noticed(text, tmp_path):
    with pytest.raises(ValidationError):
        check(text, tmp_path)
