"""Input beyond the stated limits is refused, in a process that could not hold it."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from support import command, edit

MEMORY = 2**30
MEGABYTE = 2**20


def refusal(config):
    cap = f"import resource; resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY}, {MEMORY}))"
    return command("check", config, status=1, after=cap).stderr


def as_register(config, name):
    sample = {"path": name, "format": "json", "records": {"aggregate": {"n": {"count": True}}}}
    return edit(config, sample=sample, frame={"path": "panel.csv", "id": "id"})


def test_a_gzip_bomb(starter):
    member = gzip.compress(b"a,b\n" * (16 * MEGABYTE // 4))
    starter.with_name("panel.csv").write_bytes(member * 128)
    assert "unpacks to more than" in refusal(starter)


@pytest.mark.parametrize("member", ["0.json", "[Content_Types].xml"])
def test_a_zip_bomb(starter, member):
    with zipfile.ZipFile(starter.with_name("bomb.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, "[]")
        archive.getinfo(member).file_size = 3 * MEMORY  # a reader goes no further than this
    config = (
        as_register(starter, "bomb.zip")
        if "json" in member
        else edit(starter, sample={"path": "bomb.zip"})
    )
    assert "unpacks to more than" in refusal(config)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * MEGABYTE, "nested more than 64"),
        ('[{"a":' + "[" * MEGABYTE, "nested more than 64"),
        ('{"a":' * 70 + "1" + "}" * 70, "nested more than 64"),
        ('[{"a":"' + "x" * 8 * MEGABYTE + '"}]', "record of over"),
    ],
    ids=["lists", "in a record", "groups", "long"],
)
def test_runaway_json(starter, text, message):
    starter.with_name("deep.json").write_text(text)
    assert message in refusal(as_register(starter, "deep.json"))


def test_too_many_model_columns(starter):
    codes = np.arange(6000)
    rows = pd.DataFrame({"a": codes % 900, "b": codes % 700, "y": codes, "w": 9})
    rows.to_csv(starter.with_name("wide.csv"), index=False)
    edit(
        starter,
        benchmarks={},
        sample={"path": "wide.csv"},
        reference={"path": "wide.csv", "weight": "w"},
        outcomes={"y": "continuous"},
        models={"m": {"formula": "C(a) * C(b)"}},
        estimators={"E": {"method": "ipw"}},
    )
    assert "630,000 columns, and the limit is 2,000" in refusal(starter)


def test_a_yaml_bomb(starter):
    lines = [
        "a0: &a0 [x]",
        *(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12)),
    ]
    starter.write_text("\n".join(lines))
    assert "expands to more than" in refusal(starter)
