"""Turns a simulation's config into jobs."""

from pathlib import Path
from typing import Any

from qbipw.config.loading import read_yaml, validate
from qbipw.config.run import Config
from qbipw.config.simulation import Simulation, StudyDesign
from qbipw.pipeline.builder import Builder, chunks
from qbipw.pipeline.plan import Plan
from qbipw.pipeline.planning import APPLICATION_FIGURES, APPLICATION_TABLES, add_run, dump, locate

TABLES = ["table-5-1", "table-5-2", "table-5-3", "table-b-1", "no-solution", "comparison"]
FIGURES = ["figure-1", "violins"]


def _section(values: dict[str, Any], key: str) -> dict[str, Any]:
    return values[key] if isinstance(values.get(key), dict) else {}


def plan_paper(config_path: Path, replicates: int | None, population: Path | None) -> Plan:
    values = read_yaml(config_path)
    if replicates is not None:
        values["replicates"] = replicates
    if population is not None:
        values["population"] = {
            **_section(values, "population"),
            "path": str(population.absolute()),
        }
    config = validate(Simulation, values)
    builder = Builder(dump(config), synthetic=True)
    builder.megabytes = config.population.size * len(config.estimators) / 1e5
    path = config.population.path
    file = builder.input("population", locate(path, config_path)) if path else None
    drawing = {"population": {} if path else dump(config.population), "seed": config.seed}
    settings = {**drawing, "variables": config.needed_variables()}
    source = {
        "population": builder.add("population", "", "Making the population", settings, {}, file)
    }

    design = {key: value for key, value in dump(config).items() if key in StudyDesign.model_fields}
    parts = {}
    for start, stop in chunks(config.replicates, config.chunk_size):
        label, settings = (
            f"Simulating replicates {start + 1} to {stop}",
            {"design": design, "range": [start, stop]},
        )
        passes = (stop - start) * len(config.selection)
        parts[f"simulate {start}"] = builder.add(
            "simulate", f"{start + 1}", label, settings, source, passes=passes
        )
    results = {
        "summarise": builder.add("summarise", "", "Summarising", {"design": design}, source | parts)
    }
    names = (f"{name}.parquet" for name in ("summary", "details", "estimates", "balance"))
    builder.publish(results["summarise"], *names, under="simulation/")
    shown = {"config": dump(config)}
    exhibits = builder.add("paper_exhibits", "", "Making tables and figures", shown, results)
    tables = [name for name in TABLES if config.published or name != "comparison"]
    builder.publish_exhibits(exhibits, tables, FIGURES)

    results |= {"exhibits": exhibits, **source}
    if config.application:
        path_of_run = locate(config.application, config_path)
        values = read_yaml(path_of_run)
        values["statistics"] = {
            "variance": config.statistics.variance,
            **_section(values, "statistics"),
        }
        if replicates is not None:
            values["bootstrap"] = {**_section(values, "bootstrap"), "replicates": replicates}
        if application := add_run(builder, validate(Config, values), path_of_run, "application/"):
            builder.publish_exhibits(application, APPLICATION_TABLES, APPLICATION_FIGURES)
            results["application"] = application
    builder.publish(
        builder.add("paper_report", "", "Writing the report", shown, results), "report.html"
    )
    return builder.finish()
