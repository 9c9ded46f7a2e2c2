"""The design of a sample that holds only those who took part."""

from dataclasses import replace

import numpy as np

from qbipw.stats.sampling.design_variance import Multistage, Stratified, SurveyDesign


def after_nonresponse(design: SurveyDesign, response_rate: float) -> SurveyDesign:
    """The design of the draw, followed by a response with this average probability p.

    Strata fix how many units are drawn, but not how many take part, and a finite population
    correction applies to the draw alone. So the variance is p times the design's, plus 1 − p times
    that without strata and correction. Replicate weights are taken to include the nonresponse.
    """
    if not isinstance(design, Stratified | Multistage):
        return design
    stages = design.stages if isinstance(design, Multistage) else (design,)
    first, rate = stages[0], min(response_rate, 1.0)
    if not first.sampled_share.any():
        if len(first.sizes) == 1:
            return design
        # A cluster drops out only if all of its units do.
        drawn = len(first.unit) / len(first.stratum) / rate
        rate = rate if len(first.unit) <= len(first.stratum) else 1 - (1 - rate) ** drawn
    unstratified = Stratified(first.unit, 0 * first.stratum, np.zeros(1), earlier_fraction=1 - rate)
    scaled = (replace(stage, earlier_fraction=rate * stage.earlier_fraction) for stage in stages)
    return Multistage((*scaled, unstratified))
