"""What a change reruns, and what a run may touch."""

import json
import os
import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import edit, run_jobs

from qbipw import ConfigError, assets
from qbipw.config.loading import read_yaml
from qbipw.errors import RunError
from qbipw.pipeline import fingerprints
from qbipw.pipeline.directory import RunDirectory, verify
from qbipw.pipeline.launch import planned

SHOWING = {"report", "publish"}
AFTER_FITS = {"estimate", "weights", "bootstrap", "tables", "figures", *SHOWING}


@pytest.fixture
def reruns(starter, tmp_path):
    def jobs():
        return set(planned(starter, RunDirectory(tmp_path / "out"), is_dry=True).jobs)

    before = jobs()
    return lambda: sorted(key.split("/")[0] for key in jobs() - before)


def test_a_title_reruns_the_report_alone(starter, reruns):
    edit(starter, title="Another")
    assert set(reruns()) == SHOWING


def test_a_seed_reruns_the_bootstrap_and_no_fit(starter, reruns):
    edit(starter, seed=2)
    assert set(reruns()) == AFTER_FITS - {"estimate", "weights"}


def test_more_replicates_keep_the_finished_chunks(starter, reruns):
    edit(starter, bootstrap={"replicates": 250})
    assert reruns().count("bootstrap") == 1


def test_one_estimators_option_refits_it_alone(starter, reruns):
    estimators = read_yaml(starter)["estimators"]
    estimators["IPW"]["link"] = "probit"
    edit(starter, estimators=estimators)
    assert set(reruns()) == {"fit", *AFTER_FITS}
    assert reruns().count("fit") == 1


def test_an_input_counts_by_content_not_by_time(starter, reruns):
    survey = starter.with_name("survey.csv")
    before = survey.stat()
    survey.touch()
    assert reruns() == []
    survey.write_text(survey.read_text().replace("1", "2", 1))
    os.utime(survey, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert set(reruns()) == {"read", "harmonise", "quantiles", "fit", *AFTER_FITS}
    assert reruns().count("read") == 1


@pytest.mark.parametrize(
    ("module", "is_refitted"), [("stats/newton.py", True), ("report/figures.py", False)]
)
def test_a_change_of_code(reruns, module, is_refitted, tmp_path, monkeypatch, request):
    package = shutil.copytree(assets.PACKAGE, tmp_path / "package")
    (package / module).write_text("# changed")
    monkeypatch.setattr(assets, "PACKAGE", package)
    fingerprints.code_version.cache_clear()
    request.addfinalizer(fingerprints.code_version.cache_clear)
    assert "figures" in reruns()
    assert ("fit" in reruns()) == is_refitted


@pytest.fixture
def small(starter):
    return edit(starter, estimators={"Naive": {"method": "naive"}}, bootstrap={"replicates": 0})


@pytest.mark.parametrize(
    "name", ["report.html", "sample.parquet", "manifest.json", "logs/mine.txt", "cache/a/b"]
)
def test_a_users_file_is_never_overwritten(small, tmp_path, name):
    (file := tmp_path / "out" / name).parent.mkdir(parents=True)
    file.write_text("mine")
    with pytest.raises(RunError, match=name.split("/")[0]):
        run_jobs(small, tmp_path / "out")
    assert [f for f in (tmp_path / "out").rglob("*") if f.is_file()] == [file]
    assert file.read_text() == "mine"


def test_a_run_can_share_a_folder_with_other_files(small):
    folder = small.parent
    (folder / "replicates.parquet").write_text("mine")
    run_jobs(small, folder)
    assert verify(folder, with_inputs=True)[1] == []
    circular = edit(small, folder / "circular.yaml", sample={"path": "sample.parquet"})
    with pytest.raises(RunError, match="a place that this run writes to"):
        run_jobs(circular, folder)
    assert (folder / "sample.parquet").exists()
    with pytest.raises(RunError, match=r"replicates\.parquet"):
        run_jobs(edit(small, bootstrap={"replicates": 5}), folder)
    assert (folder / "replicates.parquet").read_text() == "mine"
    assert not (folder / "report.html").exists()


def test_a_wrong_config_sets_old_results_aside(small, tmp_path):
    run_jobs(small, out := tmp_path / "out")
    good = small.read_text()
    with pytest.raises(ConfigError):
        run_jobs(edit(small, seed="one"), out)
    assert not (out / "estimates.parquet").exists()
    small.write_text(good)
    assert run_jobs(small, out) == ["publish"]
    assert verify(out, with_inputs=True)[1] == []


def test_a_later_format_is_refused(small, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "qbipw.json").write_text(
        json.dumps({"made_by": "qbipw", "format_version": 2, "files": []})
    )
    with pytest.raises(RunError, match="format version 2"):
        run_jobs(small, out)


def test_exported_replicate_weights_give_the_bootstrap_error(starter, tmp_path, monkeypatch):
    monkeypatch.setattr("qbipw.stages.outputs._BATCH_VALUES", 5000)
    edit(starter, bootstrap={"replicates": 12, "chunk_size": 5, "export_weights": True})
    run_jobs(starter, out := tmp_path / "out")
    errors = (
        pd.read_csv(out / "estimates.csv").query("outcome == 'hours_online'").set_index("estimator")
    )
    index = pd.read_csv(out / "replicate-weights/index.csv")
    assert list(index["estimator"]) == ["IPW", "QBIPW"]
    for row in index.itertuples():
        file = out / "replicate-weights" / row.file
        table = pd.read_csv(file)
        pd.testing.assert_frame_equal(table, pd.read_parquet(file.with_suffix(".parquet")))
        units = table.merge(pd.read_parquet(out / "sample.parquet"), on="id")
        weights = units.filter(regex="^rep_")
        means = units["hours_online"] @ weights / weights.sum()
        assert_allclose(
            (row.scale * ((means - means.mean()) ** 2).sum()) ** 0.5,
            errors["se_bootstrap"][row.estimator],
        )


def test_the_jvs_example_on_the_real_files(reference_data, tmp_path):
    for name in ("admin.rda", "jvs.rda"):
        shutil.copyfile(reference_data / "data/jvs-cbop" / name, tmp_path / name)
    run_jobs(
        shutil.copyfile(assets.CONFIGS / "examples/jvs-cbop.yaml", tmp_path / "c.yaml"),
        tmp_path / "out",
    )
    table = (
        pd.read_parquet(tmp_path / "out/estimates.parquet")
        .set_index("estimator")
        .loc[["IPW-GEE", "IPW-MLE"]]
    )
    assert_allclose(table["estimate"], [0.7041796040, 0.7083228976], rtol=1e-6)
    assert_allclose(table["se_bootstrap"], [0.0113, 0.0106], rtol=0.15)
