"""Drafts a config from two files, and tries it."""

from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from qbipw.drafting.columns.source import read_source
from qbipw.drafting.config_text import sections, unused_columns
from qbipw.drafting.roles import Roles, assign_roles
from qbipw.drafting.trial import try_draft
from qbipw.drafting.yaml_text import GUESS, TO_DO, document, marked_comments
from qbipw.errors import DataError, QbipwError, listing
from qbipw.files.paths import resolved


@dataclass(frozen=True)
class Draft:
    """A config's text, with what its user must know of it."""

    text: str
    guesses: list[str]
    to_do: list[str]
    unused: list[str]  # the columns that it leaves out, by the reason
    warnings: list[str]  # of the trial run
    failure: str  # why it does not run yet; empty if it does


def draft_config(
    folder: Path,
    sample: Path,
    reference: Path,
    weight: str | None = None,
    sample_table: str | None = None,
    reference_table: str | None = None,
) -> Draft:
    """Drafts a config that is to be saved in `folder`, and runs it in memory. It writes nothing.

    `weight` names the reference's weight in place of a guess. The tables are sheets, R objects or
    members of a ZIP. Raises DataError if a file cannot be read.
    """
    if resolved(sample) == resolved(reference) and sample_table == reference_table:
        raise DataError(f"The sample and the reference are the same table, {sample}.")
    roles = assign_roles(
        read_source("sample", sample, sample_table),
        read_source("reference", reference, reference_table),
        weight,
    )
    warnings, failure = [], roles.reference.lacks
    if not failure:
        try:
            with threadpool_limits(1):
                warnings = try_draft(roles, folder)
        except QbipwError as error:
            failure = str(error) if roles.terms else f"{error} {_how_to_pair(roles)}"
    entries = sections(roles, folder)
    guesses, to_do = (list(marked_comments(entries, mark)) for mark in (GUESS, TO_DO))
    to_do = [text for text in to_do if text != failure]
    return Draft(document(entries), guesses, to_do, unused_columns(roles, 8), warnings, failure)


def _how_to_pair(roles: Roles) -> str:
    sample, reference = (listing(source.profiles, most=20) for source in roles.sources.values())
    return (
        f"The sample has {sample}, and the reference has {reference}. Pair two columns under "
        "`variables`, as in `age: {column: {sample: q1, reference: years}}`, and put the variable "
        "in the formula. Variables that come from a third file need `frame`."
    )
