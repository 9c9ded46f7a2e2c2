"""Reads a probability sample's weights and design from its columns."""

import numpy as np
import pandas as pd

from qbipw.config.sources import Design, ReplicateWeights
from qbipw.config.variables import Variable
from qbipw.errors import ConfigError, DataError, counted, listing
from qbipw.files.column import Column
from qbipw.files.header import is_numbered
from qbipw.notes import Notes
from qbipw.prepare.levels import cross, unify
from qbipw.prepare.lookup import SourceColumns
from qbipw.stats.arrays import Floats, Ints
from qbipw.stats.designs import Replicated, Stratified

_LONELY = {
    "adjust": "Each is compared with zero instead of a stratum mean, which errs on the safe side",
    "average": "Each is given the average variance of the other strata",
    "certainty": "They are taken as certain, and add no variance",
}


def read_weights(column: Column) -> Floats:
    weights = column.numbers()
    for problem, wrong in (("missing", np.isnan(weights)), ("negative", weights < 0)):
        if wrong.any():
            raise column.error(f"is a weight, but {problem}", wrong, quote=problem != "missing")
    if not weights.any():
        raise DataError(f"{column.origin.name}: every weight in '{column.name}' is zero.")
    return weights


def canonical_rank(frame: pd.DataFrame) -> Ints:
    """Each row's place when sorted by value, so that a file's order changes no bootstrap draw."""
    order = frame.reset_index(drop=True).sort_values(list(frame.columns), kind="stable").index
    rank = np.empty(len(frame), dtype=np.intp)
    rank[order] = np.arange(len(frame))
    return rank


def _grouping(lookup: SourceColumns, names: list[str], notes: Notes) -> pd.Categorical:
    factors = []
    for name in names:
        column = lookup(name)
        column.ids()  # refuses codes that a spreadsheet has rounded
        if (missing := column.labelled.isna()).any():
            raise column.error("is part of the design, but missing", missing, quote=False)
        exact = Variable(exact=lookup.plan.variable(name).exact)
        # Codes, not labels: two clusters may share a name.
        factors.append(unify(name, {lookup.source: column.codes}, exact, notes)[lookup.source])
    return cross(factors) if factors else pd.Categorical(np.full(len(lookup.table), "all"))


def stratified_design(
    lookup: SourceColumns, design: Design, kept: Ints, rank: Ints, notes: Notes
) -> Stratified:
    """`lookup` has every row drawn; `kept` are those in use, and `rank` their canonical order."""
    strata = _grouping(lookup, design.strata, notes)
    stratum = strata.codes.astype(np.intp)
    if design.cluster:
        within = _grouping(lookup, [design.cluster], notes).codes.astype(np.intp)
    else:
        within = np.arange(len(stratum)) + len(kept)
        within[kept] = rank
    span = within.max() + 1
    units, unit = np.unique(stratum * span + within, return_inverse=True)
    if design.cluster and len(units) > span:
        notes.warn(
            f"Some values of '{design.cluster}' occur in several strata. They are taken as "
            "different clusters, numbered within each stratum."
        )
    sizes = np.bincount(units // span)
    share = _sampled_share(lookup(design.fpc), stratum, sizes) if design.fpc else sizes * 0.0
    treatment = design.lonely_strata or "adjust"
    if (lonely := (sizes == 1) & (share < 1)).any():
        found = (
            f"In the {lookup.source}, {lonely.sum():,} of {len(sizes):,} strata have a single "
            f"{'cluster' if design.cluster else 'unit'}"
        )
        if treatment == "error" or (lonely.all() and (treatment != "adjust" or len(sizes) == 1)):
            raise DataError(
                f"{found} ({listing(strata.categories[lonely])}), so no variance can be estimated. "
                "Merge strata, or choose another treatment in `lonely_strata`."
            )
        notes.warn(f"{found}. {_LONELY[treatment]} (`lonely_strata: {treatment}`).")
    if (freedom := len(units) - len(sizes)) < 30 and share.min() < 1:
        notes.warn(
            f"The {lookup.source}'s design has only {counted(freedom, 'degree')} of freedom, so "
            "its variance is uncertain and the intervals, which assume a normal law, are too short."
        )
    notes.remark(
        f"The {lookup.source}'s design: "
        f"{counted(len(units), 'cluster' if design.cluster else 'unit')} in {len(sizes):,} "
        f"{'stratum' if len(sizes) == 1 else 'strata'}, {'with' if design.fpc else 'without'} a "
        "finite population correction."
    )
    return Stratified(unit[kept], units // span, share, treatment)


def _sampled_share(column: Column, stratum: Ints, sizes: Ints) -> Floats:
    values = column.numbers()
    if (wrong := ~(values > 0)).any():
        raise column.error("is the fpc, but missing or not positive", wrong)
    by_stratum = np.empty(len(sizes))
    by_stratum[stratum] = values
    if (varies := ~np.isclose(values, by_stratum[stratum], rtol=1e-9)).any():
        raise column.error("is the fpc, but differs within a stratum", varies, "Check `strata`.")
    if by_stratum.max() <= 1:
        return by_stratum
    if (small := (by_stratum < sizes * (1 - 1e-9))[stratum]).any():
        raise column.error("is the fpc, but counts fewer than were sampled from the stratum", small)
    return np.minimum(sizes / by_stratum, 1)


def replicated_design(
    lookup: SourceColumns, options: ReplicateWeights, weights: Floats, kept: Ints
) -> Replicated:
    table = lookup.table
    names = options.columns or [n for n in table.columns if is_numbered(n, options.prefix or "")]
    count = len(names)
    if count < 2:
        raise DataError(
            f"{table.origin.name} has {counted(count, 'column')} of replicate weights. `prefix` "
            f"matches names like {options.prefix or 'rep'}1; it has "
            f"{listing(table.origin.columns)}."
        )
    rscales = np.array(options.rscales or [1.0])
    if len(rscales) not in (1, count):
        raise ConfigError(f"replicate_weights: {len(rscales)} `rscales` for {count} replicates.")
    default = {
        "bootstrap": 1 / (count - 1),
        "brr": 1 / count,
        "fay": 1 / (count * (1 - (options.rho or 0)) ** 2),
        "jk1": (count - 1) / count,
    }.get(options.type, 1.0)
    factors = np.array([read_weights(table[name]) for name in names])
    if options.combined:
        if (revived := (weights == 0) & factors.any(axis=0)).any():
            raise table[names[0]].error(
                "or another replicate has weight, the full sample none,", revived
            )
        factors = np.divide(factors, weights, out=np.ones_like(factors), where=weights > 0)
    level = np.average(factors.mean(axis=0), weights=weights)
    if not 0.7 < level < 1.4:
        raise DataError(
            f"{table.origin.name}: the replicate weights are on average {level:.3g} times the full "
            f"weights. Check `combined`, which is {str(options.combined).lower()}."
        )
    factors = factors[:, kept]
    rscales = np.broadcast_to(rscales, count)
    factors -= 1 if options.mse else factors[rscales > 0].mean(axis=0)
    factors *= np.sqrt((options.scale or default) * rscales)[:, None]
    return Replicated(factors, is_jackknife=options.type in ("jk1", "jkn", "other"))
