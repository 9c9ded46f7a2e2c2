"""The commands, as a user runs them."""

import json
import re
import shutil

import pandas as pd
import pytest
from support import command, edit, run_jobs, snapshot

import qbipw
from qbipw.config.loading import read_yaml

pytestmark = pytest.mark.xdist_group("commands")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "Łódź 'a' \"b\" {c} $HOME; `true`"
    assert "qbipw run" in command("init", folder).stdout
    config, out = folder / "config.yaml", folder / "wyniki {x} 'ż'"
    inputs = snapshot(folder)
    done = command("run", config, "--out", out, "--cores", 2, is_fresh=True)
    assert inputs.items() <= snapshot(folder).items()
    return config, out, done


def test_a_run_ends_with_its_estimates_and_the_reports_path(finished):
    _, out, done = finished
    assert "SYNTHETIC" in done.stdout
    assert "QBIPW" in done.stdout
    assert done.stdout.rstrip().endswith(str(out / "report.html"))
    assert "There is no warning about QBIPW." in done.stdout
    assert "Warning" not in done.stdout
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'class="mark (.*?)"', page) == ["passed", "passed"]
    assert "The run raised no warnings." in page
    assert "Bootstrap replicates 1 to" in done.stderr
    counts = re.findall(r"^\[(\d+)/(\d+)]", done.stderr, re.MULTILINE)
    assert counts == [(str(i + 1), str(len(counts))) for i in range(len(counts))]
    table = pd.read_csv(out / "estimates.csv").query("estimator == 'QBIPW'")
    assert (table["ci_low"] < [13.742, 0.521]).all()
    assert (table["ci_high"] > [13.742, 0.521]).all()
    assert list(pd.read_parquet(out / "weights.parquet")) == ["id", "QBIPW"]


def test_python_gives_the_pipelines_results(finished, monkeypatch):
    config, out, _ = finished
    monkeypatch.chdir(config.parent)
    result = qbipw.estimate(
        **{k: v for k, v in read_yaml(config).items() if k not in ("title", "synthetic")}
    )
    for name in ("estimates", "weights", "balance", "quantiles", "replicates"):
        stored = pd.read_parquet(out / f"{name}.parquet").drop(columns="synthetic", errors="ignore")
        pd.testing.assert_frame_equal(getattr(result, name), stored, rtol=1e-9, atol=1e-7)


def test_a_second_run_does_nothing(finished):
    config, out, _ = finished
    before = snapshot(out)
    (config.parent / "panel.csv").touch()
    for flags in ([], ["--dry-run"]):
        assert "Nothing to be done" in command("run", config, "--out", out, *flags).stdout
    assert snapshot(out) == before


def test_a_changed_bootstrap_refits_nothing_and_chunks_and_cores_change_nothing(finished):
    config, original, _ = finished
    out = shutil.copytree(original, original.with_name("copy"))
    changed = edit(
        config, config.with_name("other.yaml"), bootstrap={"replicates": 200, "chunk_size": 150}
    )
    plan = command("run", changed, "--out", out, "--dry-run").stdout
    assert "bootstrap" in plan
    assert "Fitting" not in plan
    fits = snapshot(out / "cache/fit")
    command("run", changed, "--out", out, "--cores", 1)
    assert snapshot(out / "cache/fit") == fits
    assert (out / "estimates.csv").read_bytes() == (original / "estimates.csv").read_bytes()


def test_verify(finished):
    config, original, _ = finished
    out = shutil.copytree(original, original.with_name("checked"))
    manifest = json.loads((out / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["format_version"] == 1
    assert manifest["config"]["estimators"]["QBIPW"]["link"] == "logit"
    assert "match the manifest" in command("verify", out).stdout
    (out / "estimates.csv").write_text("edited")
    (out / "weights.parquet").unlink()
    manifest["inputs"]["sample"]["path"] = str(config)
    (out / "manifest.json").write_text(json.dumps(manifest))
    errors = command("verify", out, status=1).stderr
    assert all(
        text in errors
        for text in ("estimates.csv has changed", "weights.parquet is missing", "sample input")
    )
    assert "sample input" not in command("verify", out, "--no-inputs", status=1).stderr
    assert "no run directory" in command("verify", config.parent, status=1).stderr


@pytest.mark.parametrize("words", [[], ["run"], ["paper"]])
def test_help(words):
    assert "Usage" in command(*words, "--help").stdout


def test_init_overwrites_nothing(finished):
    assert "already has" in command("init", finished[0].parent, status=1).stderr


def test_check_lists_every_problem(starter):
    assert "No problems found" in command("check", starter).stdout
    panel = pd.read_csv(starter.with_name("panel.csv"), dtype=str)
    panel.loc[3, "income"], panel.loc[8, "shops_online"] = "lots", "maybe"
    panel.rename(columns={"age": "aeg"}).to_csv(starter.with_name("panel.csv"), index=False)
    errors = command("check", starter, status=1).stderr
    assert all(
        text in errors for text in ("row 5 ('lots')", "row 10 ('maybe')", "Did you mean 'aeg'")
    )


@pytest.mark.usefixtures("blank_figures")
def test_a_failed_run_gives_its_cause_and_sets_old_results_aside(starter, tmp_path):
    out = tmp_path / "out"
    run_jobs(edit(starter, bootstrap={"replicates": 0}), out)
    survey = starter.with_name("survey.csv")
    survey.write_text(survey.read_text().replace("North", "Nord"))
    errors = command("run", starter, "--out", out, status=1).stderr
    assert "'Nord'" in errors
    assert "snakemake" not in errors.lower()
    assert not any(
        (out / name).exists() for name in ("report.html", "estimates.csv", "manifest.json")
    )
    assert (out / "previous/report.html").exists()
