"""Turns a run's config into jobs, giving each only the settings that its result depends on."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from qbipw.config import steps
from qbipw.config.base import Section
from qbipw.config.estimation import Estimation
from qbipw.config.needs import harmonisation
from qbipw.config.run import SYNTHETIC, SYNTHETIC_FILES, Config
from qbipw.config.specs import estimator_spec
from qbipw.errors import Problems
from qbipw.pipeline.builder import Builder, chunks, slug
from qbipw.pipeline.plan import Plan

APPLICATION_TABLES, APPLICATION_FIGURES = ["table-6-1", "table-6-2"], ["figure-2", "figure-3"]
_SYNTHETIC_MEGABYTES = 50


def dump(section: Section) -> dict[str, Any]:
    return section.model_dump(mode="json", exclude_none=True)


def locate(path: str, config_path: Path) -> Path:
    """Paths are relative to the config."""
    return (config_path.absolute().parent / Path(path).expanduser()).resolve()


def plan_run(config: Config, config_path: Path) -> Plan:
    builder = Builder(config.resolved(), config.is_synthetic)
    add_run(builder, config, config_path)
    return builder.finish()


def add_run(builder: Builder, config: Config, config_path: Path, under: str = "") -> str | None:
    """Returns the job that makes the application's exhibits, if there is one."""
    earlier = _add_preparation(builder, config, config_path, under)
    units = {"harmonise": earlier["harmonise"]}
    fits = _add_fits(builder, config, units)
    options = {key: value for key, value in dump(config).items() if key in Estimation.model_fields}
    options["models"] = {name: dump(model) for name, model in config.models_in_use.items()}
    work = len(config.estimators)
    earlier["estimate"] = builder.add(
        "estimate", "", "Estimating", options, units | fits, passes=work
    )
    builder.publish(earlier["estimate"], "balance.parquet", "quantiles.parquet", under=under)
    weights = builder.add(
        "weights", "", "Writing weights", {}, units | fits | {"estimate": earlier["estimate"]}
    )
    builder.publish(weights, "weights.parquet", under=under)

    replicates = _add_bootstrap(builder, config, options, units | fits, under)
    settings = {"confidence": config.statistics.confidence, "synthetic": config.is_synthetic}
    earlier["tables"] = builder.add(
        "tables",
        "",
        "Making tables",
        {**settings, "bounded": config.bounded_outcomes},
        earlier | replicates,
    )
    published = ["estimates.parquet", "estimates.csv", "attrition.parquet", "dropped.parquet"]
    builder.publish(
        earlier["tables"], *published, *["replicates.parquet"] * bool(replicates), under=under
    )

    results = {role: earlier[role] for role in ("estimate", "tables")}
    earlier["figures"] = builder.add("figures", "", "Drawing figures", settings, results)
    if config.application:
        methods = {name: [e.method, e.fit] for name, e in config.estimators.items()}
        shown = {**settings, "application": dump(config.application), "methods": methods}
        job = builder.add("application", "", "Making Section 6's exhibits", shown, units | results)
        builder.publish_exhibits(job, APPLICATION_TABLES, APPLICATION_FIGURES, under)
        earlier["application"] = job
    described = {"config": config.resolved()}
    report = builder.add("report", "", "Writing the report", described, earlier)
    builder.publish(report, "report.html", under=under)
    return earlier.get("application")


def _add_preparation(
    builder: Builder, config: Config, config_path: Path, under: str
) -> dict[str, str]:
    jobs: dict[str, str] = {}
    problems = Problems()
    for role, path in config.files.items():
        if not path.startswith(SYNTHETIC):
            with problems.collect():
                builder.input(under + role, locate(path, config_path))
        elif "synthesise" not in jobs:
            builder.megabytes += _SYNTHETIC_MEGABYTES
            jobs["synthesise"] = builder.add("synthesise", "", "Making synthetic data", {}, {})
            builder.publish(
                jobs["synthesise"], *SYNTHETIC_FILES, "README.txt", under=f"{under}synthetic/"
            )
    problems.raise_any()
    tables = {}
    for role, how in steps.readings(config).items():
        path, settings = config.files[role], {"role": role, "how": dump(how)}
        if path.startswith(SYNTHETIC):
            settings["synthetic"] = path.removeprefix(SYNTHETIC)
            needs, file = {"synthesise": jobs["synthesise"]}, None
        else:
            needs, file = {}, under + role
        tables[role] = builder.add("read", role, f"Reading the {role}", settings, needs, file)
        jobs[f"read {role}"] = tables[role]
    if config.sample.is_register:
        records: dict[str, str] = {
            role: tables.pop(role) for role in ("sample", "translations") if role in tables
        }
        jobs["clean"] = builder.add("clean", "", "Cleaning", dump(steps.cleaning(config)), records)
        needs = {"records": jobs["clean"], "frame": tables["frame"]}
        jobs["link"] = builder.add("link", "", "Linking", dump(steps.linkage(config)), needs)
        tables["sample"] = jobs["link"]
        builder.publish(jobs["link"], "links.parquet", under=under)
    jobs["harmonise"] = builder.add(
        "harmonise", "", "Harmonising", dump(harmonisation(config)), tables
    )
    names = ["sample.parquet", *["reference.parquet"] * bool(config.reference.path)]
    builder.publish(jobs["harmonise"], *names, under=under)
    return jobs


def _add_fits(builder: Builder, config: Config, units: dict[str, str]) -> dict[str, str]:
    fits = {}
    for name, estimator in config.estimators.items():
        if (spec := estimator_spec(config, estimator).weighting) is None:
            continue
        model, needs = config.models[spec.model], dict(units)
        if model.quantiles and config.reference.path:
            wanted = {"quantiles": model.quantiles}
            needs["quantiles"] = builder.add("quantiles", "", "Estimating quantiles", wanted, units)
        settings = {"model": dump(model), "spec": asdict(spec)}
        fits[f"fit {name}"] = builder.add(
            "fit", f"{spec.model}-{spec.fit}", f"Fitting {name}", settings, needs
        )
    return fits


def _add_bootstrap(
    builder: Builder, config: Config, options: dict[str, Any], needs: dict[str, str], under: str
) -> dict[str, str]:
    bootstrap, jobs = config.bootstrap, {}
    for start, stop in chunks(bootstrap.replicates, bootstrap.chunk_size):
        settings = {
            "options": options,
            "seed": config.seed,
            "range": [start, stop],
            "export": bootstrap.export_weights,
        }
        label = f"Bootstrap replicates {start + 1} to {stop}"
        passes = (stop - start) * len(config.estimators)
        job = builder.add("bootstrap", f"{start + 1}", label, settings, needs, passes=passes)
        jobs[f"bootstrap {start}"] = job
    if bootstrap.export_weights:
        names = [n for n, e in config.estimators.items() if e.kind.exports_weights]
        files = {name: f"{i}-{slug(name)}".rstrip("-") for i, name in enumerate(names, 1)}
        label, passes = "Exporting replicate weights", bootstrap.replicates * len(names)
        job = builder.add("export", "", label, {"files": files}, needs | jobs, passes=passes)
        exported = [f"{file}.{suffix}" for file in files.values() for suffix in ("parquet", "csv")]
        builder.publish(job, "index.csv", *exported, under=f"{under}replicate-weights/")
    return jobs
