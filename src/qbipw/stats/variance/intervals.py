"""Intervals from an estimate, its error and its degrees of freedom."""

import numpy as np
from scipy.special import betaincinv, stdtrit

from qbipw.arrays import Floats

Interval = tuple[float, float]
_FEW_EVENTS = 10


def critical_value(confidence: float, freedom: Floats | float = np.inf) -> Floats:
    """Student's t, which for infinite degrees of freedom is the normal law."""
    return stdtrit(freedom, 0.5 + confidence / 2)


def korn_graubard(
    share: float, variance: float, freedom: float, units: float, effective: float, confidence: float
) -> Interval:
    """Clopper and Pearson's interval, at the size that a simple sample would need for the variance.

    A share of 0 or 1, or one with no variance, implies no size, so takes the `effective` one.
    """
    share, tail = min(max(share, 0.0), 1.0), (1 - confidence) / 2
    binomial = share * (1 - share)
    size = binomial / variance if binomial > 1e-9 and variance > 1e-18 else max(effective, 1.0)
    # A rare event that happens to spare the heavy units makes the variance look too small.
    if min(share, 1 - share) * effective < _FEW_EVENTS:
        size = min(size, max(effective, 1.0))
    ratio = critical_value(confidence, max(units - 1, 1)) / critical_value(confidence, freedom)
    size *= min(float(ratio), 1.0) ** 2
    yes, no = size * share, size * (1 - share)
    low = betaincinv(yes, no + 1, tail) if yes > 1e-9 else 0.0
    return float(low), float(betaincinv(yes + 1, no, 1 - tail) if no > 1e-9 else 1.0)
