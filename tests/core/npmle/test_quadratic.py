import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from epb_bio.core.npmle.quadratic import quadratic_optimum


@pytest.mark.parametrize("reach", [1, 12, 300])
def test_pivots_find_the_optimum_of_nnls_for_any_band(reach):
    rng, apart = np.random.default_rng(reach), np.subtract.outer(np.arange(300), np.arange(300))
    root = (rng.random((300, 300)) * (np.abs(apart) < reach) + np.eye(300)) * rng.random(300)
    mass, response = rng.random(300), rng.normal(size=300)
    # Slopes this small bring little damping.
    slope = 1e-7 * root.T @ (response - root @ mass) / reach**2
    found = quadratic_optimum(slope, root.T @ root, 1e-7 * mass / reach**2) * 1e7 * reach**2
    expected = optimize.nnls(root, response)[0]
    assert 0 < np.count_nonzero(expected) < 300
    assert_allclose(root @ found, root @ expected, atol=1e-4)
