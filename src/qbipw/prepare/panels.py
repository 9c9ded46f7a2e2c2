"""Gives a source's units the keys by which other periods know them."""

import numpy as np
import pandas as pd
import pyarrow as pa

from qbipw.files.text import level_key
from qbipw.notes import Notes
from qbipw.prepare.design import canonical_rank, grouping
from qbipw.prepare.keys import loose, normalised
from qbipw.prepare.selection import Selection
from qbipw.prepare.units import ROW, Units
from qbipw.stats.designs import Replicated, Resampler, Staged, Stratified
from qbipw.stats.panel import Keyed, Keys, Panel

_BATCH = 250_000


def _hashed(texts: pa.ChunkedArray) -> Keys:
    batches = (texts.slice(start, _BATCH) for start in range(0, len(texts), _BATCH))
    return np.concatenate(
        [pd.util.hash_array(b.fill_null("").to_numpy(), categorize=False) for b in batches]
    )


def _of_levels(levels: pd.Categorical) -> Keys:
    texts = list(map(level_key, levels.categories))
    distinct = texts if len(set(texts)) == len(texts) else list(levels.categories)
    return _hashed(pa.chunked_array([distinct]))[levels.codes]


def _by_place(source: Selection, units: Units, period: str) -> Keys:
    """A reference's rows are known again in a file of the same content."""
    table = source.whole.table
    places = np.arange(len(table)) + len(units)
    if source.name == "reference":
        columns = pa.table({name: table.columns[name] for name in sorted(table.columns)})
        salt = pd.util.hash_pandas_object(columns.to_pandas()).to_numpy().sum(keepdims=True)
    else:
        places[source.kept] = canonical_rank(units.frame.drop(columns=ROW))
        salt = _hashed(pa.chunked_array([[period]]))
    return pd.util.hash_array(places) + salt


def panel(source: Selection, units: Units, period: str) -> Panel | None:
    """None for a whole population."""
    design, plan = source.rows.design, source.whole.plan
    if source.name == "reference" and units.design is None:
        return None
    is_drawn = units.design is not None
    lookup = source.whole if is_drawn else source.current()
    rows = slice(None) if is_drawn else source.kept
    strata = grouping(lookup, design.strata, Notes()) if is_drawn or design.cluster else None
    if design.cluster and strata is not None:
        keys = _of_levels(grouping(lookup, design.cluster[:1], Notes()))
        if pd.Series(strata.codes).groupby(keys).nunique().max() > 1:  # numbered within strata
            keys = pd.util.hash_array(keys) + _of_levels(strata)
    elif source.ids is None:
        keys = _by_place(source, units, period)[rows]
    else:
        keys = _hashed(loose(normalised(source.ids, plan.frame_check)))[rows]
        if source.ids.null_count:
            keys = np.where(
                source.ids.is_null().to_numpy()[rows], _by_place(source, units, period)[rows], keys
            )
    distinct, first, unit = np.unique(keys, return_index=True, return_inverse=True)
    return Panel(
        distinct,
        unit[source.kept] if is_drawn else unit,
        None if strata is None else strata.codes[first].astype(np.intp),
        bool(design.cluster) or source.ids is not None,
    )


def keyed_resampler(units: Units) -> Resampler | None:
    """None outside a series, and for replicate weights, which are taken in turn in every period."""
    design = units.design
    if units.panel is None or isinstance(design, Replicated):
        return None
    if design is None:
        return Keyed(
            units.panel, counts=units.weights if units.weight and units.clusters is None else None
        )
    stages: tuple[Stratified, ...] = design.stages if isinstance(design, Staged) else (design,)
    return Keyed(units.panel, stages[0].own_share, later_stages=stages[1:])
