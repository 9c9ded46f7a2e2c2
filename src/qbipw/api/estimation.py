"""`qbipw.estimate`, which does the work of `qbipw run` in memory."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal

from threadpoolctl import threadpool_limits

from qbipw.api.result import STAGES_OF_A_RESULT, Result, result_of
from qbipw.api.sources import Source, Sources
from qbipw.config.option_shapes import shaped_for
from qbipw.config.python_values import plain_options
from qbipw.config.sections.run import Config
from qbipw.errors import ConfigError
from qbipw.pipeline.in_memory import InMemory
from qbipw.prepare.outcome_patterns import run_config


def estimate(
    sample: Source | None = None,
    reference: Source | None = None,
    *,
    outcomes: Mapping[str, str],
    estimators: Mapping[str, Mapping[str, Any]],
    models: Mapping[str, Mapping[str, Any]] | None = None,
    id: str | None = None,
    weight: str | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | Sequence[str] | None = None,
    fpc: str | Sequence[str] | None = None,
    domain: str | None = None,
    frame: Source | None = None,
    variables: Mapping[str, str | Mapping[str, Any]] | None = None,
    missing: Literal["error", "drop", "by_outcome", "level"] | None = None,
    statistics: Mapping[str, Any] | None = None,
    benchmarks: Mapping[str, float | str | Mapping[Any, Any]] | None = None,
    bootstrap: int | Mapping[str, Any] | None = None,
    diagnostics: Mapping[str, Any] | None = None,
    on_no_solution: Literal["relax", "error"] | None = None,
    periods: Mapping[str, Mapping[str, Any]] | None = None,
    changes: Sequence[Sequence[str]] | None = None,
    headline: str | None = None,
    title: str | None = None,
    synthetic: bool | None = None,
    seed: int | None = None,
    **options: Any,
) -> Result:
    """Estimates population figures from a non-probability sample, adjusted to a reference.

    It gives the figures that `qbipw run` gives for the same config, and writes no file. Most
    parameters are the config's keys of the same names. None leaves one at its default.

    Parameters
    ----------
    sample
        The source that has the outcomes, with one row for each unit. A source is a data frame of
        pandas, polars or pyarrow, a file's path, or a mapping with the keys of its config section.
        There `data` may stand for `path`, as in ``{"data": panel, "case_weight": "n"}``.
    reference
        What the sample is adjusted to: a probability survey, a population file as in
        ``{"data": census, "population": True}``, or published figures as in
        ``{"totals": {"sex": {"F": 5100, "M": 4900}}}``.
    outcomes
        Each outcome's name and type: "continuous", "binary", "share", "count", "categorical" or
        "multi_select". A name may be a pattern such as "q*", or a range such as "q1..q20".
    estimators
        A name of your choice for each estimator, with its `method` and that method's options, as
        in ``{"QBIPW": {"method": "ipw", "model": "main"}}``. The methods include "naive", "ipw",
        "calibration", "glm", "nn", "pmm", "dr", and for small domains "mrp", "direct" and
        "fay_herriot". `model` may be left out if there is only one.
    models
        A name for each model, with the terms to adjust for: a `formula`, and the `quantiles` of
        continuous variables. Quantile terms are what makes "ipw" a quantile balancing IPW.
    id
        The sample's column that identifies a unit. It is carried into the weights.
    weight
        The reference survey's column of design weights.
    strata
        The reference survey's column of strata. Several columns are crossed.
    cluster
        The reference survey's column of sampling units, or one column for each stage.
    fpc
        The reference survey's finite population correction: a column of population counts or of
        sampling fractions, or one column for each stage.
    domain
        A condition that picks the target population in the reference, such as "age >= 18". For
        estimates by group, see `statistics`.
    frame
        A list of the population's units that supplies auxiliary variables, and to which a
        register's records are linked. It is a source, and its section needs an `id`.
    variables
        How to read and recode variables so that they mean the same in both sources, as in
        ``{"sex": {"column": {"reference": "gender"}, "recode": {1: "M", 2: "F"}}}``.
    missing
        What to do with missing values. "error", the default, stops; "drop" leaves the rows out;
        "by_outcome" fits each outcome on the rows that have it; "level" makes them a level.
    statistics
        What to estimate beside the means: `totals`, `ratios`, `quantiles`, `domains`, `contrasts`
        and `regressions`. It also holds the level of `confidence`, which is 0.95 by default.
    benchmarks
        Questions of the sample whose true answers are known, each with its mean, the shares of its
        levels, or "reference" if the survey asked it too. Three or more give the total interval,
        which allows for selection as well as for chance.
    bootstrap
        The number of bootstrap replicates, of which there are none by default. To get replicate
        weights too, give ``{"replicates": 500, "export_weights": True}``.
    diagnostics
        Which `checks` and `sensitivity` analyses to run. By default only the checks are run.
    on_no_solution
        What to do if no weights meet the quantile terms. "relax", the default, meets them as
        nearly as it can and warns; "error" raises `NoSolutionError`.
    periods
        For a series: each period's name, in order of time, with what differs in its sources, as
        in ``{"2025Q1": {"sample": panel_1, "reference": survey_1}}``.
    changes
        Pairs of periods to compare, beside the consecutive ones.
    headline
        The estimator that the report leads with.
    title
        The report's heading.
    synthetic
        True marks the report as made from synthetic data.
    seed
        The seed of the bootstrap and of cross-validation. The default is 1.
    **options
        Any other top-level key of the config, except `application` and `export`.

    Returns
    -------
    Result
        The estimates, weights, checks and warnings. Its `report` method writes the HTML report.

    Raises
    ------
    ConfigError
        If the options are wrong or contradict each other.
    DataError
        If a source cannot be read, or its content does not fit the options.
    NoSolutionError
        If no weights satisfy the estimating equations. All three are a `QbipwError`.

    Examples
    --------
    With the synthetic files that ``qbipw init study`` writes:

    >>> import qbipw
    >>> result = qbipw.estimate(
    ...     "study/panel.csv",
    ...     "study/survey.csv",
    ...     weight="weight",
    ...     strata="region",
    ...     outcomes={"hours_online": "continuous"},
    ...     models={"main": {"formula": "region + age", "quantiles": {"age": "quartiles"}}},
    ...     estimators={"QBIPW": {"method": "ipw"}},
    ... )
    >>> table = result.estimates[["outcome", "estimate", "ci_low", "ci_high"]]
    >>> panel = result.weighted_sample()  # with the column weight_QBIPW
    """
    if "application" in options:
        raise ConfigError("`application` makes files of its own, so applies to `qbipw run` only.")
    if options.get("export"):
        raise ConfigError(
            "`export` applies to `qbipw run` only; use the result's `weighted_sample()`."
        )
    sources = Sources()
    design = {"weight": weight, "strata": strata, "cluster": cluster, "fpc": fpc, "domain": domain}
    values = {
        "sample": sources.section("sample", sample, id=id),
        "reference": sources.section("reference", reference, **design),
        "frame": None if frame is None else sources.section("frame", frame),
        "outcomes": outcomes,
        "models": models,
        "estimators": estimators,
        "variables": variables,
        "missing": missing,
        "statistics": statistics,
        "benchmarks": benchmarks,
        "bootstrap": bootstrap,
        "diagnostics": diagnostics,
        "on_no_solution": on_no_solution,
        "periods": periods,
        "changes": changes,
        "headline": headline,
        "title": title,
        "synthetic": synthetic,
        "seed": seed,
    }
    values = shaped_for(Config, plain_options(sources.nested(values | options)))
    if isinstance(values["bootstrap"], Real):
        values["bootstrap"] = {"replicates": values["bootstrap"]}
    config = run_config(values, sources.locate)
    inputs = {role: sources.locate(path) for role, path in config.files.items()}
    # The products are too small to gain from threads, and one thread gives the pipeline's digits.
    with threadpool_limits(1):
        return result_of(config, InMemory(config, inputs, *STAGES_OF_A_RESULT))
