"""Every method: its options, its estimator and what the report says of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

from qbipw.arrays import Floats
from qbipw.errors import ConfigError
from qbipw.stats.estimators.joint_doubly_robust import JointlyRobust
from qbipw.stats.estimators.kim_tam import KimTam
from qbipw.stats.estimators.mass_imputation import (
    LocalImputation,
    ModelImputation,
    NeighbourImputation,
    ObservedMatching,
    PredictiveMatching,
)
from qbipw.stats.estimators.weighting import Augmented, Estimator, Naive, Weighted
from qbipw.stats.imputation.loess import MOST_PREDICTORS, Smoother, Windows
from qbipw.stats.imputation.neighbours import Candidates, Match, Points
from qbipw.stats.targets import EstimatorSpec, Outcome

if TYPE_CHECKING:
    from qbipw.stats.study import Analysis

_WEIGHTING = ("model", "denominator", "penalty", "on_no_solution", "trim")
_PROPENSITY = (*_WEIGHTING, "fit", "link", "h", "linked")


@dataclass(frozen=True)
class Method:
    description: str  # may name options, as in {fit}
    options: tuple[str, ...]  # keys of `config.estimation.Estimator`
    build: Callable[["Analysis", EstimatorSpec], Estimator]
    imputes: bool = False  # it averages predictions over the reference
    matches: bool = False  # it seeks neighbours, so needs the reference's rows
    takes_quantiles: bool = True
    takes_probability_samples: bool = False
    is_robust: bool = False  # it imputes, but has a propensity to fall back on
    needs_links: bool = False  # and the outcomes in the reference too

    @property
    def uses_reference(self) -> bool:
        return self.adjusts or self.needs_links

    @property
    def adjusts(self) -> bool:
        return "model" in self.options

    @property
    def weights(self) -> bool:
        return "trim" in self.options

    @property
    def regresses(self) -> bool:
        return "family" in self.options

    @property
    def exports_weights(self) -> bool:
        """A doubly robust estimate needs its outcome model too, so its weights mislead."""
        return self.weights and not self.imputes


def _weighted(analysis: "Analysis", spec: EstimatorSpec) -> Estimator:
    assert spec.weighting is not None
    weighted, hajek = Weighted(analysis.weights(spec.weighting)), spec.denominator == "hajek"
    models = analysis.outcome_models(spec) if METHODS[spec.method].imputes else None
    return weighted if hajek and models is None else Augmented(weighted, models, hajek)


def _nearest(analysis: "Analysis", spec: EstimatorSpec) -> NeighbourImputation:
    study = analysis.study
    terms = study.terms[spec.outcome_model or ""]
    # A resample leaves fewer than k of 2k + 18 units about once in 10⁸ lists.
    depth = 2 * spec.neighbours + 18 if analysis.is_replicate else max(spec.neighbours, 2)

    def search() -> Candidates:
        sides = terms.sample, terms.reference
        donors, recipients = (Points.of_model(terms, side, spec.standardise) for side in sides)
        return Candidates.search(donors, recipients, study.sources.case_weights, depth)

    candidates = study.memo.once((spec.outcome_model, spec.standardise, depth), search)
    return _from_donors(analysis, spec, candidates)


def _predictive(analysis: "Analysis", spec: EstimatorSpec) -> Estimator:
    models, sources = analysis.outcome_models(spec), analysis.sources

    @cache
    def matching(outcome: Outcome) -> NeighbourImputation:
        model = models(outcome)
        ours = outcome.values if spec.matches_observed else model.on_sample[0]
        donors, recipients = map(Points.on_a_line, (ours, model.on_reference[0]))
        depth = max(spec.neighbours, 2)
        candidates = Candidates.search(donors, recipients, sources.case_weights, depth)
        return replace(_from_donors(analysis, spec, candidates), is_on_terms=False)

    return (ObservedMatching if spec.matches_observed else PredictiveMatching)(
        sources, models, matching
    )


def _local(analysis: "Analysis", spec: EstimatorSpec) -> LocalImputation:
    study, counts = analysis.study, analysis.sources.case_weights
    terms = study.terms[spec.outcome_model or ""]
    sample, reference = terms.sample.formula, terms.reference.formula
    if sample.patterns.shape[1] > 1 or not 1 <= len(sample.dense) <= MOST_PREDICTORS:
        raise ConfigError(
            f"models.{spec.outcome_model}: `method: loess` takes 1 to {MOST_PREDICTORS} continuous "
            "terms, and no factor or yes/no variable. For those, use `glm`, `pmm` or `nn`."
        )

    def smoother(rows: Floats, is_exact: bool) -> Smoother:
        around = partial(
            Windows.around, sample.dense.T, rows.T, study.sources.case_weights, spec.span, is_exact
        )
        return Smoother(study.memo.once((spec, is_exact), around), counts)

    @cache
    def nearest() -> Match:
        donors, recipients = (Points.in_space(side.dense.T) for side in (sample, reference))
        k = min(spec.neighbours, counts.sum())
        return Candidates.search(donors, recipients, counts, k).match(counts, k)

    on_sample = cache(partial(smoother, sample.dense, False))
    return LocalImputation(analysis.sources, smoother(reference.dense, True), on_sample, nearest)


def _from_donors(
    analysis: "Analysis", spec: EstimatorSpec, candidates: Candidates
) -> NeighbourImputation:
    k, match = spec.neighbours, cache(partial(candidates.match, analysis.sources.case_weights))
    linear = partial(analysis.outcome_model, spec.outcome_model or "", family="gaussian")
    return NeighbourImputation(analysis.sources, match(k), lambda: match(max(k, 2)), linear)


METHODS = {
    "naive": Method(
        "the sample as it is, with no adjustment",
        (),
        lambda analysis, spec: Naive(analysis.sources),
        takes_probability_samples=True,
    ),
    "ipw": Method("inverse probability weighting ({fit}, {link})", _PROPENSITY, _weighted),
    "dr": Method(
        "doubly robust: weighting together with an outcome model ({fit}, {link})",
        (*_PROPENSITY, "outcome_model", "family"),
        _weighted,
        imputes=True,
    ),
    "calibration": Method(
        "calibration weighting ({distance})",
        (*_WEIGHTING, "distance", "bounds"),
        _weighted,
        takes_probability_samples=True,
    ),
    "glm": Method(
        "imputation from a regression model",
        ("model", "family"),
        lambda analysis, spec: ModelImputation(analysis.sources, analysis.outcome_models(spec)),
        imputes=True,
    ),
    "nn": Method(
        "imputation from nearest neighbours",
        ("model", "k", "standardise"),
        _nearest,
        imputes=True,
        matches=True,
        takes_quantiles=False,
    ),
    "pmm": Method(
        "imputation by predictive mean matching",
        ("model", "family", "k", "match_on"),
        _predictive,
        imputes=True,
        matches=True,
    ),
    "loess": Method(
        "imputation from a local quadratic regression",
        ("model", "span"),
        _local,
        imputes=True,
        matches=True,
        takes_quantiles=False,
    ),
    "joint_dr": Method(
        "doubly robust, with both models fitted together to minimise the bias",
        ("model", "family"),
        lambda analysis, spec: JointlyRobust(analysis.sources, analysis.outcome_models(spec)),
        imputes=True,
        takes_quantiles=False,
        is_robust=True,
    ),
    "kim_tam": Method(
        "Kim and Tam's: the sample's own outcomes, and the survey's for the rest",
        ("linked",),
        lambda analysis, spec: KimTam(analysis.sources),
        needs_links=True,
    ),
}
