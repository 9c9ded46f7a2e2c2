"""The variance of a sum that uses estimated weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qbipw.arrays import Floats, Ints, add_up, compress
from qbipw.stats.models.model_matrix import ModelMatrix, solver
from qbipw.stats.sampling.design_variance import NoSamplingError
from qbipw.stats.variance.leverage_correction import Correction, ScaledRows
from qbipw.stats.variance.linearisation import DomainContext, Influence, Variance
from qbipw.stats.weighting.fitted_weights import FittedWeights
from qbipw.stats.weighting.solving import Solution, formula_solution


@dataclass(frozen=True, eq=False)
class _Slopes:
    """How the equations respond at one solution."""

    solve: Callable[[Floats], Floats]  # by the Jacobian
    sensitivity: Floats  # −ω' for each sample row
    alpha: Floats
    beta: Floats | float

    @classmethod
    def at(cls, weights: FittedWeights) -> "_Slopes":
        problem, solution = weights.problem, weights.solution
        equations, matrices, coefficients = (
            problem.equations,
            problem.matrices,
            solution.coefficients,
        )
        system = problem.system(solution.active, solution.penalty)
        slope = weights.curve[1]
        if weights.sources.sample_design is not None:
            # Deville and Särndal regress with the design weights, whatever the distance.
            slope = -np.ones(len(slope))
        sensitivity = -matrices.sample.expand(slope)
        if equations.reference is None:
            return cls(
                solver(system.jacobian([slope]), solution.active),
                sensitivity,
                weights.untrimmed,
                1.0,
            )
        alpha = np.broadcast_to(1.0, len(sensitivity))
        if equations.sample:
            alpha = equations.sample(matrices.sample.dot(coefficients))[0]
        beta = equations.reference(matrices.reference.dot(coefficients))[0]
        jacobian = system.jacobian(system.evaluate(coefficients)[1])
        return cls(solver(jacobian, solution.active), sensitivity, alpha, beta)


@dataclass(frozen=True)
class Sum:
    """Σ c w × values + Σ c × on_sample + Σ d × on_reference. `values` are for the domain's rows."""

    values: Floats
    is_centred: bool  # on their weighted mean, which costs the residuals some of their noise
    spread: float  # of the values, for a unit that has no other to borrow a variance from
    on_sample: Floats | None = None
    on_reference: Floats | float = 0.0
    inflation: Floats | None = None  # for the domain's rows, if they are residuals of another fit


@dataclass(frozen=True, eq=False)
class Sandwich:
    weights: FittedWeights

    @cached_property
    def _ends(self) -> list[_Slopes]:
        """Where to take the slopes of an estimate in the equations' targets.

        In a relaxed fit some weights rest on their limit and no longer respond, so the local
        slopes miss what happened on the way from the true totals, which can be met. The
        error follows a mixture of the slopes at both ends, and since variance is convex in
        them, the larger of the two variances bounds it. The fit without quantile terms
        stands in for the end at which no weight rests on its limit.

        A relaxed likelihood is shrunk enough that no weight gets there.
        """
        weights = self.weights
        if weights.solution.status != "relaxed" or not weights.problem.equations.calibrates:
            return [_Slopes.at(weights)]
        active = weights.solution.active
        exact = Solution(formula_solution(weights.problem, active), active, 0.0, "solved")
        return [_Slopes.at(weights), _Slopes.at(replace(weights, solution=exact))]

    @cached_property
    def _unsampled(self) -> Floats:
        """1 − π. Linear calibration can give weights that are no inverse probability."""
        weights = self.weights.untrimmed
        return np.where(weights > 0, 1 - 1 / np.maximum(weights, 1), 1)

    @cached_property
    def _moments(self) -> Floats:
        """Σ c (1 − π) α² z z′, from which the units outside a domain add to its variance."""
        scale = self.weights.sources.case_weights * self._unsampled * self._ends[0].alpha ** 2
        return self.weights.problem.matrices.sample.gram(scale)

    def _matrix(self, context: DomainContext) -> ModelMatrix:
        whole = self.weights.problem.matrices.sample
        return context.memo.once(self, lambda: whole.part(context.domain.rows))

    def variance(self, context: DomainContext, of: Sum) -> Variance:
        return max((self._variance(context, of, end) for end in self._ends), key=lambda v: v.total)

    def _variance(self, context: DomainContext, of: Sum, end: _Slopes) -> Variance:
        weights, domain, here = self.weights, context.domain, self._ends[0]
        sources, matrices = weights.sources, weights.problem.matrices
        # Most sums touch only the domain's rows, so that a domain costs no pass over the sample.
        is_local = (
            of.on_sample is None
            and not context.keeps_influence
            and weights.trimmed is None
            and sources.clusters is None
            and sources.sample_design is None
        )
        rows = domain.rows if is_local else slice(None)
        matrix = self._matrix(context) if is_local else matrices.sample
        values = of.values if is_local else domain.widened(of.values)
        counts, direct = sources.case_weights[rows], weights.per_unit[rows] * values
        if of.on_sample is not None:
            direct += of.on_sample
        if (trimmed := weights.trimmed) is not None:
            free = counts * weights.untrimmed * ~trimmed.capped
            centre = free @ values / free.sum() if free.any() else 0.0
            direct += centre * (weights.untrimmed - trimmed.weights)
            values = centre + trimmed.factor * ~trimmed.capped * (values - centre)
        slopes = end.solve(matrix.totals(counts * end.sensitivity[rows] * values))
        explained = matrix.dot(slopes)
        explained *= here.alpha[rows]
        direct -= explained
        outside = 0.0
        if not isinstance(rows, slice):
            inside = (counts * self._unsampled[rows]) @ explained**2
            outside = max(float(slopes @ self._moments @ slopes - inside), 0.0)
        del explained
        own = direct.copy() if context.keeps_influence else None
        variance = self._of_sample(context, of, end, direct, rows)
        reference = 0.0
        theirs: Floats | float = 0.0
        if not isinstance(sources.reference_design, NoSamplingError):
            theirs = sources.reference_terms(
                here.beta * matrices.reference.dot(slopes) + of.on_reference
            )
            reference = sources.reference_design.variance(theirs)
        influence = None if own is None else Influence(own, 1 - self._unsampled, theirs)
        return replace(
            variance, sample=variance.sample + outside, reference=reference, influence=influence
        )

    def _of_sample(
        self, context: DomainContext, of: Sum, end: _Slopes, influence: Floats, rows: Ints | slice
    ) -> Variance:
        """`influence` is what each unit in `rows` adds to the estimate; it is overwritten."""
        sources = self.weights.sources
        counts = sources.case_weights[rows]
        inside = context.domain.rows if isinstance(rows, slice) else slice(None)
        if context.is_corrected and of.inflation is not None:
            influence[inside] *= np.sqrt(of.inflation)
        if sources.clusters is not None:
            influence = add_up(
                sources.clusters,
                counts * np.sqrt(self._unsampled) * influence,
                sources.cluster_count,
            )
            counts, inside = np.ones(len(influence)), self._clusters(context)[0]
        freedom, borrowed = np.inf, 0.0
        if context.is_corrected:
            correction, scale = context.memo.once(
                (end, of.is_centred), lambda: self._correction(context, end, of.is_centred)
            )
            influence[inside] *= np.sqrt(correction.factors)
            lacking, freedom = correction.lacking, correction.freedom
            if of.inflation is not None and sources.clusters is None:
                lacking = lacking | ((of.inflation == 0) & (correction.counts > 0))
            if lacking.any():
                squares = np.divide(
                    influence[inside], scale, out=np.zeros(len(scale)), where=scale != 0
                )
                borrowed = correction.borrowed(squares**2, of.spread**2, lacking)
        if sources.sample_design is not None:
            own = sources.sample_design.variance(counts * influence)
            freedom = (
                min(freedom, sources.sample_freedom(context.domain))
                if context.is_corrected
                else freedom
            )
        else:
            np.square(influence, out=influence)
            if sources.clusters is None:
                influence *= self._unsampled[rows]
            own = float(counts @ influence)
        return Variance(own + borrowed, 0.0, freedom, borrowed and borrowed / (own + borrowed))

    def _clusters(self, context: DomainContext) -> tuple[Ints, Ints]:
        """Those that the domain has, and each of its rows' place among them."""
        clusters = self.weights.sources.clusters
        assert clusters is not None
        return context.memo.once(
            "clusters",
            lambda: compress(clusters[context.domain.rows], self.weights.sources.cluster_count),
        )

    def _correction(
        self, context: DomainContext, end: _Slopes, is_centred: bool
    ) -> tuple[Correction, Floats]:
        """With the factor that turns each residual into its influence."""
        weights, rows, matrix = self.weights, context.domain.rows, self._matrix(context)
        sources, scale = weights.sources, weights.per_unit[rows]
        counts, right, unsampled = (
            sources.case_weights[rows],
            end.sensitivity[rows],
            self._unsampled[rows],
        )
        left: Floats | float = 1.0
        if weights.trimmed is not None:
            right = right * weights.trimmed.factor * ~weights.trimmed.capped[rows]
        if weights.trimmed is not None or not weights.problem.equations.calibrates:
            left = self._ends[0].alpha[rows] / np.where(scale == 0, np.inf, scale)
        if sources.sample_design is not None:  # a row is one unit, whatever its design weight
            right, scale, counts = right * counts, scale * counts, 1.0 * (counts > 0)
            unsampled = np.broadcast_to(
                sources.sample_design.square_coefficients, len(sources.case_weights)
            )[rows]
        core = np.zeros((matrix.columns + 1,) * 2)
        core[:-1, :-1] = end.solve(np.eye(matrix.columns))
        if is_centred and (total := counts @ scale):
            core[:, -1] = np.append(-end.solve(matrix.totals(counts * right)), 1) / total
        columns = ScaledRows(matrix, left, right, scale)
        if sources.clusters is None:
            correction = Correction.of(columns, core, counts, unsampled * scale**2)
            return correction, weights.per_unit[rows]
        used, clusters = self._clusters(context)
        scale = counts * np.sqrt(unsampled) * scale
        sums = add_up(clusters, scale, len(used))
        merged = columns.by_cluster(clusters, len(used), counts, scale)
        return Correction.of(
            merged, core, 1.0 * (add_up(clusters, counts, len(used)) > 0), sums**2
        ), sums
