"""A study's data, and its estimators under one set of weights.

The main fit, each bootstrap replicate, each simulation replicate and the Python
interface all go through `Analysis`.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace

from qbipw.errors import NoSolutionError
from qbipw.stats.estimators.methods import METHODS
from qbipw.stats.estimators.weighting import Estimator, OutcomeModels
from qbipw.stats.imputation.outcome_model import OutcomeModel, estimable_columns, fit_outcome_model
from qbipw.stats.memo import Memo
from qbipw.stats.model_choice.automatic_basis import choose
from qbipw.stats.models.terms import CutPoints, Matrices, Terms
from qbipw.stats.quantiles import SortedVariable
from qbipw.stats.sampling.linked_sources import linked_sources, redrawn
from qbipw.stats.sampling.resamplers import Resampler, Unchanged
from qbipw.stats.sampling.sources import Sources
from qbipw.stats.targets import (
    Breakdown,
    EstimatorSpec,
    Family,
    Outcome,
    OutcomeRows,
    Target,
    WeightingSpec,
)
from qbipw.stats.weighting.fitted_weights import FittedWeights
from qbipw.stats.weighting.gee_and_mle import calibration_equations, propensity_equations
from qbipw.stats.weighting.problem import Problem
from qbipw.stats.weighting.solving import Choice, Solution, fit_weights


@dataclass(frozen=True)
class Study:
    sources: Sources
    terms: Mapping[str, Terms]
    estimators: Mapping[str, EstimatorSpec]
    targets: tuple[Target, ...]
    breakdowns: tuple[Breakdown, ...] = ()
    # How the bootstrap redraws the sample and the reference.
    resampler: Resampler = field(default_factory=Unchanged)
    reference_resampler: Resampler = field(default_factory=Unchanged)
    # Work that no change of weights affects.
    memo: Memo = field(default_factory=Memo, repr=False, compare=False)

    @property
    def subsets(self) -> list[OutcomeRows | None]:
        return list(dict.fromkeys(target.subset for target in self.targets))

    def by_weighting(self, solutions: Mapping[str, Solution]) -> dict[WeightingSpec, Solution]:
        """From solutions by the estimator's name."""
        specs = ((self.estimators[name].weighting, found) for name, found in solutions.items())
        return {spec: found for spec, found in specs if spec}

    def ranked(self, outcome: Outcome) -> SortedVariable:
        return self.memo.once(outcome, lambda: SortedVariable.of(outcome.values))


class Analysis:
    """Fits what is asked for, once, so that outcomes and estimators share fits and searches.

    `solutions` and `cut_points` are earlier results for the study's own weights. With a
    replicate's `sources`, the solutions serve as starting values.
    """

    def __init__(
        self,
        study: Study,
        solutions: Mapping[WeightingSpec, Solution] | None = None,
        cut_points: Mapping[str, CutPoints] | None = None,
        sources: Sources | None = None,
    ) -> None:
        self.study = study
        self.sources: Sources = sources or study.sources
        self.is_replicate = sources is not None
        self._solutions = solutions or {}
        self._cut_points = cut_points or {}
        self._memo = Memo()
        # Linking changes neither, since cut points are the whole survey's quantiles.
        self._matrices, self._survey_weights = Memo(), self.sources.design_weights

    def linked(self, spec: WeightingSpec | None) -> "Analysis":
        """The same analysis with the sample as a known part of the population."""

        def build() -> Analysis:
            main = self.study.sources
            is_known = main.size_is_known or (spec is None and main.size_is_fixed)
            sources = linked_sources(self.sources, main.case_weights, is_known)
            if self.is_replicate and spec:
                study = self.study
                weights = study.memo.once(spec, lambda: Analysis(study).weights(spec).untrimmed)
                sources = redrawn(sources, weights, study.resampler)
            other = copy(self)
            other.sources, other._memo = sources, Memo()
            return other

        return self if self.sources.linked else self._memo.once(("linked", spec), build)

    def choice(self, spec: WeightingSpec | None) -> Choice | None:
        """What `basis: auto` makes of these weights' model. A replicate chooses again."""
        if spec is None or not (terms := self.study.terms[spec.model]).is_auto:
            return None
        if not self.is_replicate and spec in self._solutions:
            return self._solutions[spec].choice

        def test() -> Choice:
            return choose(self.fixed(spec, ()).weights(spec), terms, self._survey_weights)

        return self._memo.once(("choice", spec), test)

    def fixed(self, spec: WeightingSpec, variables: tuple[str, ...]) -> "Analysis":
        """The same analysis, with the quantile terms of these variables only."""
        whole, key = self.study, ("fixed", spec, variables)

        def restricted() -> Study:
            terms = {**whole.terms, spec.model: whole.terms[spec.model].with_only(variables)}
            return replace(whole, terms=terms, memo=Memo())

        def build() -> Analysis:
            known = self._solutions.get(spec)
            fits = (
                {spec: known}
                if known and known.choice and known.choice.variables == variables
                else {}
            )
            sources = self.sources if self.is_replicate else None
            return Analysis(whole.memo.once(key, restricted), fits, sources=sources)

        return self._memo.once(key, build)

    def _fitting(self, spec: WeightingSpec) -> "Analysis":
        own = self.fixed(spec, choice.variables) if (choice := self.choice(spec)) else self
        return own.linked(spec) if spec.linked else own

    def as_seen_by(self, spec: EstimatorSpec) -> "Analysis":
        """With the estimator's own terms and sources."""
        if spec.weighting:
            return self._fitting(spec.weighting)
        return self.linked(None) if METHODS[spec.method].needs_links else self

    def on(self, subset: OutcomeRows | None) -> "Analysis":
        """The same analysis of the rows that have an outcome."""
        if subset is None:
            return self

        def restricted() -> Analysis:
            whole = self.study
            study = whole.memo.once(
                subset, lambda: replace(whole, sources=whole.sources.on(subset), memo=Memo())
            )
            if self.is_replicate:
                return Analysis(study, self._solutions, sources=self.sources.on(subset))
            return Analysis(study, cut_points=self._cut_points)

        return self._memo.once(subset, restricted)

    def matrices(self, model: str) -> Matrices:
        def build() -> Matrices:
            terms = self.study.terms[model]
            known = self._cut_points.get(model)
            return terms.matrices(known or terms.cut_points(self._survey_weights))

        return self._matrices.once(model, build)

    def weights(self, spec: WeightingSpec) -> FittedWeights:
        own = self._fitting(spec)
        return own._memo.once(spec, lambda: own._fit(spec))

    def problem(self, spec: WeightingSpec) -> Problem:
        sources = (self.linked(spec) if spec.linked else self).sources
        share = float(sources.case_weights.sum() / sources.population)
        if spec.fit == "calibration":
            base = 1 / share if sources.sample_design is None else 1.0
            equations = calibration_equations(spec.distance, spec.bounds, base)
        else:
            equations = propensity_equations(spec.fit, spec.link, spec.h, share)
        matrices = self.matrices(spec.model)
        if linked := sources.linked:
            counted = linked.counted - linked.own + linked.expanding
            return Problem(matrices, equations, linked.expanding, sources.design_weights, counted)
        return Problem(matrices, equations, sources.case_weights, sources.design_weights)

    def _fit(self, spec: WeightingSpec) -> FittedWeights:
        problem, solution = self.problem(spec), self._solutions.get(spec)
        if solution is None or self.is_replicate:
            solution = fit_weights(problem, spec, self.study.sources.noise, solution)
        return FittedWeights(problem, solution, spec, self.sources)

    def outcome_model(self, model: str, outcome: Outcome, family: Family) -> OutcomeModel:
        matrices, case_weights = self.matrices(model), self.sources.case_weights
        active = self._memo.once(
            ("estimable", model),
            lambda: estimable_columns(matrices, case_weights, self.sources.design_weights),
        )
        return self._memo.once(
            (model, outcome, family),
            lambda: fit_outcome_model(matrices, self.sources, active, outcome, family),
        )

    def outcome_models(self, spec: EstimatorSpec) -> OutcomeModels:
        model, families = spec.outcome_model, dict(spec.families)
        assert model is not None
        return lambda outcome: self.outcome_model(model, outcome, families[outcome.name])

    def estimator(self, spec: EstimatorSpec, subset: OutcomeRows | None = None) -> Estimator:
        if subset is not None:
            try:
                return self.on(subset).estimator(spec)
            except NoSolutionError as error:
                raise NoSolutionError(f"On the rows that have {subset.name}: {error}") from None
        return METHODS[spec.method].build(self.as_seen_by(spec), spec)

    def status(self, spec: EstimatorSpec) -> str:
        return "solved" if spec.weighting is None else self.weights(spec.weighting).solution.status
