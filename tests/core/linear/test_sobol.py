"""Sobol's points, against SciPy's."""

import pytest
from numpy.testing import assert_array_equal
from scipy.stats import qmc

from epb_bio.core.linear.sobol import sobol_points
from epb_bio.design.variance import MAX_GROUPS


@pytest.mark.parametrize("dimensions", [1, 3, MAX_GROUPS])
@pytest.mark.parametrize("bits", [1, 6, 10])
def test_the_points_are_scipys(dimensions, bits):
    expected = qmc.Sobol(dimensions, scramble=False).random_base2(bits)
    assert_array_equal(sobol_points(dimensions, bits), expected)
