"""Means, totals, ratios, shares and quantiles from any estimator."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qbipw.arrays import Floats, divide
from qbipw.stats.estimators.weighting import Estimator, Naive
from qbipw.stats.memo import Memo
from qbipw.stats.sampling.sources import Scope
from qbipw.stats.study import Study
from qbipw.stats.targets import Domains, Outcome, Target


def cases(study: Study) -> Iterator[tuple[Target, Domains | None]]:
    """The order in which estimates are listed."""
    return ((target, domains) for target in study.targets for domains in (None, *study.domains))


@dataclass(frozen=True)
class PointEstimates:
    """Each method gives one value for each domain; NaN where the estimator has none."""

    study: Study
    estimator: Estimator
    _memo: Memo = field(default_factory=Memo)

    def means(self, outcome: Outcome, domains: Domains | None) -> Floats:
        return self._memo.once((outcome, domains), lambda: self.estimator.means(outcome, domains))

    def sizes(self, domains: Domains | None) -> Floats:
        return self._memo.once(domains, lambda: self.estimator.sizes(domains))

    def denominators(self, target: Target, domains: Domains | None) -> Floats:
        """Shares are divided by their sum, since levels imputed one by one need not add up to 1."""
        others = target.outcomes[1:]
        return self._memo.once(
            (others, domains), lambda: np.sum([self.means(y, domains) for y in others], axis=0)
        )

    def of(self, target: Target, domains: Domains | None) -> Floats:
        first = target.outcomes[0]
        if target.statistic == "quantile":
            values = np.full(1 if domains is None else len(domains.levels), np.nan)
            for level in range(len(values)):
                if found := self.estimator.distribution(first, Scope(domains, level)):
                    values[level] = self.study.ranked(first).quantiles(
                        found[0], np.array([target.order])
                    )[0]
            return values
        means = self.means(first, domains)
        if target.is_quotient:
            return divide(means, self.denominators(target, domains))
        if target.statistic != "total":
            return means
        if isinstance(self.estimator, Naive) and self.study.sources.sample_design is None:
            return means * np.nan  # an unweighted sum says nothing of the population's
        return means * self.sizes(domains)
