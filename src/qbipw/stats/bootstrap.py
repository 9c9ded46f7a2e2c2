"""Resamples both sources, estimates the quantiles again and refits."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from qbipw.errors import NoSolutionError
from qbipw.stats.arrays import Floats
from qbipw.stats.sources import Sources
from qbipw.stats.specs import EstimatorSpec, WeightingSpec
from qbipw.stats.statistics import cases, point_estimates
from qbipw.stats.study import Analysis, Study
from qbipw.stats.weighting import Solution


@dataclass(frozen=True)
class Replicate:
    """One estimator in one replicate."""

    number: int
    estimator: str
    status: str  # solved, relaxed or failed
    values: Floats  # in the order of `cases`; NaN if failed
    weights: Floats | None = None
    cause: str = ""


def damping(study: Study) -> float:
    """Below 1 if a full draw could make a weight negative, as a jackknife's can.

    Both sources then move by this share of their draw, and deviations of the estimates
    are divided by it, as in Fay's method.
    """
    assert study.resampler is not None
    lowest = min(study.resampler.lowest_change, study.sources.reference_design.lowest_change)
    return 1 / max(1.0, -lowest)


def resample(study: Study, seed: int, number: int) -> Sources:
    """Each replicate has its own random stream, so chunks and cores change nothing."""
    assert study.resampler is not None
    sources, share = study.sources, study.memo.once("damping", lambda: damping(study))
    rng = np.random.default_rng([seed, number])
    case_weights = sources.case_weights * (1 + share * study.resampler.draw(rng, number))
    change = sources.reference_design.draw(rng, number)
    design_weights = sources.design_weights * np.maximum(1 + share * change, 0)
    if sources.size_is_known and design_weights.any():
        design_weights *= sources.design_weights.sum() / design_weights.sum()
    return replace(sources, case_weights=case_weights, design_weights=design_weights)


def has_bootstrap(study: Study, spec: EstimatorSpec) -> bool:
    """The naive mean of a non-probability sample gets no error: its bias would not be in it."""
    return spec.method != "naive" or study.sources.sample_design is not None


def replicates(
    study: Study, solutions: Mapping[WeightingSpec, Solution], seed: int, numbers: Iterable[int]
) -> Iterator[Replicate]:
    wanted = list(cases(study))
    width = sum(1 if domains is None else len(domains.levels) for _, domains in wanted)
    specs = {name: spec for name, spec in study.estimators.items() if has_bootstrap(study, spec)}
    for number in numbers:
        sources = resample(study, seed, number)
        analysis = Analysis(study, solutions, sources=sources)
        for name, spec in specs.items():
            try:
                if not (sources.design_weights.any() and sources.case_weights.any()):
                    raise NoSolutionError("The resample holds no unit of the target population.")
                estimator = analysis.estimator(spec)
                values = np.concatenate([point_estimates(study, estimator, *c) for c in wanted])
                weights = analysis.weights(spec.weighting).per_row if spec.weighting else None
            except NoSolutionError as error:
                yield Replicate(number, name, "failed", np.full(width, np.nan), cause=str(error))
            else:
                yield Replicate(number, name, analysis.status(spec), values, weights)
