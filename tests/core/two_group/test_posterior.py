"""The quick sums over atoms, against the same sums taken in logs, term by term."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from epb_bio.core.threads import jobs
from epb_bio.core.two_group.methods import METHODS, scores
from epb_bio.core.two_group.normal_tails import summed_normal_tails
from epb_bio.core.two_group.posterior import Discount, Posterior
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics


@pytest.mark.parametrize("low", [0, 0.3, 2, 6, 11.5])
@pytest.mark.parametrize("reach", [1e-6, 0.24, 0.99, 2, 3.99])
def test_an_interpolated_tail_has_eleven_digits(low, reach):
    x = np.linspace(low, low + 2 * reach / (low + 5), 500)
    found = summed_normal_tails(np.ones((1, len(x))), np.ones((1, 1)), x)
    assert_allclose(found, special.ndtr(-x), rtol=1e-11)


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 0.01), (1, 1.01), (0, 30), (900, 901)])
@pytest.mark.parametrize("spread", [1, 200])
def test_discounted_tails_are_those_taken_in_logs(low, high, spread):
    rng = np.random.default_rng(0)
    log_joint, variance = rng.normal(0, spread, (12, 300)), np.geomspace(0.01, 50, 12)[:, None]
    log_joint[[1, 11]] -= 2000
    # The last two atoms are the guard's.
    mass, kept = np.geomspace(1e-4, 0.5, 10), np.r_[1, 1, 0, 0.5, np.ones(6)]
    x, log_weight = np.linspace(low, high, 300), log_joint.copy()
    left = 1 - special.softmax(log_joint[:10], axis=0) / (1000 * mass[:, None])
    log_weight[:10] += np.log(left.clip(1e-100) * kept[:, None].clip(1e-100))
    terms = special.log_softmax(log_weight, axis=0) + special.log_ndtr(-x / np.sqrt(variance))
    marginal = special.logsumexp(log_weight, axis=0)
    posterior = Posterior(log_joint, variance, np.full(300, np.inf), Discount(mass, kept, 1000))
    assert_allclose(posterior.log_marginal, marginal, atol=1e-10)
    assert_allclose(posterior.log_tail(x), special.logsumexp(terms, axis=0), rtol=1e-10)


def test_sorting_by_difference_changes_no_p_value_on_any_threads():
    rng, n = np.random.default_rng(0), 25_000
    prior = Prior(np.exp(rng.normal(size=(200, 2))))
    summary = SufficientStatistics(
        rng.standard_t(2, n),
        rng.chisquare(4, (2, n)) / 4,
        np.full((2, n), 4.0),
        np.full((2, n), 5.0),
    )
    found = []
    for n_jobs in (1, 2):
        with jobs(n_jobs):
            found.append(scores(METHODS["dvepb"], summary, prior, 0.1, "two-sided").p)
    assert_array_equal(*found)
    few = scores(METHODS["dvepb"], summary.take(slice(0, n, 10)), prior, 0.1, "two-sided").p
    assert_allclose(found[0][::10], few, rtol=1e-10)
