"""The commands on Windows: encodings, stopped and simultaneous runs, open files and long paths."""

import _winapi
import shutil
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager
from pathlib import Path
from textwrap import dedent

import pandas as pd
import psutil
import pytest
from numpy.testing import assert_allclose
from support import calibrated, edit, run_jobs, snapshot, units

from qbipw.assets import CONFIGS
from qbipw.config.loading import read_yaml
from qbipw.files.output.atomic import write_text
from qbipw.pipeline.run_directory.publishing import verify

LAUNCHER = Path(sysconfig.get_path("scripts"), "qbipw.exe")
NAME = "Żółć − 数"  # which no single code page holds
PATIENCE = 600  # seconds; it only keeps a fault from hanging


@pytest.fixture
def config(starter):
    """The starter with one estimator, and nothing that takes time."""
    return edit(
        starter,
        models={"m": {"formula": "region + age", "quantiles": {"age": "quartiles"}}},
        estimators={"E": {"method": "ipw"}},
        **dict.fromkeys(("headline", "bootstrap", "benchmarks")),
    )


def start(*arguments, after=None):
    """`after` is code to run first, in the same process."""
    code = f"{dedent(after or '')}\nfrom qbipw.cli import main\nmain()"
    program = [sys.executable, "-c", code] if after else [LAUNCHER]
    return subprocess.Popen(
        [*program, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def finish(process, status=0):
    printed = process.communicate(timeout=PATIENCE)[0]
    assert status in (None, process.returncode) and "Traceback" not in printed, printed
    return printed


def qbipw(*arguments, status=0, after=None):
    return finish(start(*arguments, after=after), status)


def wait_for(process, out, logs, count=1):
    deadline = time.monotonic() + PATIENCE
    while len(list(out.glob(f"logs/{logs}/*.log"))) < count:
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def held(file, shares_reading=True):
    """Opens a file as Excel does, or else so that nobody can even read it."""
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    sharing = int(shares_reading)
    handle = _winapi.CreateFile(str(file), access, sharing, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def test_each_command_in_a_folder_with_spaces_and_foreign_letters(tmp_path):
    study = tmp_path / NAME
    config, out = study / "config.yaml", study / "results"
    assert NAME in qbipw("init", study)
    model = next(iter(read_yaml(config)["models"]))
    edit(config, title=NAME, estimators={NAME: {"method": "ipw", "model": model}}, headline=NAME)
    assert "No problems found" in qbipw("check", config)
    printed = qbipw("run", config, "--out", out)
    assert str(out / "report.html") in printed and "\\u" not in printed.replace(str(out), "")
    for name in ("report.html", "estimates.csv", "manifest.json"):
        assert NAME in (out / name).read_text(encoding="utf-8")
    assert "up to date" in qbipw("run", config, "--out", out)
    assert "match the manifest" in qbipw("verify", out)
    assert "Freed" in qbipw("clean", out, "--all")
    assert '"properties"' in qbipw("schema")
    assert NAME in qbipw("run", study / "absent.yaml", status=1)


def test_output_that_cmd_redirects_to_a_file_is_utf8(tmp_path):
    line = f'"{LAUNCHER}" init "{NAME}" >output.txt 2>&1'
    subprocess.run(line, shell=True, cwd=tmp_path, check=True, input=b"", capture_output=True)
    assert NAME in (tmp_path / "output.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", [".sav", ".dta", ".xlsx", ".parquet"])
def test_a_file_with_a_foreign_name_is_written_and_read(config, tmp_path, suffix):
    run_jobs(edit(config, export={"sample": NAME + suffix}), out := tmp_path / NAME)
    again = calibrated(
        out / (NAME + suffix),
        {"population_size": 9000},
        outcomes={"hours_online": "continuous"},
        estimators={"E": {"method": "naive"}},
    )
    panel = pd.read_csv(config.with_name("panel.csv"))
    assert_allclose(again.estimates["estimate"], panel["hours_online"].mean())


def test_times_with_a_zone_are_read():
    """Arrow has no time zones of its own on Windows."""
    times = pd.to_datetime(["2024-01-01 00:30", "2023-12-31 23:30"] * 40)
    found = calibrated(
        units(day=times.tz_localize("Europe/Warsaw")),
        outcomes={"new": "binary"},
        variables={"new": {"derive": "day >= date('2024-01-01')"}},
    )
    assert_allclose(found.estimates["estimate"], 0.6)


def test_a_stopped_run_resumes(config, tmp_path):
    edit(config, bootstrap={"replicates": 3000, "chunk_size": 1500})
    out = tmp_path / "out"
    run = ("run", config, "--out", out, "--cores", 2)
    # Ctrl-C needs a console, so the process is given the signal that it would bring.
    ctrl_c = f"""
        import pathlib, signal, threading, time
        def interrupt():
            while not pathlib.Path({str(out / "logs/harmonise")!r}).exists():
                time.sleep(0.05)
            signal.raise_signal(signal.SIGINT)
        threading.Thread(target=interrupt, daemon=True).start()
    """
    assert "The same command resumes" in qbipw(*run, status=130, after=ctrl_c)

    # Both chunks must be under way: Python prints a traceback for a worker orphaned as it starts.
    wait_for(process := start(*run), out, "bootstrap", count=2)
    process.kill()  # as the Task Manager does
    finish(process, None)
    assert not (out / "report.html").exists()

    qbipw(*run)
    run_jobs(config, tmp_path / "undisturbed")
    assert verify(out, with_inputs=True) == (verify(tmp_path / "undisturbed", True)[0], [])
    assert not list(out.rglob("*partial"))


def test_a_second_run_is_refused_and_no_worker_outlives_the_first(config, tmp_path):
    edit(config, bootstrap={"replicates": 1_000_000, "chunk_size": 500_000})
    run = ("run", config, "--out", tmp_path / "out", "--cores", 2)
    first = start(*run, after="pass")  # no launcher, which would end the workers itself
    try:
        wait_for(first, tmp_path / "out", "bootstrap", count=2)
        workers = psutil.Process(first.pid).children()
        assert "Another run is using" in qbipw(*run, status=1)
    finally:
        first.kill()
    finish(first, None)
    assert workers and not psutil.wait_procs(workers, PATIENCE)[1]


def test_runs_that_start_together_leave_sound_results(config, tmp_path):
    outs = [tmp_path / "same", tmp_path / "same", tmp_path / "other"]
    processes = [start("run", config, "--out", out) for out in outs]
    printed = [finish(process, None) for process in processes]
    for process, text in zip(processes, printed, strict=True):
        assert process.returncode == 0 or "Another run is using" in text, text
    assert verify(outs[0], with_inputs=True) == (verify(outs[2], with_inputs=True)[0], [])


def test_a_result_that_is_open_stops_the_run_before_it_changes_anything(config, tmp_path):
    out = tmp_path / "out"
    for title in ("First", "Second"):
        run_jobs(edit(config, title=title), out)
    before = snapshot(out)
    with held(out / "results.xlsx"):
        assert "up to date" in qbipw("run", config, "--out", out)
    with held(out / "estimates.csv", shares_reading=False):
        assert "estimates.csv open. Close it" in qbipw("verify", out, status=1)
    edit(config, title="Third")
    with held(out / "results.xlsx"), held(out / "previous/estimates.csv"):
        printed = qbipw("run", config, "--out", out, status=1)
    assert f"{out / 'results.xlsx'}, {out / 'previous/estimates.csv'} open. Close them" in printed
    assert snapshot(out) == before
    qbipw("run", config, "--out", out)
    assert "Third" in (out / "report.html").read_text(encoding="utf-8")


def test_a_file_that_is_open_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    write_text(file := tmp_path / "report.html", "old")
    with file.open() as scanner:
        with pytest.raises(PermissionError, match=r"open in another program.*report\.html'"):
            write_text(file, "new")
        monkeypatch.setattr(time, "sleep", lambda seconds: scanner.close())
        write_text(file, "new")
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "new")


def test_a_long_path_is_refused_at_once_unless_windows_takes_it(config, tmp_path):
    """Wine takes long paths whatever the setting says, so the test gives qbipw each answer."""
    setting = "from qbipw.pipeline.run_directory import windows\nwindows.has_long_paths = lambda: "
    deep = tmp_path.joinpath(*["a folder with a long name " + "x" * 50] * 4)
    out = tmp_path / ("y" * (220 - len(str(tmp_path))))
    for place, has_long_paths in ((out, "False"), (deep, "True")):
        printed = qbipw("run", config, "--out", place, status=1, after=setting + has_long_paths)
        assert "Choose a shorter one" in printed
        assert not place.exists()
    try:
        shutil.copytree(config.parent, deep)
    except OSError:
        pytest.skip("this Windows does not take long paths")
    qbipw("run", deep / "config.yaml", "--out", out, "--cores", 2, after=setting + "True")
    assert max(len(str(file)) for file in out.rglob("*")) > 260
    assert verify(out, with_inputs=True)[1] == []


def test_a_series_and_the_paper(tmp_path):
    qbipw("run", CONFIGS / "examples/quarters/config.yaml", "--out", tmp_path / "series")
    assert pd.read_parquet(tmp_path / "series/changes.parquet")["se"].notna().any()
    assert "RMSE × 100" in qbipw("paper", "--out", tmp_path / "paper", "--replicates", 2)
    assert verify(tmp_path / "paper", with_inputs=True)[1] == []
