"""The two sources under one set of weights: the original ones, or a replicate's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qbipw.stats.arrays import Floats, add_up
from qbipw.stats.designs import Design, Known
from qbipw.stats.specs import Domains, Subset


class Variance(NamedTuple):
    sample: float
    reference: float


class Scope(NamedTuple):
    """One level of a partition, or with `domains` None the whole population."""

    domains: Domains | None = None
    level: int = 0

    def in_sample(self, values: Floats) -> Floats:
        """The values inside the scope, and zero outside."""
        return values if self.domains is None else values * (self.domains.sample == self.level)

    def in_reference(self, values: Floats) -> Floats:
        return values if self.domains is None else values * (self.domains.reference == self.level)


def sample_sums(domains: Domains | None, weights: Floats, values: Floats | None = None) -> Floats:
    """Σ weights × values for each domain."""
    if domains is None:
        return weights.sum(keepdims=True) if values is None else np.array([weights @ values])
    products = weights if values is None else weights * values
    return add_up(domains.sample, products, len(domains.levels))


@dataclass(frozen=True)
class Sources:
    case_weights: Floats  # for a probability sample, its design weights
    design_weights: Floats
    sample_design: Design | None  # None for a non-probability sample
    reference_design: Design
    size_is_known: bool = False  # the design weights are scaled to a known population size

    @cached_property
    def noise(self) -> float:
        """1/n for the sample plus 1/n for the reference, with Kish's n for a survey."""

        def kish(weights: Floats) -> float:
            return float(weights @ weights / weights.sum() ** 2)

        sample = kish(self.case_weights) if self.sample_design else 1 / self.case_weights.sum()
        return sample + (
            0 if isinstance(self.reference_design, Known) else kish(self.design_weights)
        )

    def on(self, subset: Subset) -> "Sources":
        return replace(self, case_weights=self.case_weights * subset.rows)

    def reference_sums(self, domains: Domains | None, values: Floats | None = None) -> Floats:
        products = self.design_weights if values is None else self.design_weights * values
        if domains is None:
            return products.sum(keepdims=True)
        assert domains.reference is not None
        return add_up(domains.reference, products, len(domains.levels))

    def reference_variance(self, values: Floats) -> float:
        """The design variance of Σ d × values."""
        if self.size_is_known:
            values = values - np.average(values, weights=self.design_weights)
        return self.reference_design.variance(self.design_weights * values)
