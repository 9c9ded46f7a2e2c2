"""An estimator's config as the plain values that the statistics take."""

from qbipw.config.sections.estimation import Estimation, Estimator
from qbipw.stats.targets import EstimatorSpec, WeightingSpec


def estimator_spec(estimation: Estimation, estimator: Estimator) -> EstimatorSpec:
    if not estimator.kind.adjusts:
        return EstimatorSpec(estimator.method)
    model, trim = estimation.model_of(estimator), estimator.trim
    weighting = WeightingSpec(
        model,
        estimator.fit if "fit" in estimator.options else "calibration",
        estimator.link,
        estimator.h,
        estimator.distance,
        estimator.bounds,
        estimator.penalty,
        (estimator.on_no_solution or estimation.on_no_solution) == "relax",
        trim.max_weight if trim else None,
        trim.quantile if trim else None,
        estimator.linked,
    )
    return EstimatorSpec(
        estimator.method,
        weighting if estimator.kind.weights else None,
        estimator.denominator,
        estimator.outcome_model or model,
        tuple(
            (name, estimator.family_for(name, kind)) for name, kind in estimation.outcomes.items()
        ),
        estimator.k,
        estimator.standardise,
        estimator.match_on == "observed",
        estimator.span,
    )
