"""Refuses the estimators that have no sound form if a model's terms come from several
references.
"""

from collections.abc import Sequence

from qbipw.errors import ConfigError

# For each setting that needs one reference's rows: why it does, and the nearest that does not.
_BY_PROPENSITY = (
    "adds up propensities over the reference's units, each of which must have all of the terms",
    "Use `fit: gee` with its default `h`, which needs only each term's total",
)
_REASONS = {
    "`fit: mle`": _BY_PROPENSITY,
    "`h: z`": _BY_PROPENSITY,
    "any outcome model but `family: gaussian`": (
        "predicts for each of the reference's units, which must have all of the terms",
        "Use `family: gaussian`, which needs only each term's mean, or give `dr` an "
        "`outcome_model` with the main reference's terms alone",
    ),
    "this estimator's breakdown by domain": (
        "needs each term's mean within each domain, which a further reference does not supply",
        "Use `method: ipw`, or give `dr` an `outcome_model` with the main reference's terms alone",
    ),
}
_OTHERWISE = (
    "takes each of the reference's units in turn, which must have all of the terms",
    "Use `method: glm` with `family: gaussian`, or `method: dr`, or a model with the main "
    "reference's terms alone",
)


def refuse_combined(model: str, needs_rows: Sequence[str], where: str) -> None:
    """Raises a ConfigError for the first of the settings that need one reference's rows, if any."""
    for what in needs_rows:
        reason, nearest = _REASONS.get(what, _OTHERWISE)
        raise ConfigError(
            f"{where}: {what} {reason}. But the model '{model}' takes its terms from several "
            f"references. {nearest}."
        )
