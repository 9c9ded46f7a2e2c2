"""The stages of a simulation study."""

from typing import Any

import pandas as pd

from qbipw.config.simulation import Population, StudyDesign
from qbipw.config.sources import ReadOptions
from qbipw.config.steps import Reading
from qbipw.files.parquet import read_frame, write_frame
from qbipw.pipeline.job import Context
from qbipw.prepare.ledger import Ledger
from qbipw.simulation import summary
from qbipw.simulation.population import draw_population, population_frame
from qbipw.simulation.replicates import Simulator
from qbipw.stages.data import read_unchanged

_POPULATION = "population.parquet"


def population(context: Context) -> dict[str, Any]:
    settings, names = context.settings, context.settings["variables"]
    if context.job.file:
        how = Reading(options=ReadOptions(), fields={name: name for name in names})
        table = read_unchanged(context, "population", how, Ledger())
    else:
        wanted = Population(**settings["population"])
        table = draw_population(wanted.size, wanted.variables, settings["seed"])
    write_frame(context.folder / _POPULATION, population_frame(table, names))
    digest = context.plan.inputs[context.job.file]["sha256"] if context.job.file else None
    return {"size": len(table), "file": table.origin.name, "sha256": digest}


def simulate(context: Context) -> None:
    design = StudyDesign(**context.settings["design"])
    simulator = Simulator(design, read_frame(context.of("population") / _POPULATION))
    estimates, distances = simulator.run(range(*context.settings["range"]))
    write_frame(context.folder / "estimates.parquet", estimates)
    write_frame(context.folder / "distances.parquet", distances)


def summarise(context: Context) -> None:
    design = StudyDesign(**context.settings["design"])
    truths = read_frame(context.of("population") / _POPULATION, list(design.outcomes)).mean()
    estimates, distances = (
        pd.concat(
            [read_frame(context.of(role) / name) for role in context.roles("simulate").values()],
            ignore_index=True,
        )
        for name in ("estimates.parquet", "distances.parquet")
    )
    details = summary.summarise(design, estimates, truths.to_dict())
    for name, table in (
        ("summary", details[summary.SUMMARY_COLUMNS]),
        ("details", details),
        ("estimates", estimates),
        ("balance", summary.summarise_balance(distances)),
    ):
        write_frame(context.folder / f"{name}.parquet", table)
