"""The sections that say what to estimate: outcomes, models, estimators and statistics."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from qbipw.config.formulas import formula_terms
from qbipw.errors import suggestion
from qbipw.options import AnyCase, Name, Names, OneOrMore, Order, Orders, Section
from qbipw.stats.estimators.methods import METHODS, Method

OutcomeType = Annotated[
    Literal["continuous", "binary", "share", "count", "categorical", "multi_select"], AnyCase
]
MULTI_SELECT = "multi_select"
# The types of outcome that give a share for each level or option.
LEVELLED = ("categorical", MULTI_SELECT)
Family = Annotated[Literal["gaussian", "binomial", "poisson"], AnyCase]
OnNoSolution = Annotated[Literal["relax", "error"], AnyCase]
ALL_OUTCOMES = "*"
if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]

# The first is the default.
_FAMILIES = {
    "continuous": ("gaussian", "poisson"),
    "binary": ("binomial", "gaussian", "poisson"),
    "share": ("binomial", "gaussian", "poisson"),
    "count": ("poisson", "gaussian"),
    **dict.fromkeys(LEVELLED, ("binomial", "gaussian", "poisson")),
}


def default_family(kind: str) -> Any:
    return _FAMILIES[kind][0]


def _formula(text: str) -> str:
    formula_terms(text)
    return text


class Model(Section):
    formula: Annotated[Name, AfterValidator(_formula)] = "1"
    quantiles: dict[Name, Orders] = Field(default_factory=dict)
    basis: Annotated[Literal["step", "smooth", "hinge", "auto"] | None, AnyCase] = None
    """The form of the quantile terms; step unless said. `auto` takes hinges where needed."""
    cut_points: dict[Name, Annotated[list[float], OneOrMore, AfterValidator(sorted)]] | None = None
    """Values to use for a variable's orders, in place of the reference's quantiles."""
    select: Annotated[Literal["scad", "lasso", "mcp"] | None, AnyCase] = None
    """The penalty by which the formula's terms are selected."""
    keep: Names | None = None
    """Terms that stay whatever the selection finds."""

    def with_formula(self, selected: str | None) -> "Model":
        fixed = {"formula": selected, "select": None, "keep": None}
        return self.model_copy(update=fixed) if selected else self

    def with_quantiles(self, quantiles: dict[str, list[float]], basis: str | None) -> "Model":
        """Cut points stay for the variables whose orders do."""
        fixed = (self.cut_points or {}).items()
        points = {name: own for name, own in fixed if quantiles.get(name) == self.quantiles[name]}
        changes = {"quantiles": quantiles, "cut_points": points or None}
        return self.model_copy(update={**changes, "basis": basis if quantiles else None})

    @property
    def kept_terms(self) -> set[frozenset[str]]:
        return {frozenset(term) for text in self.keep or () for term in formula_terms(text)}

    @model_validator(mode="after")
    def _keeps_own_terms(self) -> Self:
        if not self.select:
            self.refuse(("keep",), "without `select`")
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


class Trim(Section):
    max_weight: float | None = Field(None, gt=0)
    quantile: Order | None = None

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if len(self.given("max_weight", "quantile")) != 1:
            raise ValueError("give either `max_weight` or `quantile`")
        return self


def _penalty(value: Any) -> Any:
    if value == "auto":
        return value
    try:
        if 0 <= float(value) < float("inf"):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError("must be `auto`, or a number that is not negative")


class Estimator(Section):
    method: Annotated[MethodName, AnyCase]
    model: Name | None = None
    """May be left out if there is only one."""
    fit: Annotated[Literal["gee", "mle"], AnyCase] = "gee"
    link: Annotated[Literal["logit", "probit", "cloglog"], AnyCase] = "logit"
    h: Annotated[Literal["z/pi", "z"], AnyCase] = "z/pi"
    denominator: Annotated[Literal["hajek", "population"], AnyCase] = "hajek"
    penalty: Annotated[float | Literal["auto"], BeforeValidator(_penalty), AnyCase] = 0.0
    on_no_solution: OnNoSolution | None = None
    trim: Trim | None = None
    distance: Annotated[Literal["linear", "raking", "logit"], AnyCase] = "linear"
    bounds: tuple[float, float] | None = None
    outcome_model: Name | None = None
    family: Annotated[
        dict[Name, Family],
        BeforeValidator(lambda value: {ALL_OUTCOMES: value} if isinstance(value, str) else value),
    ] = Field(default_factory=dict)
    k: int = Field(5, ge=1, le=1000)
    standardise: bool = False
    match_on: Annotated[Literal["predicted", "observed"], AnyCase] = "predicted"
    """What the donors are matched on, under `pmm`."""
    span: float = Field(0.75, gt=0, le=1)
    """The share of the sample in each local fit, under `loess`."""
    linked: bool = False
    """Takes the sample as a known part of the population, and the reference for the rest."""

    @property
    def is_linked(self) -> bool:
        return self.linked or self.kind.needs_links

    @property
    def kind(self) -> Method:
        return METHODS[self.method]

    @property
    def description(self) -> str:
        text = self.kind.description.format_map({**dict(self), "fit": self.fit.upper()})
        return text + ", with the sources linked" * (self.linked and not self.kind.needs_links)

    @property
    def options(self) -> list[str]:
        return [key for key in self.kind.options if key != "h" or self.fit == "gee"]

    @property
    def averages_over_reference(self) -> bool:
        return self.kind.imputes or self.kind.needs_links or self.denominator == "population"

    def family_for(self, outcome: str, kind: str) -> Any:
        return self.family.get(outcome) or self.family.get(ALL_OUTCOMES) or default_family(kind)

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if self.linked and "linked" not in self.options:
            raise ValueError(
                f"`linked` does not apply to `method: {self.method}`, which has no propensity by "
                "which the sample could stand for the rest of the population. Use `ipw` or `dr`"
            )
        if self.kind.needs_links and "linked" in self.model_fields_set and not self.linked:
            raise ValueError(f"`method: {self.method}` is always linked")
        if stray := sorted(self.model_fields_set - {"method", *self.options}):
            what = f"`fit: {self.fit}`" if "h" in self.kind.options and stray == ["h"] else None
            raise ValueError(
                f"`{'`, `'.join(stray)}` does not apply to {what or f'`method: {self.method}`'}"
            )
        if (self.distance == "logit") != (self.bounds is not None):
            raise ValueError("`bounds: [low, high]` goes with `distance: logit`, and only with it")
        if self.bounds and not 0 <= self.bounds[0] < 1 < self.bounds[1]:
            raise ValueError("`bounds` limit a factor on the weights, so need 0 ≤ low < 1 < high")
        return self

    @model_serializer(mode="wrap")
    def _only_what_applies(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        shown = ["method", *(key for key in self.options if key != "linked" or self.linked)]
        return {key: value for key, value in handler(self).items() if key in shown}


class Ratio(Section):
    numerator: Name
    denominator: Name


class Statistics(Section):
    """Beside each outcome's mean, or the shares of its levels."""

    totals: Names = Field(default_factory=list)
    ratios: dict[Name, Ratio] = Field(default_factory=dict)
    quantiles: dict[Name, Orders] = Field(default_factory=dict)
    domains: Annotated[list[Names], OneOrMore] = Field(default_factory=list)
    """Variables to break every statistic down by. A list among them is crossed."""
    min_units: int = Field(30, ge=0)
    max_cv: float = Field(0.3, gt=0)
    confidence: Order = 0.95
    variance: Annotated[Literal["corrected", "plain"], AnyCase] = "corrected"
    """`plain` leaves out the correction for leverage, and gives normal intervals."""

    @property
    def is_corrected(self) -> bool:
        return self.variance == "corrected"


class Estimation(Section):
    outcomes: dict[Name, OutcomeType] = Field(min_length=1)
    models: dict[Name, Model] = Field(default_factory=dict)
    estimators: dict[Name, Estimator] = Field(min_length=1)
    statistics: Statistics = Field(default_factory=Statistics)
    on_no_solution: OnNoSolution = "relax"
    """For every estimator that does not say otherwise."""

    def is_proportion(self, outcome: str) -> bool:
        return self.outcomes[outcome] in ("binary", "share")

    @property
    def bounded_outcomes(self) -> list[str]:
        """Those whose means or shares get an interval inside 0 to 1."""
        kinds = ("binary", "share", *LEVELLED) if self.statistics.is_corrected else ()
        return [name for name, kind in self.outcomes.items() if kind in kinds]

    @property
    def linked_estimators(self) -> list[str]:
        return [name for name, estimator in self.estimators.items() if estimator.is_linked]

    @property
    def needs_surveyed_outcomes(self) -> bool:
        return any(estimator.kind.needs_links for estimator in self.estimators.values())

    def with_formulas(self, selected: Mapping[str, str]) -> Self:
        """With what selection has left of the models' formulas."""
        models = {
            name: model.with_formula(selected.get(name)) for name, model in self.models.items()
        }
        return self.model_copy(update={"models": models})

    def model_of(self, estimator: Estimator) -> str:
        return estimator.model or next(iter(self.models))

    def models_of(self, estimator: Estimator) -> list[str]:
        if not estimator.kind.adjusts:
            return []
        return list(
            filter(None, dict.fromkeys([self.model_of(estimator), estimator.outcome_model]))
        )

    @property
    def models_in_use(self) -> dict[str, Model]:
        used = {
            name for estimator in self.estimators.values() for name in self.models_of(estimator)
        }
        return {name: model for name, model in self.models.items() if name in used}

    def problems(self) -> list[str]:
        """What is wrong between sections."""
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
        return found

    def _estimator_problems(self, estimator: Estimator) -> list[str]:
        if not estimator.kind.adjusts:
            return []
        if estimator.model is None and len(self.models) != 1:
            return ["name one of `models` in `model`"]
        if unknown := [name for name in self.models_of(estimator) if name not in self.models]:
            return [
                f"there is no model '{name}'. {suggestion(name, self.models)}" for name in unknown
            ]
        found = []
        model = self.models[self.model_of(estimator)]
        if estimator.penalty and not model.quantiles:
            found.append("`penalty` shrinks quantile terms, and its model has none")
        weighted = [self.model_of(estimator)] * estimator.kind.weights
        found += [
            f"the model '{name}' has `basis: auto`, which chooses by testing weights, and has "
            "none to test here. Give this a model with a fixed basis"
            for name in self.models_of(estimator)
            if self.models[name].basis == "auto" and name not in weighted
        ]
        if estimator.match_on == "observed":
            found += [
                f"`match_on: observed` would round each prediction of the {kind} outcome '{name}' "
                "to the nearest value that occurs, which biases it. It needs continuous outcomes"
                for name, kind in self.outcomes.items()
                if kind != "continuous"
            ]
        if model.quantiles and not estimator.kind.takes_quantiles:
            found.append(
                f"quantile terms do not apply to `method: {estimator.method}`; give it a model "
                "without them"
            )
        found += [
            f"`family` names '{name}', which is no outcome. {suggestion(name, self.outcomes)}"
            for name in estimator.family
            if name not in (ALL_OUTCOMES, *self.outcomes)
        ]
        found += [
            f"`family: {family}` does not apply to the {kind} outcome '{name}'. Give one for "
            "each outcome, as in `family: {y: gaussian}`"
            for name, kind in self.outcomes.items()
            if (family := estimator.family_for(name, kind)) not in _FAMILIES[kind]
        ]
        return found
