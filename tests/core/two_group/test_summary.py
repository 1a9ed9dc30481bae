import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from epb_bio.core.two_group.summary import summarise, summarise_pairs


def group_regression(y, w, x):
    root = np.sqrt(w)
    slopes, _, rank, _ = np.linalg.lstsq(x * root[:, None], y * root)
    df = len(y) - rank
    return (w @ (y - x @ slopes) ** 2 / df if df else 0), df


@given(seed=st.integers(0, 10**6), n_covariates=st.integers(0, 2))
def test_groups_match_a_slow_loop(seed, n_covariates):
    rng = np.random.default_rng(seed)
    in_a = np.arange(12) < 5
    covariates = np.column_stack([np.arange(12) % 2 - 0.5, rng.normal(size=12)])[:, :n_covariates]
    values, weights = rng.normal(8, 1, (20, 12)), rng.uniform(0.2, 5, (20, 12))
    values[np.arange(20), rng.integers(0, 12, 20)] = np.nan
    weights[np.arange(20), rng.integers(0, 12, 20)] = 0
    summary, _ = summarise(values, weights, in_a, covariates)
    for i, (y, w) in enumerate(zip(values, weights, strict=True)):
        ok = ~np.isnan(y) & (w > 0)
        x = np.column_stack([in_a, np.ones(12), covariates])
        a = np.zeros(12)
        a[ok] = np.linalg.solve(x[ok].T * w[ok] @ x[ok], x[ok].T * w[ok])[0]
        assert_allclose(summary.difference[i], a[ok] @ y[ok], atol=1e-10)
        for g, members in enumerate((in_a & ok, ~in_a & ok)):
            assert_allclose(1 / summary.effective_n[g, i], (a[members] ** 2 / w[members]).sum())
            expected = group_regression(y[members], w[members], x[members, 1:])
            assert_allclose([summary.variance[g, i], summary.df[g, i]], expected, atol=1e-10)


def test_pairs_match_a_regression_with_an_intercept():
    rng = np.random.default_rng(0)
    y, w, covariate = rng.normal(size=7), rng.uniform(0.5, 2, 7), rng.normal(size=(7, 1))
    x = np.column_stack([np.ones(7), covariate])
    summary, inverse = summarise_pairs(y[None], w[None], covariate), np.linalg.inv(x.T * w @ x)
    assert_allclose(summary.difference, (inverse @ (x.T * w) @ y)[0])
    assert_allclose(1 / summary.effective_n, inverse[0, 0])
    assert_allclose([summary.variance[0, 0], summary.df[0, 0]], group_regression(y, w, x))


def test_identical_values_have_no_df_whatever_their_weights():
    values, weights = np.array([[0.1, 0.1, 0.1, 1, 2, 3]]), np.array([[0.3, 1.7, 2.9, 1, 1, 1]])
    summary, _ = summarise(values, weights, np.arange(6) < 3, np.empty((6, 0)))
    assert summary.df[:, 0].tolist() == [0, 2]
