"""What a run may touch in its directory, and what it needs of the machine."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import command, edit, run_jobs, snapshot

from qbipw.errors import RunError
from qbipw.pipeline.run_directory.publishing import verify

pytestmark = pytest.mark.usefixtures("blank_figures")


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
    assert (folder / "report.html").exists()


def test_a_mistake_at_the_command_line_moves_nothing(small, tmp_path):
    """D2."""
    run_jobs(small, out := tmp_path / "out")
    before = snapshot(out)
    for words in (
        [small.with_name("confg.yaml")],
        [edit(small, small.with_name("a.yaml"), seed="one")],
        [edit(small, small.with_name("b.yaml"), sample={"path": "absent.csv"})],
        [edit(small, small.with_name("c.yaml"), seed=2), "--profile", "slrum"],
    ):
        command("run", *words, "--out", out, status=1)
    assert snapshot(out) == before


def test_an_edited_result_is_kept_whatever_runs_follow(small, tmp_path):
    """D5."""
    run_jobs(small, out := tmp_path / "out")
    (out / "estimates.csv").write_text("my notes")
    said = command("run", small, "--out", out).stdout
    for title in "ab":
        run_jobs(edit(small, title=title), out)
    (kept,) = out.glob("edited/*/estimates.csv")
    assert kept.read_text() == "my notes"
    assert str(kept) in said
    assert verify(out, with_inputs=True)[1] == []


def test_a_read_only_directory_that_is_up_to_date(small, tmp_path):
    """D8. Root may write anywhere, so every attempt to write is refused here."""
    run_jobs(small, out := tmp_path / "out")
    guard = f"""
        def refuse(event, arguments):
            writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            if writes or event in ("os.mkdir", "os.rename", "os.remove", "os.utime"):
                if str(arguments[0]).startswith({str(out)!r}):
                    raise PermissionError(13, "Permission denied")

        sys.addaudithook(refuse)
    """
    assert "up to date" in command("run", small, "--out", out, after=guard).stdout
    refused = command("run", edit(small, title="New"), "--out", out, after=guard, status=1)
    assert "Permission denied" in refused.stderr


def test_a_run_needs_no_home_no_shell_and_no_flock(small, tmp_path):
    """D7 and D10."""
    bare = """
        import fcntl

        def no_locks(*arguments):
            raise OSError(38, "Function not implemented")

        def no_shell(event, arguments):
            is_shell = event == "subprocess.Popen" and str(arguments[0]).endswith("sh")
            assert event != "os.system" and not is_shell, arguments

        fcntl.flock = no_locks
        sys.addaudithook(no_shell)
    """
    environment = {"PATH": os.defpath, "HOME": str(small / "below a file")}
    command("run", small, "--out", tmp_path / "out", after=bare, env=environment)
    assert verify(tmp_path / "out", with_inputs=True)[1] == []


def test_a_run_directory_of_release_1_verifies_and_reruns(tmp_path):
    """Commit d47a174 made it from synthetic data, in /study. Snakemake's own files are left out."""
    shutil.unpack_archive(Path(__file__).with_name("release-1.tar.xz"), tmp_path, filter="data")
    out = tmp_path / "results"
    manifest = (out / "manifest.json").read_text().replace('"/study/', f'"{tmp_path}/')
    (out / "manifest.json").write_text(manifest)
    old = {name: (out / name).read_bytes() for name in json.loads(manifest)["outputs"]}
    assert "2 inputs match" in command("verify", out).stdout

    command("run", tmp_path / "config.yaml", "--out", out)
    assert verify(out, with_inputs=True)[0]["outputs"].keys() >= old.keys()
    assert {name: (out / "previous" / name).read_bytes() for name in old} == old
    for name, columns in (
        ("estimates", ["estimator", "outcome", "estimate", "se_bootstrap"]),
        ("weights", None),
    ):
        now, then = (
            pd.read_parquet(f / f"{name}.parquet", columns=columns) for f in (out, out / "previous")
        )
        pd.testing.assert_frame_equal(now, then, rtol=1e-8)


def test_a_later_format_is_refused(small, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "qbipw.json").write_text(
        json.dumps({"made_by": "qbipw", "format_version": 2, "files": []})
    )
    with pytest.raises(RunError, match="format version 2"):
        run_jobs(small, out)
