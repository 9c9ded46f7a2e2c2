"""Whole commands on one core, start-up included, on the JVS and CBOP extracts.

python benchmarks/commands.py JVS_FOLDER [--library DIR] [--repeats N]

JVS_FOLDER holds admin.csv and jvs.csv. The library is the R library that holds nonprobsvy.
A command's time is the larger of its wall time and the CPU time of all its processes.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from speed import in_r

REPLICATES = 20_000


def config(folder, fits, replicates=0):
    return {
        "sample": {"path": str(folder / "admin.csv"), "id": "id"},
        "reference": {"path": str(folder / "jvs.csv"), "weight": "weight", "strata": "size"},
        "outcomes": {"single_shift": "binary"},
        "models": {"main": {"formula": "region + private + nace + size"}},
        "estimators": {fit.upper(): {"method": "ipw", "fit": fit} for fit in fits},
        "bootstrap": {"replicates": replicates},
    }


def seconds(*words):
    wall, work = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
    return max(time.perf_counter() - wall, sum(os.times()[2:4]) - work)


def run(values, scratch):
    (file := scratch / "config.yaml").write_text(yaml.safe_dump(values))
    shutil.rmtree(scratch / "out", ignore_errors=True)
    return seconds("-m", "qbipw", "run", file, "--out", scratch / "out", "--cores", 1)


def estimate(values):
    return seconds("-c", f"import qbipw; qbipw.estimate(**{values!r})")


def main(folder, library, repeats, scratch):
    both, many = config(folder, ["gee", "mle"]), config(folder, ["gee"], REPLICATES)
    run(both, scratch)  # fills the caches of bytecode and fonts
    pairs = [(run(both, scratch), estimate(both)) for _ in range(repeats)]
    whole, bare = map(statistics.median, zip(*pairs, strict=True))
    print(f"qbipw run {whole:.2f} s, qbipw.estimate {bare:.2f} s, ratio {whole / bare:.2f}")
    ours = run(many, scratch)
    print(f"{REPLICATES:,} GEE replicates {ours:.1f} s, {1000 * ours / REPLICATES:.2f} ms each")
    if theirs := in_r(library, "gee", folder, 20):
        version, each = theirs[0], float(theirs[1])
        print(
            f"nonprobsvy {version} {1000 * each:.0f} ms each, ratio {each * REPLICATES / ours:,.0f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("jvs", type=Path)
    parser.add_argument("--library")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as place:
        main(options.jvs.resolve(), options.library, options.repeats, Path(place))
