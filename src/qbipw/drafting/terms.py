"""Chooses the terms by which each auxiliary variable enters the model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qbipw.drafting.columns.source import ROLES
from qbipw.drafting.matching.shared import Shared

# With fewer rows than this in a file, a number is balanced at its median alone.
_FEWEST_FOR_QUARTILES = 80
_MOST_SKEWNESS = 2.0


@dataclass(frozen=True)
class Term:
    """A variable's term in the formula, and its quantiles."""

    variable: Shared
    expression: str
    quantiles: str | None = None

    def simpler(self) -> list["Term"]:
        """This term and its simpler forms, in the order to try them."""
        ladder = ["quartiles", "median", None]
        return [replace(self, quantiles=own) for own in ladder[ladder.index(self.quantiles) :]]


def term_for(shared: Shared) -> Term:
    """A factor as it is; a number with its quartiles, on the log scale if it has a long tail."""
    if not shared.numbers:
        return Term(shared, shared.name)
    own, other = (v[~np.isnan(v)] for v in map(shared.numbers.__getitem__, ROLES))
    quantiles = "quartiles" if min(len(own), len(other)) >= _FEWEST_FOR_QUARTILES else "median"
    values = np.concatenate([own, other])
    skewness = np.mean((values - values.mean()) ** 3) / values.std() ** 3
    if skewness <= _MOST_SKEWNESS or values.min() < 0:
        return Term(shared, shared.name, quantiles)
    return Term(shared, f"{'log' if values.min() > 0 else 'log1p'}({shared.name})", quantiles)


def model_keys(terms: list[Term]) -> dict[str, Any]:
    """The model's `formula` and `quantiles`."""
    quantiles = {term.variable.name: term.quantiles for term in terms if term.quantiles}
    formula = " + ".join(term.expression for term in terms) or "1"
    return {"formula": formula} | ({"quantiles": quantiles} if quantiles else {})
