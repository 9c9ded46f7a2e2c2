"""Chooses the hinge terms for `basis: auto` by tests of balance. No outcome enters."""

import numpy as np

from qbipw.stats.diagnostics.balance_checks import Checker, Term
from qbipw.stats.models.terms import Terms
from qbipw.stats.sampling.sources import Sources
from qbipw.stats.weighting.fitted_weights import FittedWeights
from qbipw.stats.weighting.solving import HingeChoice

# The chance of adding hinges to a formula that needs none.
LEVEL = 0.01
_QUARTILES = np.array([0.25, 0.5, 0.75])


def choose_hinges(plain: FittedWeights, terms: Terms, sources: Sources) -> HingeChoice:
    """Chooses the variables with a hinge that the formula's own weights, `plain`, fail to balance.

    The three hinges nearest the quartiles are tested, since neighbouring hinges say much the same.
    The p-values have Bonferroni's adjustment for the numbers of hinges and of variables.
    """
    checker, found = Checker(plain, is_corrected=False), {}
    for i, (variable, cuts) in enumerate(
        zip(terms.quantiles, terms.cut_points(sources.design_weights, sources.further), strict=True)
    ):
        nearest = np.abs(np.subtract.outer(_QUARTILES, variable.orders)).round(9).argmin(axis=1)
        theirs, ours = terms.side_of(variable).quantile_values[i], terms.sample.quantile_values[i]
        hinges = (
            Term(
                "",
                "curve",
                (),
                np.fmax(theirs - cut, 0),
                np.fmax(ours - cut, 0),
                supplier=variable.supplier,
            )
            for cut in np.unique(np.array(cuts)[nearest])
        )
        gaps = [checker.gap(hinge) for hinge in hinges if not checker.is_in_model(hinge)]
        least = min((gap.p_value * len(gaps) for gap in gaps if gap), default=1.0)
        found[variable.name] = min(least * len(terms.quantiles), 1.0)
    return HingeChoice(tuple(name for name, p in found.items() if p < LEVEL), found)
