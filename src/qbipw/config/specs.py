"""An estimator's config as the plain values that the statistics take."""

from qbipw.config.analysis import Analysis, Estimator
from qbipw.stats.specs import EstimatorSpec, WeightingSpec

# A doubly robust estimate needs its outcome model too, so its weights alone would mislead.
EXPORTED_METHODS = ("ipw", "calibration")


def estimator_spec(analysis: Analysis, estimator: Estimator) -> EstimatorSpec:
    if estimator.method == "naive":
        return EstimatorSpec("naive")
    model, trim = analysis.model_of(estimator), estimator.trim
    weighting = WeightingSpec(
        model,
        "calibration" if estimator.method == "calibration" else estimator.fit,
        estimator.link,
        estimator.h,
        estimator.distance,
        estimator.bounds,
        estimator.penalty,
        (estimator.on_no_solution or analysis.on_no_solution) == "relax",
        trim.max_weight if trim else None,
        trim.quantile if trim else None,
    )
    return EstimatorSpec(
        estimator.method,
        weighting if estimator.weights else None,
        estimator.denominator,
        estimator.outcome_model or model,
        tuple((name, estimator.family_for(name, kind)) for name, kind in analysis.outcomes.items()),
        estimator.k,
        estimator.standardise,
    )
