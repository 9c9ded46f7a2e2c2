"""Gives each option of a call the shape that its place in the config's schema asks for.

R does not tell a single value from a vector of one, nor an empty list from an empty mapping, and
it writes both models and lists of columns as formulas. What is meant follows from the schema.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from qbipw.config.formulas import formula_terms
from qbipw.errors import ConfigError

# The keys that take one column's name, where other keys of one text take an expression.
_COLUMN_KEYS = {"id", "weight", "case_weight", "column", "numerator", "denominator"}
# The keys under which the columns of one list are crossed.
_CROSSED_KEYS = {"strata", "domains", "contrasts"}


@dataclass(frozen=True)
class RFormula:
    """An R formula as text. One that has no left side comes without its tilde."""

    text: str


class RMissing:
    """R's NA among the options."""


class RNamedVector(dict[str, Any]):
    """An R vector with names, which may be no more than those that `quantile` or `sum` leaves."""


@dataclass(frozen=True)
class _Place:
    """A place in the config: the keys that lead to it, and the types that it may hold."""

    path: tuple[str, ...]
    types: list[Any]

    @classmethod
    def of(cls, path: tuple[str, ...], annotations: Iterable[Any]) -> "_Place":
        return cls(path, [one for annotation in annotations for one in _alternatives(annotation)])

    @property
    def sections(self) -> list[type[BaseModel]]:
        return [one for one in self.types if isinstance(one, type) and issubclass(one, BaseModel)]

    @property
    def takes_keys(self) -> bool:
        return bool(self.sections or self._arguments(dict))

    @property
    def takes_list(self) -> bool:
        return bool(self._arguments(list, tuple))

    @property
    def item(self) -> "_Place":
        """The place of each item, if this one holds a list."""
        return self.of(self.path, (one for own in self._arguments(list, tuple) for one in own))

    def under(self, key: Any) -> "_Place":
        """The place of a key's value."""
        fields = (section.model_fields.get(key) for section in self.sections)
        values = [value for _, value in self._arguments(dict)]
        return self.of((*self.path, str(key)), [*(f.annotation for f in fields if f), *values])

    def error(self, text: str) -> ConfigError:
        return ConfigError(f"{'.'.join(self.path)}: {text}")

    def _arguments(self, *containers: type) -> list[tuple[Any, ...]]:
        return [get_args(one) for one in self.types if get_origin(one) in containers]


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for one in get_args(annotation):
            yield from _alternatives(one)
    elif annotation not in (Any, Ellipsis):
        yield annotation


def shaped_for(schema: type[BaseModel], values: dict[str, Any]) -> dict[str, Any]:
    """Reshapes plain options for the schema. What fits no shape is left for validation to name."""
    return _shaped(values, _Place((), [schema]))


def _shaped(value: Any, place: _Place) -> Any:
    if isinstance(value, RMissing):
        # Anywhere else None would mean the default, and NA is more likely a slip than that wish.
        if NoneType in place.types and place.path[-2:-1] == ("recode",):
            return None
        raise place.error("it is or holds NA. Give a value, or leave it out.")
    if isinstance(value, RFormula):
        return _from_formula(value.text, place)
    wants_numbers = any(one in (int, float) for one in (*place.types, *place.item.types))
    if isinstance(value, RNamedVector) and wants_numbers and not place.takes_keys:
        value = list(value.values())
    if isinstance(value, dict):
        return {key: _shaped(item, place.under(key)) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if place.types and not place.takes_list:
        if len(value) == 1 and not isinstance(value[0], list | dict):
            return _shaped(value[0], place)
        if not value and place.takes_keys:
            return {}
    return [_shaped(item, place.item) for item in value]


def _from_formula(text: str, place: _Place) -> Any:
    """A formula as a list of columns, as one column, as a whole model, or else as its text."""
    if place.takes_list:
        try:
            terms = () if text == "0" else formula_terms(text)  # as in svydesign(ids = ~0)
        except ValueError as error:
            raise place.error(f"{error}.") from None
        if place.path[-1] == "keep":  # which lists a model's terms
            return list(map(":".join, terms))
        columns = [list(map(_unquoted, term)) for term in terms]
        if place.item.takes_list:
            return columns
        if place.path[-1] in _CROSSED_KEYS:
            return list(dict.fromkeys(name for term in columns for name in term))
        return list(map(":".join, columns))
    if any("formula" in section.model_fields for section in place.sections):
        return {"formula": text}
    is_column = place.path[-1] in _COLUMN_KEYS or place.path[-2:-1] == ("column",)
    return _unquoted(text) if is_column and "aggregate" not in place.path else text


def _unquoted(name: str) -> str:
    return name[1:-1] if name.count("`") == 2 and name[0] == name[-1] == "`" else name
