import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from epb_bio.core.two_group.grid import GridLikelihood
from epb_bio.core.two_group.ratio import RatioLikelihood
from epb_bio.core.two_group.sampling import Ratio

N = 4500


def ratios(df, spread, mixed=False):
    rng = np.random.default_rng(0)
    df = np.ceil(np.array(df)[:, None] * (rng.uniform(0.2, 1, (2, N)) if mixed else np.ones(N)))
    return Ratio(rng.f(*df) * np.exp(spread * rng.normal(size=N)), df)


@given(st.integers(1, 60), st.integers(1, 60), st.floats(0, 1), st.booleans())
def test_the_gradient_between_the_nodes_is_that_of_scipys_densities(df_a, df_b, spread, mixed):
    factor = ratios([df_a, df_b], spread, mixed)
    axis = np.geomspace(factor.estimate.min(), factor.estimate.max(), 1000)
    atoms, mass = np.arange(3, 1000, 41), np.full(25, 1 / 25)
    problem = RatioLikelihood([factor], [axis])
    density, gradient = problem.evaluate(atoms, mass)

    def densities(points):
        return stats.f.pdf(factor.estimate, *factor.df, scale=points[:, None])

    checked = np.r_[0:1000:23, 999]
    expected = (densities(axis[checked]) / (mass @ densities(axis[atoms]))).mean(axis=1)
    for ours in (gradient, problem.gradient(density)):
        assert_allclose(ours[checked], expected, rtol=0, atol=1e-11 * gradient.max())


def test_a_small_part_of_the_grid_is_computed(monkeypatch):
    factor, widths, scaled = ratios([2, 8], 0.7), [], Ratio.scaled
    axis = np.geomspace(factor.estimate.min(), factor.estimate.max(), 1000)
    monkeypatch.setattr(Ratio, "scaled", lambda *args: widths.append(len(args[1])) or scaled(*args))
    RatioLikelihood([factor], [axis]).evaluate(np.array([500]), np.ones(1))
    assert 0 < max(widths) < 250


@pytest.mark.parametrize("axis", [np.geomspace(0.5, 2, 1000), np.linspace(1e-9, 1e4, 1000)])
def test_a_narrow_or_uneven_grid_is_computed_whole(axis):
    problems = (kind([ratios([2, 8], 0.7)], [axis]) for kind in (RatioLikelihood, GridLikelihood))
    assert_array_equal(*(problem.evaluate(np.array([5]), np.ones(1))[1] for problem in problems))
