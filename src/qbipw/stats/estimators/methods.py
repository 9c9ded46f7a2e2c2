"""The values of an estimator's `method`. A new estimator needs only its class listed here."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, get_args

from pydantic import BeforeValidator, Discriminator, Tag

from qbipw.errors import suggestion
from qbipw.stats.estimators.base import Method
from qbipw.stats.estimators.joint_doubly_robust import JointlyRobustMethod
from qbipw.stats.estimators.kim_tam import KimTamMethod
from qbipw.stats.estimators.local_regression import LoessMethod
from qbipw.stats.estimators.mass_imputation import GlmMethod
from qbipw.stats.estimators.naive import NaiveMethod
from qbipw.stats.estimators.nearest_neighbours import (
    NearestNeighboursMethod,
    PredictiveMatchingMethod,
)
from qbipw.stats.estimators.small_domains.direct import DirectMethod
from qbipw.stats.estimators.small_domains.fay_herriot import FayHerriotMethod
from qbipw.stats.estimators.small_domains.mrp import MrpMethod
from qbipw.stats.estimators.weighting import CalibrationMethod, DoublyRobustMethod, IpwMethod

_CLASSES: list[type[Method]] = [
    NaiveMethod,
    IpwMethod,
    DoublyRobustMethod,
    CalibrationMethod,
    GlmMethod,
    NearestNeighboursMethod,
    PredictiveMatchingMethod,
    LoessMethod,
    JointlyRobustMethod,
    KimTamMethod,
    MrpMethod,
    DirectMethod,
    FayHerriotMethod,
]
METHODS = {get_args(kind.model_fields["method"].annotation)[0]: kind for kind in _CLASSES}


def _with_known_options(options: Any) -> Any:
    """Names the mistake if the method is unknown, or an option is another method's or nobody's."""
    if isinstance(options, Method):
        return options
    if not isinstance(options, dict):
        raise ValueError("expected keys and values, as in {method: ipw}")
    every = {key for kind in _CLASSES for key in kind.model_fields}
    for key in (key for key in options if key not in every):
        raise ValueError(f"there is no key '{key}'. {suggestion(key, sorted(every))}")
    options = {key: value for key, value in options.items() if value is not None}
    if "method" not in options:
        raise ValueError("`method` is required")
    if (name := str(options["method"]).strip().lower()) not in METHODS:
        raise ValueError(
            f"the method '{options['method']}' is not allowed. {suggestion(name, METHODS)}"
        )
    stray = sorted(options.keys() - METHODS[name].model_fields.keys())
    if "linked" in stray and str(options["linked"]).lower() != "false":
        raise ValueError(
            f"`linked` does not apply to `method: {name}`, which has no propensity by which the "
            "sample could stand for the rest of the population. Use `ipw` or `dr`"
        )
    if stray:
        raise ValueError(f"`{'`, `'.join(stray)}` does not apply to `method: {name}`")
    return options | {"method": name}


def _tag(options: Any) -> str:
    # In brackets, as are the other parts of an error's location that are no keys of the config.
    return f"[{options['method'] if isinstance(options, dict) else options.method}]"


if TYPE_CHECKING:
    AnyMethod = Method
else:
    AnyMethod = Annotated[
        reduce(or_, (Annotated[kind, Tag(f"[{name}]")] for name, kind in METHODS.items())),
        Discriminator(_tag),
        BeforeValidator(_with_known_options),
    ]
