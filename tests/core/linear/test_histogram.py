import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from epb_bio.core.linear.covariance import CovarianceStructure
from epb_bio.core.linear.features import REMLTerms, ResponseData
from epb_bio.core.linear.histogram import Histograms


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.integers(3, 15), st.sampled_from([0.0, 0.1]))
def test_the_estimate_is_close_and_the_bound_is_never_below_the_sum(seed, size, gaps):
    rng, n, group = np.random.default_rng(seed), 300, np.repeat([0, 1], size)
    values = rng.normal(size=(n, 2 * size)) * np.exp(rng.normal(size=(n, 2)))[:, group]
    values[:, 2:-2][rng.random((n, 2 * size - 4)) < gaps] = np.nan
    features = ResponseData(CovarianceStructure(np.eye(2)[group] / np.sqrt(size), group), values)
    patterns = np.column_stack([np.geomspace(0.1, 10, 7), np.ones(7), np.zeros(7)])
    terms, scales = REMLTerms(features, np.arange(n), patterns), np.geomspace(0.01, 100, 30)
    histograms, weight = Histograms(terms, scales), np.exp(rng.normal(0, 2, n))
    ((_, df, rss, log_det_term),) = terms
    logs = (
        log_det_term[:, None] - (df * np.log(scales)[:, None] + rss[:, None] / scales[:, None]) / 2
    )
    exact = np.exp(logs - histograms.row_maxima.peak).reshape(-1, n) @ weight
    estimate, bound = histograms.estimate_and_bound(weight)
    assert (bound >= exact).all()
    assert_allclose(estimate, exact, atol=1e-3 * exact.max())
    assert_allclose(histograms.estimate(weight), estimate, atol=1e-5 * exact.max())
