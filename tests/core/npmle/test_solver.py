import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epb_bio as epb
from benchmarks.hard_problems import hard_problem, independent_check
from epb_bio.core.limits import MAX_FEATURES
from epb_bio.core.npmle import solver
from epb_bio.core.npmle.likelihood import Likelihood
from epb_bio.core.two_group.estimation import fit_prior
from epb_bio.core.two_group.summary import SufficientStatistics
from tests.helpers import CONTRAST, GROUP, log_values


def assert_certified(summary, kind):
    prior = fit_prior(summary, kind)
    gap, log_likelihood = independent_check(summary, prior)
    assert prior.gap <= 1e-6
    assert_allclose(gap, prior.gap, atol=1e-8)
    assert_allclose(prior.log_likelihood, log_likelihood, rtol=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_hard_problems_end_certified(seed):
    assert_certified(*hard_problem(seed))


@pytest.mark.parametrize("seed", [96, 1040, 1096])
def test_gradients_that_underflow_are_not_divided_by(seed):
    assert_certified(*hard_problem(seed))


@pytest.mark.parametrize("kind", ["variance_ratio", "variance_pair"])
def test_a_problem_too_large_to_cache_ends_certified(kind):
    rng, df = np.random.default_rng(0), np.array([[2.0], [7.0]]) * np.ones(30_000)
    variance = np.exp(rng.normal(size=df.shape)) * rng.chisquare(df) / df
    assert_certified(SufficientStatistics(np.zeros(30_000), variance, df, df + 1), kind)


@pytest.mark.parametrize("kind", ["variance_ratio", "variance_pair"])
def test_equal_variances_give_one_atom(kind):
    prior = fit_prior(SufficientStatistics(np.zeros(20), *np.full((3, 2, 20), 3.0)), kind)
    assert prior.gap <= 1e-6
    assert_allclose(prior.support, 1 if kind == "variance_ratio" else 3)


def test_an_uncertified_fit_warns_and_records_it(monkeypatch):
    monkeypatch.setattr(solver, "_MAX_STEPS", 1)
    with pytest.warns(epb.EPBWarning, match="not certified"):
        result = epb.fit(log_values(), GROUP, CONTRAST)
    assert result.prior.gap > 1e-6
    assert "NOT certified" in result.summary()


@pytest.mark.filterwarnings("ignore:The grid does not fit")
@pytest.mark.parametrize("contrast", [CONTRAST, CONTRAST[::-1]])
def test_atoms_lie_on_the_users_grid(contrast):
    ratios, axes = [0.5, 1, 3, 7], ([0.1, 0.3, 1], [0.05, 0.2, 0.4])
    prior = epb.fit(log_values(), GROUP, contrast, method="vrepb", grid=ratios).prior
    assert set(prior.support.round(12)) <= set(ratios)
    prior = epb.fit(log_values(), GROUP, contrast, grid=axes).prior
    assert all(set(prior.support[:, g]) <= set(axes[g]) for g in (0, 1))


def test_limits_are_enforced_before_any_work():
    with pytest.raises(epb.InputError, match="from 2 to 300 points"):
        epb.fit(log_values(), GROUP, CONTRAST, grid=301)
    with pytest.raises(epb.InputError, match="limit is 30,000,000"):
        epb.fit(np.broadcast_to(np.float32(1), (MAX_FEATURES + 1, 9)), GROUP, CONTRAST)
    with pytest.raises(epb.InputError, match="at least 10 features"):
        epb.fit(log_values(9), GROUP, CONTRAST)


class Table(Likelihood):
    """The least that a likelihood can be: atoms in no order, and one method."""

    def __init__(self, matrix):
        super().__init__(*matrix.shape)
        self.matrix = matrix

    def columns(self, atoms):
        for start in range(0, self.n, 64):
            rows = slice(start, start + 64)
            yield rows, self.matrix[rows, atoms].T.copy()


@given(seed=st.integers(0, 999), dimensions=st.integers(1, 5))
def test_any_set_of_atoms_is_solved_at_least_as_well_as_by_em(seed, dimensions):
    rng = np.random.default_rng(seed)
    points, atoms = rng.normal(0, 2, (200, 1, dimensions)), rng.normal(0, 2, (300, dimensions))
    matrix = np.exp(-((points - atoms) ** 2).sum(axis=2) / 2)
    solution, by_em = solver.solve(Table(matrix)), np.full(300, 1 / 300)
    for _ in range(300):
        by_em *= (1 / (matrix @ by_em)) @ matrix / 200
    density = matrix[:, solution.atoms] @ solution.mass
    assert ((1 / density) @ matrix).max() / 200 <= 1 + 1.001e-6
    assert np.log(density).mean() >= np.log(matrix @ by_em).mean() - 1e-6


def test_feeding_many_atoms_that_serve_one_outlier_never_lowers_the_likelihood(monkeypatch):
    matrix = np.full((300, 61), 0.5)
    matrix[:, 0], matrix[0], matrix[0, 0] = 1, 1, 5e-4
    problem = Table(matrix)
    start = solver.certify(problem, np.array([0]), np.ones(1))
    heights, step = [np.log(start.density).sum()], vars(solver)["_newton_step"]

    def recorded(problem, atoms, mass, density, *rest):
        heights.append(np.log(density).sum())
        return step(problem, atoms, mass, density, *rest)

    monkeypatch.setattr(solver, "_newton_step", recorded)
    assert solver.finish(problem, start).gap <= 1e-6
    assert np.diff(heights).min() > -1e-9


@pytest.mark.parametrize("cached", [0, 2**22])
def test_many_df_and_hundreds_of_atoms_end_certified(cached, monkeypatch):
    monkeypatch.setattr("epb_bio.core.two_group.grid._CACHE_ENTRIES", cached)
    rng, n = np.random.default_rng(0), 1200
    df = np.array([[199.0], [60.0]]) * np.ones(n)
    variance = np.exp(rng.normal(0, 0.6, df.shape)) * rng.chisquare(df) / df
    for kind in ("variance_pair", "variance_ratio"):
        assert_certified(SufficientStatistics(np.zeros(n), variance, df, df + 1), kind)
