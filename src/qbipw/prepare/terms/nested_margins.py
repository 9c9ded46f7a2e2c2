"""Makes published margins agree where one follows from others, as regions do from districts."""

from dataclasses import dataclass

import numpy as np

from qbipw.arrays import Floats
from qbipw.errors import DataError, listing
from qbipw.stats.models.model_matrix import independent_columns

# Published figures are rounded: they may disagree by this share of the population.
ROUNDING = 0.005


@dataclass(frozen=True)
class Margin:
    """A column of the model whose population mean is published.

    A continuous one is held as (x − centre) / scale.
    """

    name: str
    variable: str  # empty for the intercept
    levels: int  # how many its variable has; 0 for a number
    centre: float = 0.0
    scale: float = 1.0


def reconcile(gram: Floats, means: Floats, margins: list[Margin], size: float) -> list[str]:
    """Adjusts in place each of the `means` that others determine, to the value that they imply.

    It returns a sentence on each change, and refuses a difference too large for rounding. `gram` is
    Z′Z in the sample, and `size` the population's. Of two margins, the one with more levels keeps
    its figures.
    """
    preference = np.argsort([-m.levels if m.variable else -np.inf for m in margins], kind="stable")
    kept, changes = independent_columns(gram, preference), []
    for column in np.flatnonzero(~kept):
        margin, combination = (
            margins[column],
            np.linalg.solve(gram[kept][:, kept], gram[kept, column]),
        )
        sources = {margins[i].variable for i in np.flatnonzero(kept)[np.abs(combination) > 1e-7]}
        others = listing(f"'{name}'" for name in sorted(sources - {"", margin.variable}))
        implied = float(combination @ means[kept])
        if not others or (gap := abs(implied - means[column])) <= 1e-11:
            continue
        published_total, implied_total = (
            size * (margin.centre + margin.scale * mean) for mean in (means[column], implied)
        )
        found = (
            f"In a population of {size:,.7g}, the published total of '{margin.name}' is "
            f"{published_total:,.7g}, but those of {others} make it {implied_total:,.7g}"
        )
        if gap > ROUNDING:
            raise DataError(
                f"reference: the published figures clash. {found}, since in the sample the one "
                "follows from the other. Correct a figure, or leave one of them out of the formula."
            )
        means[column] = implied
        changes.append(f"{found}. That is taken for rounding, and the latter is used.")
    return changes
