"""Estimating equations for weights. Every method has the form

    Σ_sample c α(z'η) z  =  Σ_reference d β(z'η) z,

with case weights c and design weights d, and gives the weight ω(z'η).
"""

from dataclasses import dataclass

import numpy as np

from qbipw.arrays import Curve, Floats
from qbipw.stats.models.link_functions import LINKS, logistic, odds_against


@dataclass(frozen=True)
class Equations:
    weight: Curve  # ω
    sample: Curve | None  # α; None for the constant 1
    reference: Curve | None  # β; None for the constant 1
    intercept: float  # solves the model that has no other term
    weight_range: tuple[float, float] = (1.0, np.inf)
    is_linear: bool = False

    @property
    def calibrates(self) -> bool:
        """Whether the weights reproduce the reference's totals."""
        return self.reference is None


def propensity_equations(fit: str, link: str, h: str, sampled_share: float) -> Equations:
    """Pseudo-likelihood (`mle`), or a GEE with h = z/π or h = z."""
    rates = LINKS[link].rates
    intercept = LINKS[link].predictor(min(sampled_share, 1 - 1e-6))

    def inverse(predictor: Floats) -> tuple[Floats, Floats]:
        if link == "logit":
            odds = odds_against(predictor)
            return 1 + odds, np.negative(odds, out=odds)
        r = rates(predictor)
        return 1 / r.propensity, -r.rise / r.propensity

    def propensity(predictor: Floats) -> tuple[Floats, Floats]:
        r = rates(predictor)
        return r.propensity, r.rise * r.propensity

    def log_odds_slope(predictor: Floats) -> tuple[Floats, Floats]:
        r = rates(predictor)
        return r.rise + r.hazard, r.rise * (r.bend - r.rise) + r.hazard * (r.bend + r.hazard)

    def hazard(predictor: Floats) -> tuple[Floats, Floats]:
        r = rates(predictor)
        return r.hazard, r.hazard * (r.bend + r.hazard)

    if fit == "gee" and h == "z/pi":
        return Equations(inverse, inverse, None, intercept)
    if link == "logit":  # its score equations are the GEE with h = z
        return Equations(inverse, None, logistic, intercept)
    if fit == "gee":
        return Equations(inverse, None, propensity, intercept)
    return Equations(inverse, log_odds_slope, hazard, intercept)


def calibration_equations(
    distance: str, bounds: tuple[float, float] | None, base: float
) -> Equations:
    """Deville and Särndal's distances. The weight is `base` times their factor g."""

    def linear(predictor: Floats) -> tuple[Floats, Floats]:
        return base * (1 - predictor), np.full(len(predictor), -base)

    def raking(predictor: Floats) -> tuple[Floats, Floats]:
        weight = base * odds_against(predictor)
        return weight, -weight

    if distance == "linear":
        return Equations(linear, linear, None, 0.0, (-np.inf, np.inf), is_linear=True)
    if distance == "raking":
        return Equations(raking, raking, None, 0.0, (0.0, np.inf))
    assert bounds is not None
    low, high = bounds
    shift, steepness = np.log((1 - low) / (high - 1)), (high - low) / ((1 - low) * (high - 1))

    def bounded(predictor: Floats) -> tuple[Floats, Floats]:
        share, slope = logistic(shift - steepness * predictor)
        return base * (low + (high - low) * share), -base * (high - low) * steepness * slope

    return Equations(bounded, bounded, None, 0.0, (base * low, base * high))
