"""Draws the report's figures."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qbipw.config.sections.run import Config
from qbipw.options import Section
from qbipw.report.exhibits import RunFigures
from qbipw.report.labels import Labelling, Labels
from qbipw.report.tables.estimates import with_scenarios
from qbipw.report.tables.small_domains import comparisons, direct_counterparts
from qbipw.results.main_results import MainResults
from qbipw.results.series.all_periods import Series
from qbipw.stages.task import Task


class Settings(Section):
    synthetic: bool
    leading: str
    labelling: Labelling
    counterparts: dict[str, str | None]


def tasks(config: Config) -> Iterator[Task]:
    settings = Settings(
        synthetic=config.is_synthetic,
        leading=config.leading_estimator,
        labelling=Labelling.of(config),
        counterparts=direct_counterparts(config),
    )
    yield Task("Drawing figures", settings, draws=True)


def run(
    settings: Settings,
    main: MainResults,
    estimates: pd.DataFrame,
    attrition: pd.DataFrame,
    benchmarks: pd.DataFrame | None,
    checks: pd.DataFrame,
    sensitivity: pd.DataFrame | None,
    series: Series | None,
) -> RunFigures:
    from qbipw.report.figures import diagnostics as trust_figures
    from qbipw.report.figures import estimates as draw  # matplotlib is slow to import
    from qbipw.report.figures.small_domains import comparison_plot
    from qbipw.report.figures.style import embed

    drawn, leading = partial(embed, synthetic=settings.synthetic), settings.leading
    labels, curves = Labels(settings.labelling, main.titles), main.distributions
    overall = estimates[estimates["domain"].isna()]

    def of(name: str, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["estimator"] == name]

    scenarios = (
        []
        if sensitivity is None
        else list(with_scenarios(of(leading, overall), of(leading, sensitivity)))
    )
    chances = main.propensities.get(leading)
    known = (
        None if benchmarks is None else of(leading, benchmarks).dropna(subset="standardised_gap")
    )
    return RunFigures(
        drawn(draw.forest(overall, labels)),
        drawn(draw.flow(attrition)) if len(attrition) else None,
        drawn(draw.weight_histograms(main.weights)) if main.weights else None,
        {name: drawn(draw.love_plot(of(name, main.balance), labels)) for name in main.weights},
        {
            name: drawn(draw.distribution_plot(curves, of(name, main.quantiles), name, labels))
            for name in dict.fromkeys([leading, *main.weights])
            if len(curves)
        },
        drawn(trust_figures.propensity_plot(chances)) if chances else None,
        drawn(trust_figures.benchmark_plot(known, labels))
        if known is not None and len(known)
        else None,
        drawn(trust_figures.checks_plot(own, labels)) if len(own := of(leading, checks)) else None,
        drawn(trust_figures.scenario_plot(scenarios, labels)) if scenarios else None,
        drawn(draw.series_plot(of(leading, series.estimates), series.breaks, labels))
        if series
        else None,
        [
            drawn(comparison_plot(one, labels))
            for one in comparisons(estimates, settings.counterparts, main.unweighted)
        ],
    )
