"""The sections that say what to estimate: outcomes, models, estimators and statistics."""

from collections.abc import Collection, Mapping
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    model_validator,
)

from qbipw.config.expressions import parse
from qbipw.config.formulas import (
    formula_terms,
    formula_variables,
    random_term_text,
    random_terms,
    regression_sides,
)
from qbipw.errors import suggestion
from qbipw.figures import REFERENCE
from qbipw.options import AnyCase, Name, Names, OneOrMore, Order, Orders, Section
from qbipw.stats.anchors import anchor_problems, by_outcome
from qbipw.stats.estimators.base import Method
from qbipw.stats.estimators.methods import AnyMethod
from qbipw.stats.study import EstimatorSpec
from qbipw.stats.weighting.gee_and_mle import PropensityWeighting
from qbipw.stats.weighting.options import OnNoSolution, Weighting

OutcomeType = Annotated[
    Literal["continuous", "binary", "share", "count", "categorical", "multi_select"], AnyCase
]
MULTI_SELECT, PROPENSITY = "multi_select", "propensity"
# The types of outcome that give a share for each level or option.
LEVELLED = ("categorical", MULTI_SELECT)


def _formula(text: str) -> str:
    formula_terms(text)
    return text


def _regression(text: str) -> str:
    formula_terms(terms := regression_sides(text)[1])
    if random_terms(terms):
        raise ValueError("a regression takes no random intercepts; they are for `method: mrp`")
    return text


class Model(Section):
    """A model is a formula, together with the quantiles of continuous variables."""

    formula: Annotated[Name, AfterValidator(_formula)] = "1"
    """The terms whose population totals are balanced, as the right-hand side of an [R
    formula](docs/reference/formulas.md). It always has an intercept.
    """
    quantiles: dict[Name, Orders] = Field(default_factory=dict)
    """For each variable, the quantiles to balance: a list of orders such as `[0.1, 0.5]`, or
    `median`, `terciles`, `quartiles`, `quintiles` or `deciles`. The variable need not be in the
    formula.
    """
    basis: Annotated[Literal["step", "smooth", "hinge", "auto"] | None, AnyCase] = None
    """The [form of the quantile terms](docs/reference/methods.md#quantile-terms). With `step`, the
    default, the propensity may jump at each quantile, and with `hinge` it may bend there. `smooth`
    is the step of the paper's code. [`auto`](docs/guides/checks.md#basis-auto) takes hinges where a
    test shows a need.
    """
    cut_points: dict[Name, Annotated[list[float], OneOrMore, AfterValidator(sorted)]] | None = None
    """For a variable in `quantiles`, a value for each of its orders, to use in place of the
    reference's quantiles.
    """
    select: Annotated[Literal["scad", "lasso", "mcp"] | None, AnyCase] = None
    """The penalty by which the formula's terms are [selected](docs/guides/checks.md#select). By
    default all are used.
    """
    keep: Names | None = None
    """The terms that stay whatever the selection finds."""

    def with_formula(self, selected: str | None) -> "Model":
        """The model with the formula that selection has left, if there was a selection."""
        fixed = {"formula": selected, "select": None, "keep": None}
        return self.model_copy(update=fixed) if selected else self

    def with_quantiles(self, quantiles: dict[str, list[float]], basis: str | None) -> "Model":
        """The model with other quantile terms. Fixed cut points stay where their orders do."""
        fixed = (self.cut_points or {}).items()
        points = {name: own for name, own in fixed if quantiles.get(name) == self.quantiles[name]}
        changes = {"quantiles": quantiles, "cut_points": points or None}
        return self.model_copy(update={**changes, "basis": basis if quantiles else None})

    @property
    def variables(self) -> list[str]:
        """The variables of its formula and its quantile terms."""
        return list(dict.fromkeys([*formula_variables(self.formula), *self.quantiles]))

    def without(self, variables: Collection[str]) -> "Model":
        """The model without any term that involves these variables."""
        terms = formula_terms(self.formula)
        kept = (t for t in terms if not any(n in variables for f in t for n in parse(f).names))
        quantiles = {name: own for name, own in self.quantiles.items() if name not in variables}
        random = (t for t in random_terms(self.formula) if not any(n in variables for n in t))
        formula = " + ".join([*map(":".join, kept), *map(random_term_text, random)]) or "1"
        return self.with_quantiles(quantiles, self.basis).with_formula(formula)

    @property
    def needs_rows(self) -> list[str]:
        """Those of its settings for which published quantiles are not enough."""
        basis = [] if self.basis in (None, "step") else [f"`basis: {self.basis}`"]
        return basis + ["`cut_points`"] * bool(self.cut_points)

    @property
    def kept_terms(self) -> set[frozenset[str]]:
        return {frozenset(term) for text in self.keep or () for term in formula_terms(text)}

    @model_validator(mode="after")
    def _keeps_own_terms(self) -> Self:
        if not self.select:
            self.refuse(("keep",), "without `select`")
        elif random_terms(self.formula):
            raise ValueError("`select` does not apply to a formula with random intercepts")
        elif not formula_terms(self.formula):
            raise ValueError("`select` needs a formula to select from")
        if stray := self.kept_terms - set(map(frozenset, formula_terms(self.formula))):
            term = min(":".join(sorted(factors)) for factors in stray)
            raise ValueError(f"`keep` names '{term}', which is no term of the formula")
        return self

    @model_validator(mode="after")
    def _basis_needs_quantiles(self) -> Self:
        if not self.quantiles:
            self.refuse(("basis",), "without `quantiles`")
        for name, points in (self.cut_points or {}).items():
            if len(points) != len(self.quantiles.get(name, ())):
                raise ValueError(
                    f"`cut_points` needs a value for each of the `quantiles` of '{name}'"
                )
        return self


class Ratio(Section):
    """A ratio divides the mean of one outcome by that of another."""

    numerator: Name
    """The outcome above the line."""
    denominator: Name
    """The outcome below the line."""


class Statistics(Section):
    """What to estimate beside the means, and how to judge precision.

    ```yaml
    statistics:
      totals: [vacancies]
      ratios: {share translated: {numerator: translated, denominator: vacancies}}
      quantiles: {pay: quartiles}
      domains: [region, [region, size]]
    ```

    Every outcome gets its mean or, if it is categorical, the share of each level. A statistic that
    an estimator cannot give has an empty row with the flag `not_estimable`.
    """

    totals: Names = Field(default_factory=list)
    """The outcomes whose population totals to estimate. `naive` gives none unless the sample has
    design weights.
    """
    ratios: dict[Name, Ratio] = Field(default_factory=dict)
    """Each ratio's name, with its two outcomes. `mrp` gives no ratios."""
    quantiles: dict[Name, Orders] = Field(default_factory=dict)
    """For each outcome, the quantiles to estimate, written as in `models`. Of the methods that
    impute, only `nn` and `pmm` on predictions give quantiles. `kim_tam` and `mrp` give none.
    """
    domains: Annotated[list[Names], OneOrMore] = Field(default_factory=list)
    """The variables to break every statistic down by. A list among them is crossed. The reference
    must have them too for the methods that impute, for `dr`, `kim_tam`, `mrp`, `direct` and
    `fay_herriot`, and with `denominator: population` or `sample.covers`. `fay_herriot` breaks down
    only means and shares.
    """
    contrasts: Annotated[list[Names], OneOrMore] = Field(default_factory=list)
    """The breakdowns whose levels are [compared](docs/guides/analysis.md#contrasts). One that
    `domains` lacks is added to it.
    """
    regressions: dict[Name, Annotated[Name, AfterValidator(_regression)]] = Field(
        default_factory=dict
    )
    """Each [regression's](docs/guides/analysis.md#regressions) name and formula, as in `{pay:
    income ~ age + sex}`.
    """
    min_units: int = Field(30, ge=0)
    """An estimate from fewer sample units than this gets the flag `few_units`."""
    max_cv: float = Field(0.3, gt=0)
    """An estimate whose coefficient of variation, from its analytic standard error, is above this
    gets the flag `high_cv`.
    """
    confidence: Order = 0.95
    """The confidence level of all intervals."""
    variance: Annotated[Literal["corrected", "plain"], AnyCase] = "corrected"
    """`corrected` [allows for leverage and for few degrees of
    freedom](docs/reference/methods.md#corrected-variance). `plain` is the uncorrected sandwich
    estimator, with normal intervals.
    """

    @model_validator(mode="after")
    def _contrasts_are_domains(self) -> Self:
        self.domains.extend(names for names in self.contrasts if names not in self.domains)
        if PROPENSITY in self.regressions:
            raise ValueError(f"the name '{PROPENSITY}' is taken by the weights' own coefficients")
        return self

    @property
    def regressors(self) -> list[str]:
        """The variables on the right of the regressions' formulas."""
        sides = (regression_sides(text)[1] for text in self.regressions.values())
        return list(dict.fromkeys(name for side in sides for name in formula_variables(side)))

    @property
    def is_corrected(self) -> bool:
        return self.variance == "corrected"


class Estimation(Section):
    """The part of the config that the estimates depend on, given the harmonised units."""

    outcomes: dict[Name, OutcomeType] = Field(min_length=1)
    """The variables to estimate, each with its type.

    ```yaml
    outcomes: {income: continuous, smokes: binary, q1..q20: categorical}
    ```

    The types are `continuous`, `binary`, `share` (a number from 0 to 1), `count`, `categorical` and
    [`multi_select`](docs/reference/files.md#multi-select-questions). A name may be [a pattern or a
    range](docs/guides/analysis.md#many-outcomes) of columns.
    """
    models: dict[Name, Model] = Field(default_factory=dict)
    """The terms to adjust for, as one or more models with names of your choice.

    ```yaml
    models:
      main:
        formula: region + sex * education + log(income)
        quantiles: {age: quartiles, income: [0.1, 0.5, 0.9]}
    ```
    """
    estimators: dict[Name, AnyMethod] = Field(min_length=1)
    """The estimators to compute, each with a name of your choice, a `method` and its options.

    ```yaml
    estimators:
      Naive: {method: naive}
      QBIPW: {method: ipw, model: main}
      Raked: {method: calibration, model: main, distance: raking, trim: {quantile: 0.99}}
    ```

    [Methods](docs/reference/methods.md) gives their formulas.
    """
    statistics: Statistics = Field(default_factory=Statistics)
    on_no_solution: OnNoSolution = "relax"
    """What to do if no weights meet the quantile terms.

    `relax` [meets them as nearly as it can](docs/reference/methods.md#when-there-is-no-solution)
    and says so, and `error` stops the run. An estimator may have a rule of its own.
    """

    def is_proportion(self, outcome: str) -> bool:
        return self.outcomes[outcome] in ("binary", "share")

    @property
    def bounded_outcomes(self) -> list[str]:
        """The outcomes whose means or shares get an interval inside 0 to 1."""
        kinds = ("binary", "share", *LEVELLED) if self.statistics.is_corrected else ()
        return [name for name, kind in self.outcomes.items() if kind in kinds]

    @property
    def has_propensity(self) -> bool:
        """Whether any estimator's weights model who takes part in the sample."""
        return any(isinstance(e, PropensityWeighting) for e in self.estimators.values())

    @property
    def linked_estimators(self) -> list[str]:
        return [name for name, estimator in self.estimators.items() if estimator.is_linked]

    @property
    def surveyed_outcomes(self) -> dict[str, str]:
        """The outcomes to read from the reference, each with the setting that requires it, if any.

        The survey's own estimates are given for those that it has.
        """
        found: dict[str, str] = {}
        for estimator in self.estimators.values():
            if estimator.is_direct:
                found = dict.fromkeys(self.outcomes, "") | found
            elif estimator.surveys_uncovered:
                user = "`uncovered: reference`" if estimator.has_model else "`method: kim_tam`"
                found |= dict.fromkeys(self.outcomes, user)
            anchors = by_outcome(estimator.anchors, self.outcomes)
            found |= {
                n: "`anchor: reference`" for n, known in anchors.items() if known == REFERENCE
            }
        return {name: found[name] for name in self.outcomes if name in found}

    def with_formulas(self, selected: Mapping[str, str]) -> Self:
        """These options with the formulas that selection has left, which are given by model."""
        models = {
            name: model.with_formula(selected.get(name)) for name, model in self.models.items()
        }
        return self.model_copy(update={"models": models})

    def models_of(self, estimator: Method) -> list[str]:
        """The name of the estimator's model, and then that of its outcome model if it differs."""
        return list(
            dict.fromkeys(name or next(iter(self.models)) for name in estimator.named_models)
        )

    def needs_rows(self, estimator: Method, model: str) -> list[str]:
        """The estimator's settings that need the terms of this model in one reference's rows."""
        models, needs = self.models_of(estimator), []
        if estimator.has_weights and model == models[0]:
            assert isinstance(estimator, Weighting)
            needs += estimator.weights_need_rows
        if estimator.imputes and model == models[-1]:
            needs += estimator.needs_reference_rows(self.outcomes)
            needs += ["this estimator's breakdown by domain"] * bool(self.statistics.domains)
        return needs

    def spec_of(self, estimator: Method) -> EstimatorSpec:
        """The estimator with its defaults filled in, as the statistical code takes it."""
        if name := estimator.covariate_name:
            return EstimatorSpec(estimator, covariate=self.spec_of(self.estimators[name]))
        if not (models := self.models_of(estimator)):
            return EstimatorSpec(estimator)
        families = {name: estimator.family_for(name, kind) for name, kind in self.outcomes.items()}
        return EstimatorSpec(
            estimator, estimator.weighting(models[0], self.on_no_solution), models[-1], families
        )

    @property
    def models_in_use(self) -> dict[str, Model]:
        used = {
            name for estimator in self.estimators.values() for name in self.models_of(estimator)
        }
        return {name: model for name, model in self.models.items() if name in used}

    def problems(self) -> list[str]:
        """The mistakes that lie between sections, such as a name that nothing defines."""
        found = []
        for name, estimator in self.estimators.items():
            found += [f"estimators.{name}: {text}" for text in self._estimator_problems(estimator)]
        wanted = self.statistics
        parts = [
            n for ratio in wanted.ratios.values() for n in (ratio.numerator, ratio.denominator)
        ]
        for name in (*wanted.totals, *wanted.quantiles, *parts):
            if name not in self.outcomes:
                found.append(
                    f"statistics: '{name}' is no outcome. {suggestion(name, self.outcomes)}"
                )
            elif self.outcomes[name] in LEVELLED and name in (*wanted.quantiles, *parts):
                found.append(f"statistics: '{name}' is categorical, so has no quantiles or ratios")
        return found + self._regression_problems()

    def _regression_problems(self) -> list[str]:
        found, regressions = [], self.statistics.regressions
        if regressions and not any(estimator.has_weights for estimator in self.estimators.values()):
            found.append("statistics: `regressions` need an estimator with weights, such as `ipw`")
        for name, text in regressions.items():
            (outcome, terms), where = regression_sides(text), f"statistics.regressions.{name}"
            if outcome not in self.outcomes:
                found.append(
                    f"{where}: '{outcome}' is no outcome. List it under `outcomes`, whose type "
                    "picks the model; `derive` any transformation. "
                    f"{suggestion(outcome, self.outcomes)}"
                )
            elif self.outcomes[outcome] in LEVELLED:
                found.append(f"{where}: '{outcome}' has levels; `derive` a yes/no outcome from it")
            found += [
                f"{where}: '{variable}' cannot be a predictor, as it is the outcome or multi-select"
                for variable in formula_variables(terms)
                if variable == outcome or self.outcomes.get(variable) == MULTI_SELECT
            ]
        return found

    def _estimator_problems(self, estimator: Method) -> list[str]:
        if None in estimator.named_models and len(self.models) != 1:
            return ["name one of `models` in `model`"]
        if name := estimator.covariate_name:
            return self._covariate_problems(name)
        if not (models := self.models_of(estimator)):
            return estimator.outcome_problems(self.outcomes)
        if unknown := [name for name in models if name not in self.models]:
            return [
                f"there is no model '{name}'. {suggestion(name, self.models)}" for name in unknown
            ]
        found, has_quantiles = [], bool(self.models[models[0]].quantiles)
        if isinstance(estimator, Weighting) and estimator.penalty and not has_quantiles:
            found.append("`penalty` shrinks quantile terms, and its model has none")
        found += [
            f"the model '{name}' has `basis: auto`, which chooses by testing weights, and has "
            "none to test here. Give this a model with a fixed basis"
            for name in models[estimator.has_weights :]
            if self.models[name].basis == "auto"
        ]
        if has_quantiles and not estimator.takes_quantile_terms:
            found.append(
                f"quantile terms do not apply to `method: {estimator.method}`; give it a model "
                "without them"
            )
        found += [
            f"the model '{name}' has random intercepts, which only `method: mrp` fits. Give this a "
            "model without them"
            for name in models
            if random_terms(self.models[name].formula) and not estimator.takes_random_terms
        ]
        found += anchor_problems(estimator.anchors, self.outcomes)
        return found + estimator.outcome_problems(self.outcomes)

    def _covariate_problems(self, name: str) -> list[str]:
        if name not in self.estimators:
            return [
                f"the `covariate` '{name}' is no estimator. {suggestion(name, self.estimators)}"
            ]
        if self.estimators[name].needs_surveyed_outcomes:
            return [
                f"the `covariate` '{name}' uses the survey's outcomes itself. Name an estimator "
                "that takes them from the sample, such as `ipw` or `mrp`"
            ]
        if not self.statistics.domains:
            return ["it strengthens the estimates of domains, so needs `statistics.domains`"]
        return []
