"""Defines the config sections that describe the data: `sample`, `reference` and `frame`."""

from datetime import date
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from qbipw.config.expressions import Expression, parse
from qbipw.errors import DataError
from qbipw.figures import Published
from qbipw.files.options import ReadOptions
from qbipw.files.values.dates import parse_date
from qbipw.options import AnyCase, Levels, Name, Names, OneOrMore, Section

File = Annotated[Name, BeforeValidator(lambda v: str(v) if isinstance(v, PurePath) else v)]


ReplicateType = Literal[
    "bootstrap", "brr", "fay", "jk1", "jk2", "jkn", "acs", "successive-difference", "other"
]


class ReplicateWeights(Section):
    """A survey's replicate weights, named and scaled as in R's `svrepdesign`."""

    prefix: Name | None = None
    """Takes the columns whose names are this prefix followed by a number."""
    columns: Names | None = None
    """The columns of replicate weights, in place of `prefix`."""
    type: Annotated[ReplicateType, AnyCase]
    """The replication method."""
    rho: float | None = Field(None, ge=0, lt=1)
    """Fay's coefficient, for `type: fay`."""
    bootstrap_average: int | None = Field(None, ge=1)
    """How many draws each bootstrap column is the mean of."""
    scale: float | None = Field(None, gt=0)
    """The overall factor of the variance."""
    rscales: Annotated[list[Annotated[float, Field(ge=0)]] | None, OneOrMore] = None
    """Each replicate's factor in the variance."""
    fpc: Annotated[list[Annotated[float, Field(ge=0, le=1)]] | None, OneOrMore] = None
    """The sampling fraction, for all replicates or for each."""
    combined: bool = True
    """False if the columns are factors that multiply the full weight."""
    mse: bool | None = None
    """Centres on the full-sample estimate, not the replicates' mean. The default only for `acs`."""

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
    """The sampling design of a probability sample."""

    weight: Name | None = None
    """The column of design weights."""
    strata: Names = Field(default_factory=list)
    """The columns that define the strata. Several are crossed."""
    cluster: Names = Field(default_factory=list)
    """The column that identifies the sampling units of each stage, from the first stage on."""
    fpc: Annotated[list[Name], OneOrMore] = Field(default_factory=list)
    """The finite population correction: a column for each stage.

    It holds the population count of the stage's units, or their sampling fraction.
    """
    lonely_strata: Annotated[Literal["adjust", "average", "certainty", "error"] | None, AnyCase] = (
        None
    )
    """How the variance treats a stratum with one sampled unit. The default is `adjust`."""
    replicate_weights: ReplicateWeights | None = None
    """Replicate weights, in place of `strata`, `cluster`, `fpc` and `lonely_strata`."""

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        if self.replicate_weights:
            self.refuse(DESIGN_KEYS[:-1], "beside `replicate_weights`, which carry the design")
        if len(self.fpc) > len(self.cluster) + 1:
            raise ValueError("`fpc` has more stages than `cluster`, and the rows after it")
        return self

    def design(self) -> "Design":
        """The design alone, without the other keys of the section that it is part of."""
        return Design(**{key: getattr(self, key) for key in Design.model_fields})


DESIGN_KEYS = ("strata", "cluster", "fpc", "lonely_strata", "replicate_weights")


class Aggregate(Section):
    """How a unit's records are combined into one variable.

    Give `sum`, `share`, `any` or `count`.
    """

    sum: Expression | None = None
    """An expression to add up over the unit's records."""
    share: Expression | None = None
    """A condition. The variable is the share of the unit's records that meet it."""
    any: Expression | None = None
    """A condition. The variable says whether any of the unit's records meets it."""
    count: bool = False
    """True counts the unit's records."""
    weight: Expression | None = None
    """For `share`: an expression that gives each record's weight."""

    @property
    def fields(self) -> list[str]:
        """The fields of a record that the expressions use."""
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
    """How a register's records are cleaned, linked to the frame and aggregated into units.

    With `format: cbop`, each key amends the preset.
    """

    record_id: Name | None = None
    """The field that identifies a record. Of records with the same id, the first is kept."""
    fields: dict[Name, Name] = Field(default_factory=dict)
    """Each field's name, and its column or its dotted path in a JSON record."""
    rules: dict[Name, Expression | None] = Field(default_factory=dict)
    """Named scope rules, applied in order. A record stays if the expression is true.

    Null removes a rule of the preset.
    """
    known_values: dict[Name, Levels] = Field(default_factory=dict)
    """The expected values of a field. Any other gets a warning."""
    keys: dict[Name, Name] = Field(default_factory=dict)
    """The record's field for each of the frame's keys, where the names differ."""
    aggregate: dict[Name, Aggregate] = Field(default_factory=dict)
    """The variables to compute for each unit from its records."""


def _parsed_date(value: Any) -> Any:
    try:
        return parse_date(value) if isinstance(value, str) else value
    except DataError as error:
        raise ValueError(f"{error} Write it as YYYY-MM-DD") from None


class Sample(ReadOptions, Design):
    """The source that has the outcomes. With `weight` it has design weights to start from."""

    path: File
    """A table with one row for each unit, or a register's records."""
    id: Name | None = None
    """The column that identifies a unit."""
    domain: Expression | None = None
    """A condition that picks the units that belong to the target population."""
    covers: Expression | None = None
    """A condition that picks the part of that population which the sample can reach."""
    case_weight: Name | None = None
    """The column with the number of identical units that a row stands for."""
    format: Annotated[Literal["cbop", "json"] | None, AnyCase] = None
    """For a register in JSON: `cbop` for the Polish job offers, and `json` for any other."""
    records: Register | None = None
    """For a register: how its records become units."""
    reference_date: Annotated[
        date | None, BeforeValidator(_parsed_date, json_schema_input_type=str | None)
    ] = None
    """The day that a register's rules know as `reference_date`."""
    translations: File | None = None
    """For CBOP: the export of the offers that were translated into Ukrainian."""
    ukr_from: Annotated[
        Literal["translations", "consent", "interest", "either"] | None, AnyCase
    ] = None
    """For CBOP: what marks an offer as aimed at Ukrainians. `either` is `consent` or `interest`."""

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


class Reference(ReadOptions, Design, Published):
    """What the sample is weighted to: a survey, a population file or published figures."""

    path: File | None = None
    """The survey or the population file. Leave it out to use published figures."""
    id: Name | None = None
    """The column that identifies a unit, to join the frame and to find units of the sample."""
    domain: Expression | None = None
    """A condition that picks the target population. The whole design is kept for variances."""
    in_sample: Expression | None = None
    """A condition that marks the units that are in the sample too.

    Without it, `linked` uses ids.
    """
    population: bool = False
    """True if the file lists the whole population, as units or as cells with a `weight`."""
    published: File | None = None
    """A file of published figures: a list of them, or a table of counts in long or wide form.

    A list has the columns statistic, variable, level and value, and perhaps se. A table has a
    column for each of its variables and one for the counts, or else one for each level of `across`.
    """
    across: Name | None = None
    """For a `published` table in wide form: the variable whose levels head its columns."""
    count: Name | None = None
    """For a `published` table in long form that has several columns of numbers: the one to use."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        figures = ("published", "totals", "means", "quantiles")
        if self.published is None:
            self.refuse(("across", "count"), "without `published`")
        elif self.across:
            self.refuse(("count",), "beside `across`")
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
        self.refuse(
            figures, "beside `path`. To use figures as well, give them under `more_references`"
        )
        if self.population:
            self.refuse(DESIGN_KEYS, "to a population file")
        elif self.weight is None:
            raise ValueError(
                "name the survey's weight column in `weight`. If the file lists the whole "
                "population, set `population: true`"
            )
        return self


class FurtherReference(Reference):
    """A reference beside the main one, which supplies the targets of some of the terms."""

    supplies: Names = Field(default_factory=list)
    """The variables, or crossings such as `sex:age`, whose targets come from this reference.

    Published figures supply all that they list, unless this names fewer.
    """

    @model_validator(mode="after")
    def _is_not_linked(self) -> Self:
        self.refuse(("in_sample",), "to a further reference, since only the main one is linked")
        return self


MAIN = "reference"  # the main reference's name, where a further one's could stand


def source_label(name: str, kind: str = MAIN) -> str:
    """How messages and the list of inputs call a reference's file, or its `published` table."""
    return kind if name == MAIN else f"{kind} '{name}'"


class Frame(ReadOptions):
    """The list of units that a register's records are linked to, and that supplies auxiliaries."""

    path: File
    """A table with one row for each unit."""
    id: Name
    """The column that identifies a unit."""
    keys: Names = Field(default_factory=list)
    """The columns by which records are linked, tried in order. The default is `id` alone."""
    checks: dict[Name, Annotated[Literal["regon", "nip"], AnyCase]] = Field(default_factory=dict)
    """The keys to repair and validate as Polish REGON or NIP numbers.

    `format: cbop` sets this for keys named regon and nip.
    """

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
