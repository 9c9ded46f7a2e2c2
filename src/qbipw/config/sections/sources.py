"""The sections that describe files: sample, reference and frame."""

from datetime import date
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from qbipw.config.expressions import Expression, parse
from qbipw.errors import DataError
from qbipw.files.options import ReadOptions
from qbipw.files.values.dates import parse_date
from qbipw.options import AnyCase, Level, Levels, Name, Names, OneOrMore, Order, Section

File = Annotated[Name, BeforeValidator(lambda v: str(v) if isinstance(v, PurePath) else v)]


ReplicateType = Literal[
    "bootstrap", "brr", "fay", "jk1", "jk2", "jkn", "acs", "successive-difference", "other"
]


class ReplicateWeights(Section):
    """Named and scaled as in R's `svrepdesign`."""

    prefix: Name | None = None
    """The columns are this prefix followed by a number."""
    columns: Names | None = None
    type: Annotated[ReplicateType, AnyCase]
    rho: float | None = Field(None, ge=0, lt=1)
    bootstrap_average: int | None = Field(None, ge=1)
    """How many draws each bootstrap column is the mean of."""
    scale: float | None = Field(None, gt=0)
    rscales: Annotated[list[Annotated[float, Field(ge=0)]] | None, OneOrMore] = None
    fpc: Annotated[list[Annotated[float, Field(ge=0, le=1)]] | None, OneOrMore] = None
    """The sampling fraction, for all replicates or for each."""
    combined: bool = True
    """False if the columns are factors that multiply the full weight."""
    mse: bool | None = None
    """Centre on the full-sample estimate rather than on the replicates' mean. True for acs."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len(self.given("prefix", "columns")) != 1:
            raise ValueError("give either `prefix` or `columns`")
        if (self.type == "fay") != (self.rho is not None):
            raise ValueError("`rho` goes with `type: fay`, and only with it")
        if self.type == "jkn" and self.rscales is None and self.combined:
            raise ValueError(
                "`type: jkn` needs `rscales`, (n − 1) / n for each replicate's stratum"
            )
        if self.type == "other" and not self.given("scale", "rscales"):
            raise ValueError("`type: other` needs `scale` or `rscales`")
        if self.type != "bootstrap" or self.scale:
            self.refuse(("bootstrap_average",), "beside `scale`, or to a type but bootstrap")
        if self.type not in ("jk1", "jkn", "other"):
            self.refuse(("fpc",), f"to `type: {self.type}`")
        return self


class Design(Section):
    """How a probability sample was drawn."""

    weight: Name | None = None
    strata: Names = Field(default_factory=list)
    cluster: Names = Field(default_factory=list)
    """The units of each stage, from the first."""
    fpc: Annotated[list[Name], OneOrMore] = Field(default_factory=list)
    """For each stage, the population count of its units, or its sampling fraction."""
    lonely_strata: Annotated[Literal["adjust", "average", "certainty", "error"] | None, AnyCase] = (
        None
    )
    replicate_weights: ReplicateWeights | None = None

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        if self.replicate_weights:
            self.refuse(DESIGN_KEYS[:-1], "beside `replicate_weights`, which carry the design")
        if len(self.fpc) > len(self.cluster) + 1:
            raise ValueError("`fpc` has more stages than `cluster`, and the rows after it")
        return self

    def design(self) -> "Design":
        return Design(**{key: getattr(self, key) for key in Design.model_fields})


DESIGN_KEYS = ("strata", "cluster", "fpc", "lonely_strata", "replicate_weights")


class Aggregate(Section):
    """One value for a unit from its records. Each key takes an expression."""

    sum: Expression | None = None
    share: Expression | None = None
    any: Expression | None = None
    count: bool = False
    weight: Expression | None = None
    """For `share`: what each record counts for."""

    @property
    def fields(self) -> list[str]:
        texts = filter(None, (self.sum, self.share, self.any, self.weight))
        return [name for text in texts for name in parse(text).names]

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.given("sum", "share", "any", "count")) != 1:
            raise ValueError("give exactly one of `sum`, `share`, `any` and `count`")
        if not self.share:
            self.refuse(("weight",), "without `share`")
        return self


class Register(Section):
    """Turns records into units. With `format: cbop`, each key amends the preset."""

    record_id: Name | None = None
    fields: dict[Name, Name] = Field(default_factory=dict)
    """Names for columns, or for dotted paths in JSON records."""
    rules: dict[Name, Expression | None] = Field(default_factory=dict)
    """In order. A record stays if the expression is true; null removes a preset's rule."""
    known_values: dict[Name, Levels] = Field(default_factory=dict)
    keys: dict[Name, Name] = Field(default_factory=dict)
    """The record's field for each of the frame's keys, where the names differ."""
    aggregate: dict[Name, Aggregate] = Field(default_factory=dict)


def _date(value: Any) -> Any:
    try:
        return parse_date(value) if isinstance(value, str) else value
    except DataError as error:
        raise ValueError(f"{error} Write it as YYYY-MM-DD") from None


class Sample(ReadOptions, Design):
    """The source that has the outcomes. With `weight` it is a probability sample."""

    path: File
    id: Name | None = None
    domain: Expression | None = None
    """Picks the units that belong to the target population."""
    case_weight: Name | None = None
    """How many identical units a row stands for."""
    format: Annotated[Literal["cbop", "json"] | None, AnyCase] = None
    records: Register | None = None
    reference_date: Annotated[date | None, BeforeValidator(_date)] = None
    translations: File | None = None
    ukr_from: Annotated[
        Literal["translations", "consent", "interest", "either"] | None, AnyCase
    ] = None

    @property
    def is_register(self) -> bool:
        return self.format is not None or self.records is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weight is None:
            keys = tuple(key for key in DESIGN_KEYS if key != "cluster")
            self.refuse(keys, "without `weight`, which marks a probability sample")
            if len(self.cluster) > 1:
                raise ValueError("without `weight`, give only the largest units in `cluster`")
        else:
            self.refuse(("case_weight",), "beside `weight`; multiply the two instead")
        if self.is_register:
            self.refuse(("id", "weight", "case_weight"), "to a register: its units are the frame's")
        else:
            self.refuse(("reference_date",), "without `records` or `format: cbop`")
        if self.format is not None:
            self.refuse(
                ("delimiter", "header_row", "header_rows", "table", "skip_rows", "keep_rows"),
                "to JSON",
            )
        if self.format == "json" and self.records is None:
            raise ValueError("`format: json` needs `records`")
        if self.format != "cbop":
            self.refuse(("translations", "ukr_from"), "without `format: cbop`")
        elif self.reference_date is None:
            raise ValueError("`format: cbop` needs `reference_date`, the day vacancies are counted")
        elif self.ukr_from and (self.ukr_from == "translations") != bool(self.translations):
            raise ValueError("`translations` goes with `ukr_from: translations`, and only with it")
        return self


# A number, or one for each level.
Figures = dict[
    Name,
    Annotated[dict[Level, float], BeforeValidator(lambda v: v if hasattr(v, "items") else {"": v})],
]


class Published(Section):
    """Population figures that stand in for survey rows."""

    population_size: float | None = Field(None, gt=0)
    """With survey rows, the weights are scaled to add up to it."""
    totals: Figures = Field(default_factory=dict)
    means: Figures = Field(default_factory=dict)
    quantiles: dict[Name, dict[Order, float]] = Field(default_factory=dict)


class Reference(ReadOptions, Design, Published):
    """What the sample is weighted to: a survey, a population file or published figures."""

    path: File | None = None
    id: Name | None = None
    domain: Expression | None = None
    """Picks the target population. The whole design is kept for variances."""
    in_sample: Expression | None = None
    """True for the units that are in the sample too. Without it, `linked` goes by the ids."""
    population: bool = False
    """The file lists the whole population, as units or as cells with a `weight`."""
    published: File | None = None
    """A table with the columns statistic, variable, level and value."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        figures = ("published", "totals", "means", "quantiles")
        if self.path is None:
            if not self.given("population_size", *figures):
                raise ValueError("give `path`, or published figures such as `totals`")
            self.refuse(
                ("weight", "id", "domain", "in_sample", "population", *DESIGN_KEYS),
                "without `path`",
            )
            if self.published is None:
                self.refuse(tuple(ReadOptions.model_fields), "without a file")
            return self
        self.refuse(figures, "beside `path`: use either rows or published figures")
        if self.population:
            self.refuse(DESIGN_KEYS, "to a population file")
        elif self.weight is None:
            raise ValueError(
                "name the survey's weight column in `weight`. If the file lists the whole "
                "population, set `population: true`"
            )
        return self


class Frame(ReadOptions):
    """The list of units that records are linked to, and that supplies auxiliaries."""

    path: File
    id: Name
    keys: Names = Field(default_factory=list)
    """Tried in order. The default is the id alone."""
    checks: dict[Name, Annotated[Literal["regon", "nip"], AnyCase]] = Field(default_factory=dict)
    """Keys to repair and check. `format: cbop` sets this for keys named regon and nip."""

    @property
    def link_keys(self) -> list[str]:
        return self.keys or [self.id]

    @model_validator(mode="after")
    def _checks_name_keys(self) -> Self:
        if unknown := set(self.checks) - {self.id, *self.keys}:
            raise ValueError(
                f"`checks` names '{min(unknown)}', which is neither `id` nor in `keys`"
            )
        return self
