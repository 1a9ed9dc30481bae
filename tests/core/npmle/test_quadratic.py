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


@pytest.mark.parametrize(("n", "width"), [(20, 20), (200, 200), (200, 10)])
def test_a_hessian_that_rounding_left_indefinite_still_gives_a_step_uphill(n, width):
    rng, block = np.random.default_rng(n), np.arange(n) // width
    error = rng.normal(0, 1e-5, (n, n))
    hessian = np.equal.outer(block, block) * (1 + error + error.T)
    assert np.linalg.eigvalsh(hessian)[0] < -1e-5
    slope, mass = rng.normal(0, 1e-6, n), np.full(n, 1 / n)
    found = quadratic_optimum(slope, hessian, mass)
    assert found.min() >= 0
    assert slope @ (found - mass) > 0


def test_a_hessian_that_overflowed_gives_no_step():
    mass = np.array([0.3, 0.7])
    assert_allclose(quadratic_optimum(np.ones(2), np.full((2, 2), np.inf), mass), mass)
