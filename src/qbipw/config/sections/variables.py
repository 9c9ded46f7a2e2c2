"""The `variables` section: harmonisation, declared once for both sources."""

from itertools import chain, pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from qbipw.config.expressions import Expression
from qbipw.options import AnyCase, Level, Levels, Name, Section

Source = Literal["sample", "reference"]
Gaps = Annotated[Literal["error", "drop", "by_outcome", "level"], AnyCase]
_CATEGORICAL_KEYS = ("nace", "bands", "recode", "merge", "levels", "pool", "width", "exact")


def _for_both(value: Any) -> Any:
    return value if isinstance(value, dict) else {"sample": value, "reference": value}


class Pool(Section):
    min_units: int = Field(ge=1)
    """Levels with fewer units than this in either source are pooled."""
    into: Level = "other"


class Variable(Section):
    """The steps apply in the order of these keys."""

    type: Annotated[Literal["numeric", "categorical", "binary", "date"] | None, AnyCase] = None
    column: Annotated[dict[Source, Name], BeforeValidator(_for_both)] = Field(default_factory=dict)
    derive: Annotated[dict[Source, Expression], BeforeValidator(_for_both)] = Field(
        default_factory=dict
    )
    options: dict[Level, Name] = Field(default_factory=dict)
    """For a multi-select outcome: each option, and the column of its tick box."""
    separator: Annotated[str, StringConstraints(strip_whitespace=False, min_length=1)] | None = None
    """What stands between a multi-select outcome's options, if they share one column."""
    empty: Annotated[Literal["missing", "none"] | None, AnyCase] = None
    """Whether an empty answer to a multi-select outcome is missing, or means no option."""
    missing_values: Levels | None = None
    """Codes or labels, beside the file's. An empty list leaves only empty cells missing."""
    nace: Annotated[Literal["section"] | None, AnyCase] = None
    bands: dict[Level, float] = Field(default_factory=dict)
    """Each band's lowest value."""
    recode: dict[Level, Level | None] = Field(default_factory=dict)
    """Old value to new, or to null for missing. It must cover every value."""
    merge: dict[Level, Levels] = Field(default_factory=dict)
    """New level to the levels it replaces. Other levels stay."""
    levels: Levels = Field(default_factory=list)
    """The allowed levels, in the order to show them."""
    pool: Pool | None = None
    width: int | None = Field(None, ge=1, le=40)
    """Pads numeric codes with zeros."""
    exact: bool = False
    """Keeps levels apart that differ only in case or leading zeros."""
    missing: Gaps | None = None
    """What to do with its gaps, in place of the config's `missing`."""
    label: Name | None = None
    """What the report calls it."""
    labels: dict[Level, Name] = Field(default_factory=dict)
    """What the report calls its levels."""

    @property
    def kind(self) -> str | None:
        keys = (key for key in _CATEGORICAL_KEYS if key != "recode" or self.new_values)
        return self.type or ("categorical" if self.given(*keys) else None)

    @property
    def new_values(self) -> dict[str, str]:
        return {old: new for old, new in self.recode.items() if new is not None}

    @property
    def missing_codes(self) -> list[str] | None:
        """Those that apply to the column as it is read."""
        recoded = [old for old, new in self.recode.items() if new is None]
        if not recoded or self.nace or self.bands:
            return self.missing_values
        return [*(self.missing_values or ()), *recoded]

    @property
    def named_levels(self) -> list[str]:
        return [*self.new_values, *self.levels, *chain(*self.merge.values())]

    @model_validator(mode="before")
    @classmethod
    def _type_alone(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if set(self.column) & set(self.derive):
            raise ValueError("give `column` or `derive` for a source, not both")
        if self.options:
            self.refuse(("column", "derive", "separator"), "beside `options`")
        if self.nace:
            self.refuse(("bands",), "beside `nace`")
        if self.kind == "date":
            self.refuse(_CATEGORICAL_KEYS, "to a date")
        elif self.kind != "categorical":
            self.refuse(("nace", "bands", "levels", "pool", "width"), f"to a {self.type} variable")
        if any(low >= high for low, high in pairwise(self.bands.values())):
            raise ValueError(
                "`bands` must be listed from the lowest up, each with its lowest value"
            )
        return self
