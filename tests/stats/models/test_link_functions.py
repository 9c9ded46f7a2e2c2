"""Each link's rates against finite differences of its propensity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qbipw.stats.models.link_functions import LINKS


@pytest.mark.parametrize("link", LINKS)
def test_the_rates_are_the_propensitys_derivatives(link):
    points, step = np.linspace(-3, 1.5, 10), 1e-4
    below, rates, above = (LINKS[link].rates(points + shift) for shift in (-step, 0, step))
    slope = (above.propensity - below.propensity) / (2 * step)
    curvature = (above.propensity - 2 * rates.propensity + below.propensity) / step**2
    assert_allclose(rates.rise, slope / rates.propensity, rtol=1e-6)
    assert_allclose(rates.hazard, slope / (1 - rates.propensity), rtol=1e-6)
    assert_allclose(rates.bend, curvature / slope, atol=1e-5)
