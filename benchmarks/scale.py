"""Time and peak memory of whole runs on large synthetic files.

python benchmarks/scale.py rows 1000000 [--format parquet] [--replicates N]
python benchmarks/scale.py offers 500000 [--format json.gz]
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from multiprocessing import Process
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import yaml
from pyarrow import csv, parquet
from scipy.special import expit

from qbipw.paper.synthetic_data.export import offer_record, write_offers
from qbipw.paper.synthetic_data.population import nips, regons


def units(rng, count):
    regions = pa.array([f"{2 * i + 2:02d}" for i in range(16)])
    industries = pa.array(list("ABCDEFGHIJKLMNOPQRST"))
    region, industry, x = (
        rng.integers(16, size=count),
        rng.integers(20, size=count),
        rng.normal(size=count),
    )
    columns = {
        "region": regions.take(region),
        "industry": industries.take(industry),
        "x": x.round(6),
    }
    return pa.table(columns), x + 0.03 * region - 0.02 * industry


def write_rows(folder, options):
    """16 regions, 20 industries, x and its deciles: 45 columns."""
    rng, count = np.random.default_rng(1), options.count
    population, signal = units(rng, 4 * count)
    chosen = np.flatnonzero(rng.random(4 * count) < expit(-0.9 + 0.4 * signal))[:count]
    sample = population.take(chosen).append_column("id", pa.array(chosen))
    sample = sample.append_column("y", pa.array((signal[chosen] + rng.normal(size=count)).round(4)))
    name = f"sample.{options.format or 'csv'}"
    (parquet.write_table if options.format == "parquet" else csv.write_csv)(sample, folder / name)
    survey = units(rng, 50_000)[0].to_pandas().assign(weight=chosen[-1] / 50_000)
    survey.to_csv(folder / "survey.csv", index=False)
    return {
        "sample": {"path": name, "id": "id"},
        "outcomes": {"y": "continuous"},
        "models": {"main": {"formula": "region + industry + x", "quantiles": {"x": "deciles"}}},
        "estimators": {fit.upper(): {"method": "ipw", "fit": fit} for fit in ("gee", "mle")},
    }


def write_export(folder, options):
    """Offers of 174 fields each, from 100,000 employers."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {"regon": regons(rng, 100_000), "nip": nips(rng, 100_000), "x": rng.normal(size=100_000)}
    )
    frame.to_csv(folder / "frame.csv", index=False)
    frame.head(5000).assign(weight=100).to_csv(folder / "survey.csv", index=False)
    ids = frame[["regon", "nip"]].to_numpy()

    def offers():
        for number, unit in enumerate(rng.integers(len(ids), size=options.count)):
            draw = int(rng.integers(10**6))
            offer = SimpleNamespace(
                fault="",
                draw=draw,
                number=number,
                unit=unit,
                vacancies=1,
                translated=draw % 5 == 1,
                regon=ids[unit, 0],
                nip=ids[unit, 1],
            )
            yield offer_record(offer, "pl") | {
                "inne": {f"pole{i}": f"wartość {draw % (i + 2)}" for i in range(154)}
            }

    name = f"offers.{options.format or 'zip'}"
    if options.format == "json.gz":
        with gzip.open(folder / name, "wt", compresslevel=1, encoding="utf-8") as file:
            for number, offer in enumerate(offers()):
                file.write(("," if number else "[[") + json.dumps(offer, ensure_ascii=False))
            file.write("]]")
    else:
        write_offers(folder / name, offers())
    return {
        "sample": {
            "path": name,
            "format": "cbop",
            "reference_date": "2022-06-30",
            "ukr_from": "consent",
        },
        "frame": {"path": "frame.csv", "id": "regon", "keys": ["regon", "nip"]},
        "outcomes": {"ukr": "share"},
        "models": {"main": {"formula": "x"}},
        "estimators": {"GEE": {"method": "ipw"}},
    }


def write(folder, options):
    config = (write_rows if options.kind == "rows" else write_export)(folder, options)
    config |= {"synthetic": True, "reference": {"path": "survey.csv", "weight": "weight"}}
    config["bootstrap"] = {"replicates": options.replicates}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))


def measure(folder, cores):
    """The memory of all processes together is sampled every 20 ms."""
    words = [sys.executable, "-m", "qbipw", "run", "config.yaml", "--out", "out", "--cores", cores]
    start, peak = time.perf_counter(), 0
    before = sum(os.times()[2:4])
    run = psutil.Popen(words, cwd=folder, stderr=subprocess.DEVNULL)
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (run, *run.children(recursive=True))))
        time.sleep(0.02)
    wall, work = time.perf_counter() - start, sum(os.times()[2:4]) - before
    print(f"Exit status {run.returncode}, {wall:.1f} s, CPU {work:.1f} s, {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kind", choices=["rows", "offers"])
    parser.add_argument("count", type=int)
    parser.add_argument("--format")
    parser.add_argument("--replicates", type=int, default=0)
    parser.add_argument("--cores", default="2")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        # In a process of its own, so that its memory is gone before the run starts.
        writer = Process(target=write, args=(Path(scratch), arguments))
        writer.start()
        writer.join()
        measure(Path(scratch), arguments.cores)
