"""Turns the input tables into units whose variables have the same coding in both sources."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qbipw.arrays import Floats
from qbipw.config.columns_needed import Harmonisation, SourceSettings, words_beyond_ascii
from qbipw.config.sections.sources import DESIGN_KEYS
from qbipw.errors import ConfigError, DataError, Problems, counted
from qbipw.files.table import Table
from qbipw.notes import Notes
from qbipw.prepare.attrition_ledger import Ledger
from qbipw.prepare.check_variables import FurtherVariables
from qbipw.prepare.designs.replicate_weights import replicated_design
from qbipw.prepare.designs.strata_and_clusters import (
    canonical_rank,
    review_stages,
    self_selected_clusters,
    stratified_design,
)
from qbipw.prepare.designs.units_across_periods import panel
from qbipw.prepare.id_lookup import frame_index
from qbipw.prepare.linked_sources.find_links import find_links, report_overlap
from qbipw.prepare.rows.covered_part import drop_uncovered_units, mark_covered_rows
from qbipw.prepare.rows.ids_and_weights import open_sources
from qbipw.prepare.rows.rows_in_use import (
    RowsInUse,
    add_missing_levels,
    compare_domains,
    handle_missing,
)
from qbipw.prepare.surveyed_outcomes import surveyed_outcomes
from qbipw.prepare.terms.published_figures import (
    review_size,
    review_totals,
    with_table,
    without_total_levels,
)
from qbipw.prepare.units import CLUSTER, COVERED, ROW, Harmonised, Units
from qbipw.prepare.variables import levels
from qbipw.prepare.variables.common_types import former_codes, harmonised
from qbipw.prepare.variables.guessed_encodings import settle_encodings
from qbipw.prepare.variables.value_warnings import review_columns

# The column of design weights in `Harmonised.whole_survey`.
WEIGHT = "qbipw:weight"


def harmonise(
    plan: Harmonisation, tables: dict[str, Table], ledger: Ledger, notes: Notes
) -> Harmonised:
    """Builds the harmonised sample and reference, with their weights, designs and links.

    It picks the rows in each domain, gives each variable one type and one set of levels, applies
    the rules for missing values, and pools sparse levels. `tables` holds the sample, and whichever
    of "reference", "published" and "frame" the config names.
    """
    tables = settle_encodings(tables, words_beyond_ascii(plan), notes)
    published = plan.published
    if "published" in tables:
        published = with_table(published, tables["published"])
    plan = plan.model_copy(update={"published": without_total_levels(published, notes)})
    if ROW in plan.sample.variables:
        raise ConfigError(f"The name '{ROW}' is reserved; give the variable another with `column`.")
    frame = tables.get("frame")
    index = frame_index(frame, plan.frame_id or "", plan.frame_check) if frame else None
    problems = Problems()
    with problems.collect():
        review_totals(plan.published, notes)
    sources = open_sources(plan, tables, index, ledger, problems, notes)
    in_domain = sources[-1].kept
    if covers := plan.sample.covers:
        problems.raise_any()
        drop_uncovered_units(sources[0], covers, ledger, notes)
        mark_covered_rows(sources[1], covers, ledger, notes)
    lookups = {source.name: source.current() for source in sources}
    codes: dict[str, list[tuple[str, str]]] = {}
    for name in dict.fromkeys([*plan.sample.variables, *plan.sample.extra]):
        having = [s for s in sources if name in (*s.rows.variables, *s.rows.extra)]
        with problems.collect():
            built = harmonised(name, {s.name: lookups[s.name] for s in having}, plan, notes)
            for source in having:
                source.values[name] = built[source.name]
                pairs = former_codes(lookups[source.name](name), built[source.name])
                codes[name] = list(dict.fromkeys([*codes.get(name, ()), *pairs]))
    for source in sources:
        review_columns(lookups[source.name], _measured_variables(source, plan), notes)
        handle_missing(source, lookups[source.name], ledger, problems, notes)
    if "reference" in lookups:
        compare_domains(sources[0], lookups["reference"], notes)
    options = lookups["sample"].options
    del lookups
    problems.raise_any()
    add_missing_levels(sources, plan, notes)

    pooled_levels = {}
    for name, variable in plan.variables.items():
        having = [s for s in sources if isinstance(s.values.get(name), pd.Categorical)]
        if variable.pool and having:
            pooled = levels.pool(
                name, {s.name: s.values[name] for s in having}, variable.pool, notes
            )
            before, after = (
                pd.Categorical(v).categories
                for v in (having[0].values[name], pooled[having[0].name])
            )
            pooled_levels[name] = [level for level in before if level not in after]
            for source in having:
                source.values[name] = pooled[source.name]
    surveyed = surveyed_outcomes(sources[0], sources[-1], notes)
    units = []
    for source in sources:
        with problems.collect():
            source_units = replace(_build_units(source, notes), codes=codes)
            units.append(
                replace(source_units, panel=panel(source, source_units, plan.period))
                if plan.period
                else source_units
            )
    problems.raise_any()
    further = FurtherVariables(sources, notes)
    data = Harmonised(
        units[0],
        units[1] if len(units) > 1 else None,
        plan.published,
        plan.sample.variables,
        surveyed=surveyed,
        compared=further.compared(),
        benchmarks=further.benchmarks(),
        titles=_variable_labels(sources),
        pooled=pooled_levels,
        options=options,
        exact=[name for name, variable in plan.variables.items() if variable.exact],
    )
    if len(sources) == 1:
        return data
    sample, reference = sources
    if plan.is_linked:
        links = find_links(sample, reference, in_domain, surveyed, notes)
        data = replace(data, links=links)
    else:
        report_overlap(sample, reference, notes)
    return replace(
        data, whole_survey=_whole_survey(sample, reference, plan) if plan.described else None
    )


def _variable_labels(sources: list[RowsInUse]) -> dict[str, str]:
    """The variable labels that the files store, by variable.

    The sample's label wins over the reference's. A derived variable takes none from its column,
    since it no longer holds that column's values.
    """
    titles = {}
    for source in reversed(sources):
        lookup, plan = source.whole, source.whole.plan
        for name, column in plan.lineage(source.name):
            if column and source.name not in plan.variable(name).derive:
                table = lookup.table if column in lookup.table else lookup.frame
                if table and (title := table.origin.titles.get(column)):
                    titles[name] = title
    return titles


def _measured_variables(source: RowsInUse, plan: Harmonisation) -> list[str]:
    """The variables whose columns are read as numbers, and not as the codes of categories.

    They include banded variables, and those that others are derived from.
    """
    names = (name for name, _ in plan.lineage(source.name, source.rows.variables))
    return [
        name
        for name in names
        if plan.variable(name).bands
        or not (
            plan.variable(name).kind == "categorical"
            or isinstance(source.values.get(name), pd.Categorical)
        )
    ]


def _build_units(source: RowsInUse, notes: Notes) -> Units:
    """Collects a source's rows in use into `Units`, and reads and checks its sampling design."""
    rows, table, kept = source.rows, source.whole.table, source.kept
    columns: dict[str, object] = {}
    if rows.id and source.ids is not None:
        columns[rows.id] = (
            source.ids if len(kept) == len(table) else source.ids.take(kept)
        ).to_pandas()
    columns |= source.values
    weight = rows.weight
    if weight and source.weights is not None:
        columns[weight] = source.weights[kept]
        if not source.weights[kept].any():
            raise DataError(f"{table.origin.name}: every row in use has a weight of zero.")
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(kept)), copy=False)
    units = Units(frame, table.origin.name, table.origin.row_word, rows.id, weight)
    if rows.design.weight and not rows.population:
        assert source.weights is not None
        if replicates := rows.design.replicate_weights:
            design = replicated_design(table, rows.design, source.weights, kept, notes)
            units = replace(units, design=design)
            count = len(design.changes)
            notes.remark(
                f"The {source.name}'s design: {count} replicate weights ({replicates.type})."
            )
        else:
            stages = stratified_design(
                source.whole, rows.design, kept, canonical_rank(frame), notes
            )
            units, weights = replace(units, design=stages), units.weights
            if source.name == "reference" and (size := source.whole.plan.published.population_size):
                weights = weights * (size / weights.sum())
            review_stages(stages, rows.design, weights, source.name, notes)
        if source.name == "reference" and source.whole.plan.published.population_size is None:
            _check_weight_scale(source.weights, rows, table, notes)
    elif rows.design.cluster:
        columns[CLUSTER] = self_selected_clusters(source.current(), rows.design.cluster, notes)
    if source.name == "reference":
        _review_cells(source, notes)
    if source.covered is not None:
        columns[COVERED] = source.covered[kept]
    columns[ROW] = table.rows[kept]
    return replace(units, frame=pd.DataFrame(columns, index=frame.index, copy=False))


def _review_cells(source: RowsInUse, notes: Notes) -> None:
    """Checks the reference against its `population` setting.

    A table of population cells has counts for weights, and no sampling error. So a declared one is
    checked for weights that look like shares, and a survey that looks like one gets a warning.
    """
    rows, name = source.rows, source.whole.table.origin.name
    if source.weights is None:
        return
    if rows.population:
        if source.whole.plan.published.population_size is None:
            review_size(source.weights, f"{name}: the weights in '{rows.design.weight}'", notes)
        return
    values = list(source.values.values())
    factors = [v for v in values if isinstance(v, pd.Categorical) or np.isin(v, (0, 1)).all()]
    if not factors or len(factors) < len(values) or rows.design.given(*DESIGN_KEYS):
        return
    if not pd.DataFrame(dict(enumerate(factors))).duplicated().any():
        notes.warn(
            f"{name} has one row for each combination of levels, like a table of population "
            f"cells, but counts as a survey of {counted(len(source.kept), 'unit')}. If it is such "
            "a table, set `population: true`."
        )


def _check_weight_scale(weights: Floats, rows: SourceSettings, table: Table, notes: Notes) -> None:
    """Refuses design weights that average 1 or less, as normalised weights do.

    Weights of 0 and 1 only get a warning. A mean of 1 is accepted with an `fpc`, as in a census.
    """
    mean = weights[weights > 0].mean()
    if mean > 1.005 or (rows.design.fpc and mean > 0.995):
        return
    found = (
        f"{table.origin.name}: the weights in '{rows.design.weight}' add up to "
        f"{weights.sum():,.6g} over {counted(len(weights), 'row')}, so they look normed rather "
        "than grossed up to the population. Give its size in `reference.population_size`"
    )
    if np.isin(weights, (0, 1)).all():
        notes.warn(f"{found}, or set `population: true` if the file lists all of it.")
    else:
        raise DataError(f"{found}, with `population: true` if the rows are cells of it.")


def _whole_survey(sample: RowsInUse, reference: RowsInUse, plan: Harmonisation) -> pd.DataFrame:
    """The described variables and the weight for every row of the survey, in the domain or not.

    Levels are left unpooled, since pooling depends on the rows in use.
    """
    lookups = {"sample": sample.current(), "reference": reference.whole}
    values = {
        name: harmonised(name, lookups, plan, Notes())["reference"] for name in plan.described
    }
    weights = (
        np.ones(len(reference.whole.table)) if reference.weights is None else reference.weights
    )
    return pd.DataFrame({**values, WEIGHT: weights})
