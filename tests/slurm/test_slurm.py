"""A run on the real SLURM that `with-slurm` starts."""

import subprocess
import time

import pytest
from support import QBIPW, edit, run_jobs

from qbipw.pipeline.run_directory.publishing import verify

pytestmark = pytest.mark.slurm


def queue(states):
    """Each job's number, memory in megabytes, and Snakemake's note of its rule."""
    words = ["squeue", "--noheader", f"--states={states}", "--sort=i", "--format=%i %m %k"]
    rows = map(str.split, subprocess.check_output(words, text=True).splitlines())
    return [(number, int(memory.removesuffix("M")), note) for number, memory, note in rows]


def test_a_cancelled_job_is_retried_and_the_results_equal_the_local_ones(starter, tmp_path):
    estimators = {"QBIPW": {"method": "ipw", "model": "quartiles"}}
    edit(starter, estimators=estimators, bootstrap={"replicates": 600, "chunk_size": 300})
    out, cancelled = tmp_path / "on cluster", None
    process = subprocess.Popen([*QBIPW, "run", starter, "--out", out, "--profile", "slurm"])
    while process.poll() is None:
        if not cancelled and (running := [job for job in queue("R") if "bootstrap" in job[2]]):
            cancelled = running[0]
            subprocess.run(["scancel", cancelled[0]], check=True)
        time.sleep(0.2)
    assert process.returncode == 0, (out / "logs/snakemake.log").read_text()

    jobs = queue("all")
    assert [memory for _, memory, note in jobs if note == cancelled[2]] == [
        cancelled[1],
        2 * cancelled[1],
    ]
    assert len({note for _, _, note in jobs if "bootstrap" in note}) == 2
    assert not any("report" in note for _, _, note in jobs)
    run_jobs(starter, tmp_path / "local")
    assert verify(out, with_inputs=True) == verify(tmp_path / "local", with_inputs=True)
