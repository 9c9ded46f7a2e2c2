"""Says what `basis: auto` chose and why, and how to fix that for later runs."""

from typing import Any

import numpy as np
import yaml

from qbipw.config.sections.models import Model
from qbipw.errors import listing
from qbipw.stats.model_choice.automatic_basis import LEVEL
from qbipw.stats.weighting.solving import HingeChoice


def as_chosen(model: Model, choice: HingeChoice | None) -> Model:
    """The model with only the hinges that `basis: auto` chose."""
    if choice is None:
        return model
    quantiles = {name: model.quantiles[name] for name in choice.variables}
    return model.with_quantiles(quantiles, "hinge")


def config_line(name: str, model: Model) -> str:
    """Writes the model as one line of YAML, to paste under `models`."""
    values: dict[str, Any] = {"formula": model.formula}
    values |= model.model_dump(mode="json", exclude_defaults=True)
    for variable, orders in model.quantiles.items():
        for word, parts in (("quartiles", 4), ("deciles", 10)):
            if orders == [i / parts for i in range(1, parts)]:
                values["quantiles"][variable] = word
    text = yaml.safe_dump(
        {name: values}, default_flow_style=True, sort_keys=False, allow_unicode=True, width=np.inf
    )
    return text.strip()[1:-1]


def describe_choice(estimator: str, name: str, model: Model, choice: HingeChoice) -> str:
    """A note on the hinges chosen, with their p-values and the config line that fixes them."""

    def with_p_values(is_chosen: bool) -> str:
        own = ((v, p) for v, p in choice.p_values.items() if (v in choice.variables) == is_chosen)
        return listing(
            (f"'{v}' (p {'< 0.001' if p < 0.001 else f'= {p:.2g}'})" for v, p in own), most=50
        )

    text = f"{estimator}: `basis: auto` tested the formula's weights for curves, at {LEVEL:.0%}."
    if choice.variables:
        text += f" It added the hinges of {with_p_values(True)}."
    if len(choice.variables) < len(choice.p_values):
        text += (
            f" It found none in {with_p_values(False)}, and left those hinges out. The intervals "
            "allow for a curve too weak to find; those of a fixed model do not."
        )
    line = config_line(name, as_chosen(model, choice))
    return f"{text} To fix this choice, write under `models`: {line}"
