"""Fitted weights, and the sandwich variance of a sum that uses them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qbipw.stats.arrays import Floats
from qbipw.stats.matrix import solve
from qbipw.stats.problem import Problem
from qbipw.stats.quantiles import Ranked
from qbipw.stats.sources import Sources, Variance
from qbipw.stats.specs import WeightingSpec
from qbipw.stats.trimming import Trimmed, trim
from qbipw.stats.weighting import Solution, formula_solution


class _Linearisation(NamedTuple):
    jacobian: Floats
    sensitivity: Floats  # −c ω' for each sample row
    alpha: Floats | float
    beta: Floats | float


@dataclass(frozen=True)
class FittedWeights:
    problem: Problem
    solution: Solution
    spec: WeightingSpec
    sources: Sources

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        return self.problem.equations.weight(self.problem.sample[0].dot(self.solution.coefficients))

    @cached_property
    def untrimmed(self) -> Floats:
        return self.problem.matrices.sample.expand(self._curve[0])

    @cached_property
    def trimmed(self) -> Trimmed | None:
        cap, order = self.spec.max_weight, self.spec.max_weight_quantile
        case_weights = self.sources.case_weights
        if order is not None:
            cap = float(Ranked.of(self.untrimmed).quantiles(case_weights, np.array([order]))[0])
        return None if cap is None else trim(self.untrimmed, case_weights, cap)

    @property
    def per_unit(self) -> Floats:
        return self.untrimmed if self.trimmed is None else self.trimmed.weights

    @cached_property
    def per_row(self) -> Floats:
        """The final weights: a row's case or design weight times the fitted weight."""
        return self.sources.case_weights * self.per_unit

    @cached_property
    def _linearisation(self) -> _Linearisation:
        problem, equations, matrices = self.problem, self.problem.equations, self.problem.matrices
        coefficients = self.solution.coefficients
        system = problem.system(self.solution.active, self.solution.penalty)
        slope = self._curve[1]
        if self.sources.sample_design is not None:
            # Deville and Särndal regress with the design weights, whatever the distance.
            slope = -np.ones(len(slope))
        sensitivity = -self.sources.case_weights * matrices.sample.expand(slope)
        if equations.reference is None:
            return _Linearisation(system.jacobian([slope]), sensitivity, self.untrimmed, 1.0)
        alpha = equations.sample(matrices.sample.dot(coefficients))[0] if equations.sample else 1.0
        beta = equations.reference(matrices.reference.dot(coefficients))[0]
        jacobian = system.jacobian(system.evaluate(coefficients)[1])
        return _Linearisation(jacobian, sensitivity, alpha, beta)

    @cached_property
    def _ends(self) -> list[_Linearisation]:
        """Where to take the slopes of an estimate in the equations' targets.

        In a relaxed fit some weights rest on their limit and no longer respond, so the local
        slopes miss what happened on the way from the true totals, which can be met. The
        error follows a mixture of the slopes at both ends, and since variance is convex in
        them, the larger of the two variances bounds it. The fit without quantile terms
        stands in for the end at which no weight rests on its limit.

        A relaxed likelihood is shrunk enough that no weight gets there.
        """
        if self.solution.status != "relaxed" or not self.problem.equations.calibrates:
            return [self._linearisation]
        active = self.solution.active
        exact = Solution(formula_solution(self.problem, active), active, 0.0, "solved")
        return [self._linearisation, replace(self, solution=exact)._linearisation]

    @cached_property
    def _unsampled(self) -> Floats:
        """c (1 − π). Linear calibration can give weights that are no inverse probability."""
        weights = self.untrimmed
        return self.sources.case_weights * np.where(weights > 0, 1 - 1 / np.maximum(weights, 1), 1)

    def variance(
        self, values: Floats, on_sample: Floats | None = None, on_reference: Floats | float = 0.0
    ) -> Variance:
        """Of Σ c w × values + Σ c × on_sample + Σ d × on_reference, with w estimated."""
        sources, matrices = self.sources, self.problem.matrices
        direct = self.per_unit * values
        if on_sample is not None:
            direct += on_sample
        if (trimmed := self.trimmed) is not None:
            free = sources.case_weights * self.untrimmed * ~trimmed.capped
            centre = free @ values / free.sum() if free.any() else 0.0
            direct += centre * (self.untrimmed - trimmed.weights)
            values = centre + trimmed.factor * ~trimmed.capped * (values - centre)
        here, variances = self._linearisation, []
        for end in self._ends:
            gradient = matrices.sample.totals(end.sensitivity * values)
            slopes = solve(end.jacobian, gradient, self.solution.active)
            residuals = matrices.sample.dot(-slopes)
            residuals *= here.alpha
            residuals += direct
            if sources.sample_design is None:
                sample = float(self._unsampled @ np.square(residuals, out=residuals))
            else:
                sample = sources.sample_design.variance(sources.case_weights * residuals)
            explained = here.beta * matrices.reference.dot(slopes) + on_reference
            variances.append(Variance(sample, sources.reference_variance(explained)))
        return max(variances, key=sum)
