"""What the estimators' variances are made of."""

from dataclasses import dataclass, field, replace

import numpy as np

from qbipw.arrays import Floats
from qbipw.stats.memo import Memo
from qbipw.stats.sampling.sources import Domain


@dataclass(frozen=True)
class DomainContext:
    """The domain whose variances are being worked out, and what they share."""

    domain: Domain
    is_corrected: bool
    memo: Memo = field(default_factory=Memo)
    keeps_influence: bool = False


@dataclass(frozen=True)
class Linearised:
    """A statistic's first-order terms. Each estimator says what its arrays are."""

    arrays: tuple[Floats | float, ...]
    spread: float = 0.0  # the outcomes' standard deviation in the whole sample, scaled alike
    donor_noise: float = 0.0
    bias: float = 0.0
    # Of an outcome model's residuals. A sum keeps those of its first term.
    inflation: Floats | None = None
    freedom: float = np.inf

    def __getitem__(self, number: int) -> Floats:
        return np.asarray(self.arrays[number])

    def __rmul__(self, factor: float) -> "Linearised":
        return replace(
            self,
            arrays=tuple(factor * array for array in self.arrays),
            spread=abs(factor) * self.spread,
            donor_noise=factor**2 * self.donor_noise,
            bias=factor * self.bias,
        )

    def __add__(self, other: "Linearised") -> "Linearised":
        return replace(
            self,
            arrays=tuple(a + b for a, b in zip(self.arrays, other.arrays, strict=True)),
            spread=self.spread + other.spread,
            donor_noise=self.donor_noise + other.donor_noise,
            bias=self.bias + other.bias,
        )


@dataclass(frozen=True)
class Influence:
    """What each row adds to an estimate's error."""

    sample: Floats | float  # for each of a row's units
    sampled: Floats | float  # their chance of being in a non-probability sample
    reference: Floats | float


@dataclass(frozen=True)
class Variance:
    sample: float
    reference: float
    sample_freedom: float = np.inf
    # The share of the sample's part that is borrowed, for units that have no residual.
    borrowed: float = 0.0
    bias: float = 0.0  # from matching units that are not alike, or from smoothing
    choice: float = 0.0  # the allowance for having chosen the model
    influence: Influence | None = None  # if the context keeps it

    @property
    def total(self) -> float:
        return self.sample + self.reference + self.choice

    def freedom(self, of_reference: float) -> float:
        """Welch's rule."""
        parts = (self.sample, self.sample_freedom), (self.reference, of_reference)
        if not self.total > 0:
            return max(min(self.sample_freedom, of_reference), 1.0)
        doubt = sum((part / self.total) ** 2 / max(freedom, 1.0) for part, freedom in parts)
        return 1 / doubt if doubt > 1e-12 else np.inf
