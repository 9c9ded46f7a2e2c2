"""The pipeline's data steps in one process and without a cache, for Python and for `check`."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from qbipw.config import steps
from qbipw.config.needs import harmonisation, review_unused
from qbipw.config.run import Config
from qbipw.errors import Problems
from qbipw.notes import Notes
from qbipw.prepare.harmonise import harmonise
from qbipw.prepare.intake import take_in
from qbipw.prepare.ledger import Ledger
from qbipw.prepare.units import Harmonised
from qbipw.register.cleaning import clean
from qbipw.register.linking import link


def prepare(
    config: Config, inputs: Mapping[str, Path | pd.DataFrame], ledger: Ledger, notes: Notes
) -> Harmonised:
    review_unused(config, notes)
    problems, tables = Problems(), {}
    for role, how in steps.readings(config).items():
        with problems.collect():
            tables[role] = take_in(inputs[role], role, how, ledger, notes)
    problems.raise_any()
    if config.sample.is_register:
        translations = tables.get("translations")
        records = clean(tables["sample"], translations, steps.cleaning(config), ledger, notes)
        tables["sample"] = link(
            records, tables["frame"], steps.linkage(config), ledger, notes
        ).units
    return harmonise(harmonisation(config), tables, ledger, notes)
