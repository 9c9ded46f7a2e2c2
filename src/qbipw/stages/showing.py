"""The stages that draw figures and write reports. Each loads only the libraries it needs."""

from typing import Any

import pandas as pd

from qbipw.config.needs import review_unused
from qbipw.config.run import Application, Config
from qbipw.files.atomic import read_json, write_json, write_text
from qbipw.files.parquet import read_frame
from qbipw.notes import Notes
from qbipw.pipeline.job import Context
from qbipw.report.exhibits import save_table

_EXHIBITS = "exhibits.json"


def _frames(context: Context, role: str, *names: str) -> dict[str, pd.DataFrame]:
    return {name: read_frame(context.of(role) / f"{name}.parquet") for name in names}


def figures(context: Context) -> None:
    from qbipw.report import figures as draw
    from qbipw.report.drawing import embed

    balance, quantiles, curves = _frames(
        context, "estimate", "balance", "quantiles", "distributions"
    ).values()
    estimates, attrition = _frames(context, "tables", "estimates", "attrition").values()
    summaries, synthetic = context.facts("estimate")["weights"], context.settings["synthetic"]
    drawn: dict[str, Any] = {
        "forest": embed(draw.forest(estimates), synthetic),
        "love": {},
        "cdf": {},
    }
    drawn["flow"] = embed(draw.flow(attrition), synthetic) if len(attrition) else None
    drawn["weights"] = embed(draw.weight_histograms(summaries), synthetic) if summaries else None
    for name in summaries:
        drawn["love"][name] = embed(
            draw.love_plot(balance[balance["estimator"] == name]), synthetic
        )
        if len(curves):
            own = quantiles[quantiles["estimator"] == name]
            drawn["cdf"][name] = embed(draw.distribution_plot(curves, own, name), synthetic)
    write_json(context.folder / "figures.json", drawn)


def application(context: Context) -> None:
    from qbipw.prepare.units import Harmonised
    from qbipw.report import application as make
    from qbipw.report.drawing import embed

    settings, folder = context.settings, context.folder
    shown, synthetic = Application(**settings["application"]), settings["synthetic"]
    data = Harmonised.load(context.of("harmonise"), context.facts("harmonise"))
    estimates = read_frame(context.of("tables") / "estimates.parquet")
    tables = {
        "table-6-1": make.deciles_table(data, shown),
        "table-6-2": make.estimates_table(
            estimates, shown, settings["methods"], settings["confidence"]
        ),
    }
    drawn = {
        "figure-2": make.composition_figure(data, shown),
        "figure-3": make.outcome_figure(data, shown),
    }
    exhibits: dict[str, Any] = {
        n: save_table(folder, n, *made, synthetic) for n, made in tables.items()
    }
    exhibits |= {name: embed(figure, synthetic, folder, name) for name, figure in drawn.items()}
    write_json(folder / _EXHIBITS, exhibits)


def report(context: Context) -> None:
    from qbipw.report.pages import run_report

    frames = _frames(context, "tables", "estimates") | _frames(
        context, "estimate", "balance", "quantiles"
    )
    exhibits = read_json(context.of("figures") / "figures.json")
    exhibits["application"] = _exhibits(context, "application")
    facts = {role: context.facts(role) for role in context.job.needs}
    config, notes = Config(**context.settings["config"]), Notes()
    review_unused(config, context.notes)
    for one in (context.notes, *(Notes(**fact["notes"]) for fact in facts.values())):
        notes.extend(one)
    page = run_report(config, notes, frames, facts, exhibits, context.plan.versions)
    write_text(context.folder / "report.html", page)


def _exhibits(context: Context, role: str) -> Any:
    return read_json(context.of(role) / _EXHIBITS) if role in context.job.needs else None


def paper_exhibits(context: Context) -> None:
    from qbipw.config.simulation import Simulation
    from qbipw.report import paper_figures, paper_tables
    from qbipw.report.drawing import embed
    from qbipw.simulation.example import remark_2

    config, folder = Simulation(**context.settings["config"]), context.folder
    details, estimates, balance = _frames(
        context, "summarise", "details", "estimates", "balance"
    ).values()
    tables = {
        "table-5-1": paper_tables.models_table(config),
        "table-5-2": paper_tables.error_table(details),
        "table-5-3": paper_tables.coverage_table(details, config.statistics.confidence),
        "table-b-1": paper_tables.balance_table(balance),
        "no-solution": paper_tables.solutions_table(details),
    }
    if config.published:
        tables["comparison"] = paper_tables.comparison_table(
            paper_tables.compare(details, config.published)
        )
    drawn = {
        "figure-1": paper_figures.example_figure(remark_2(config.seed)),
        "violins": paper_figures.violins(estimates, details),
    }
    exhibits: dict[str, Any] = {n: save_table(folder, n, *made, True) for n, made in tables.items()}
    exhibits |= {name: embed(figure, True, folder, name) for name, figure in drawn.items()}
    write_json(folder / _EXHIBITS, exhibits)


def paper_report(context: Context) -> None:
    from qbipw.report import pages

    shown = _exhibits(context, "exhibits"), _exhibits(context, "application")
    config, population = context.settings["config"], context.facts("population")
    page = pages.paper_report(config, population, *shown, context.plan.versions)
    write_text(context.folder / "report.html", page)
