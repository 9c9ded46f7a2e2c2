"""Outcome models with a canonical link. The binomial one also serves for shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qbipw.errors import NoSolutionError, listing
from qbipw.stats.arrays import Bools, Curve, Floats
from qbipw.stats.links import logistic, odds_against
from qbipw.stats.matrix import has_full_rank, independent_columns, solve
from qbipw.stats.newton import Part, System, find_root
from qbipw.stats.specs import Family, Outcome
from qbipw.stats.terms import Matrices


def _identity(predictor: Floats) -> tuple[Floats, Floats]:
    return predictor, np.ones(len(predictor))


def _exponential(predictor: Floats) -> tuple[Floats, Floats]:
    mean = odds_against(-predictor)
    return mean, mean


_MEANS: dict[Family, Curve] = {"gaussian": _identity, "binomial": logistic, "poisson": _exponential}


@dataclass(frozen=True)
class OutcomeModel:
    matrices: Matrices
    case_weights: Floats
    outcome: Outcome
    family: Family
    coefficients: Floats
    active: Bools

    @cached_property
    def on_sample(self) -> tuple[Floats, Floats]:
        """Predictions and their derivatives in the linear predictor."""
        return _MEANS[self.family](self.matrices.sample.dot(self.coefficients))

    @cached_property
    def on_reference(self) -> tuple[Floats, Floats]:
        return _MEANS[self.family](self.matrices.reference.dot(self.coefficients))

    @cached_property
    def residuals(self) -> Floats:
        return self.outcome.values - self.on_sample[0]

    @cached_property
    def _information(self) -> Floats:
        return self.matrices.sample.gram(self.case_weights * self.on_sample[1])

    def leverage(self, reference_weights: Floats, sample_weights: Floats | None = None) -> Floats:
        """How Σ_reference u m̂ − Σ_sample v m̂ moves with each sample unit's outcome."""
        gradient = self.matrices.reference.totals(reference_weights * self.on_reference[1])
        if sample_weights is not None:
            gradient -= self.matrices.sample.totals(sample_weights * self.on_sample[1])
        return self.matrices.sample.dot(solve(self._information, gradient, self.active))


def estimable_columns(matrices: Matrices, case_weights: Floats, design_weights: Floats) -> Bools:
    """Leaves out aliased columns, unless predictions for the reference would depend on which."""
    gram = matrices.sample.gram(case_weights)
    if has_full_rank(gram, matrices.distinct):
        return matrices.distinct
    active = independent_columns(gram, matrices.preference)
    other = matrices.reference.gram(design_weights)
    needed = independent_columns(gram / gram[0, 0] + other / other[0, 0], matrices.preference)
    if (lacking := needed & ~active).any():
        names = listing(f"'{matrices.names[i]}'" for i in np.flatnonzero(lacking))
        raise NoSolutionError(
            f"The outcome model cannot predict for the reference: in the sample only, {names} is "
            "constant or a combination of other columns. Merge levels or leave it out."
        )
    return active


def fit_outcome_model(
    matrices: Matrices, case_weights: Floats, active: Bools, outcome: Outcome, family: Family
) -> OutcomeModel:
    weighted = case_weights * outcome.values
    totals = matrices.sample.totals(weighted)
    count = case_weights.sum()
    start = np.zeros(len(active))
    if family == "binomial":
        mean = np.clip(totals[0] / count, 1e-16, 1 - 1e-16)
        start[0] = np.log(mean / (1 - mean))
    elif family == "poisson":
        start[0] = np.log(max(totals[0] / count, 1e-100))
    else:
        start[0] = totals[0] / count
    size = count if family == "binomial" else np.abs(weighted).sum() or count
    part = Part(*matrices.sample.collapse(case_weights), _MEANS[family])
    root = find_root(System((part,), -totals, active, size, None, family == "gaussian"), start)
    if not root.converged:
        raise NoSolutionError(
            f"The {family} model for '{outcome.name}' did not converge. Simplify its formula."
        )
    return OutcomeModel(matrices, case_weights, outcome, family, root.coefficients, active)
