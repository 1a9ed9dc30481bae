import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from epb_bio.core import student
from epb_bio.core.adjust import ADJUSTMENTS, adjust
from epb_bio.core.two_group.methods import METHODS, critical_values, scores
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics


def one(difference, variance, df, size):
    return SufficientStatistics(
        np.array([difference], float), *np.array([variance, df, size], float)[..., None]
    )


def p_of(method, summary, prior=None, threshold=0.0, alternative="two-sided"):
    return scores(METHODS[method], summary, prior, threshold, alternative).p


@pytest.mark.parametrize("df", [1, 2, 3, 4, 7, 10, 51, 200, 201, 2.5])
def test_t_tails_are_scipys(df):
    t = np.geomspace([1e-3, 2e-3], [1e4, 1e12], 200)
    assert_allclose(student.upper_tail(t, np.full(2, df)), stats.t.sf(t, df), 1e-10, 1e-300)


def test_t_tails_with_many_df_keep_their_digits_far_out():
    df = np.array([200.5, 398, 1000, 3000, 6000, 1e5])
    t = np.linspace(0, 45, 2000)[:, None] * np.ones(len(df))
    assert_allclose(student.upper_tail(t, df), stats.t.sf(t, df), 1e-11, 1e-300)


@pytest.mark.parametrize(("t", "df"), [(1e80, 4), (300, 400), (40, 1e5), (60, 3000), (5, 8)])
def test_log_tails_hold_where_tails_underflow(t, df):
    with mpmath.workdps(50):
        peak = mpmath.log1p(mpmath.mpf(t) ** 2 / df) * (df + 1) / 2
        area = mpmath.quad(
            lambda u: t * mpmath.exp(peak - mpmath.log1p((t * u) ** 2 / df) * (df + 1) / 2),
            [1, 1.001, 1.01, 1.1, 2, 10, mpmath.inf],
        )
        expected = mpmath.log(area / mpmath.sqrt(df) / mpmath.beta(df / 2, 0.5)) - peak
    found = student.log_upper_tail(np.array([[float(t)]]), np.array([float(df)]))
    assert_allclose(found, float(expected), rtol=1e-11)


def behrens_fisher_by_quadrature(t, angle, df_a, df_b):
    """P(|T_A sin θ − T_B cos θ| > t), by the definition: no mixture, and no Beta distribution."""
    sine, cosine = np.sin(angle), np.cos(angle)

    def integrand(v):
        u = np.sinh(v)
        density = np.exp(-special.betaln(df_a / 2, 0.5) - (df_a + 1) / 2 * np.log1p(u * u / df_a))
        return density / np.sqrt(df_a) * special.stdtr(df_b, (u * sine - t) / cosine) * np.cosh(v)

    step = t / sine + cosine / sine * np.outer([-1, 1], np.geomspace(0.1, t + 1, 12)).ravel()
    cuts = np.unique(np.arcsinh([*step, *np.linspace(0, t / sine, 20), -1, -1e3, -1e40, 1e40]))
    pieces = (
        integrate.quad(integrand, a, b, epsabs=0, epsrel=1e-11, limit=200, full_output=True)[0]
        for a, b in itertools.pairwise(cuts)
    )
    return 2 * sum(pieces)


@pytest.mark.parametrize(
    "df", [(1, 1), (1, 2), (2, 8), (9, 4), (1, 500), (500, 3), (30, 50), (500, 500), (2.5, 6.5)]
)
@pytest.mark.parametrize("angle", [0.02, 0.6, 1.4])
def test_behrens_fisher_matches_adaptive_quadrature(df, angle):
    for t in [0.01, 1, 3, 10, 30] + [1e3, 1e5] * (min(df) < 10):
        summary = one(t, [np.sin(angle) ** 2, np.cos(angle) ** 2], df, [1, 1])
        expected = behrens_fisher_by_quadrature(t, angle, *df)
        assert_allclose(p_of("behrens_fisher", summary), expected, rtol=1e-8)


def test_dvepb_is_the_papers_formula():
    prior, (d, variance, df, size) = (
        Prior([[1, 2], [3, 0.5]], [1, 3]),
        (2, [1.2, 0.7], [2, 5], [4, 9]),
    )
    joint = prior.mass * stats.chi2.pdf(variance, df, scale=prior.support / df).prod(axis=1)
    tails = 2 * stats.norm.sf(d / np.sqrt((prior.support / size).sum(axis=1)))
    assert_allclose(p_of("dvepb", one(d, variance, df, size), prior), joint @ tails / joint.sum())


def test_vrepb_is_the_papers_formula():
    prior, (d, variance, df, size) = Prior([0.5, 4], [1, 3]), (2, [1.2, 0.7], [2, 5], [4, 9])
    ratio, balance = variance[0] / variance[1], size[0] / size[1]
    c, gamma = ratio / (ratio + balance), prior.support / (prior.support + balance)
    phi = np.sqrt((df[0] * c / gamma + df[1] * (1 - c) / (1 - gamma)) / sum(df))
    tails = 2 * stats.t.sf(d / np.sqrt(np.divide(variance, size).sum()) / phi, sum(df))
    joint = prior.mass * stats.f.pdf(ratio, *df, scale=prior.support)
    assert_allclose(p_of("vrepb", one(d, variance, df, size), prior), joint @ tails / joint.sum())


PRIORS = {"dvepb": Prior([[1, 2], [30, 0.5], [0.1, 0.1]]), "vrepb": Prior([0.01, 1, 40])}


@given(
    method=st.sampled_from(list(METHODS)),
    variance=st.tuples(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3)),
    df=st.tuples(st.integers(1, 300), st.integers(1, 300)),
    tail=st.floats(1e-6, 0.49),
)
def test_the_critical_value_has_the_asked_tail(method, variance, df, tail):
    prior = PRIORS.get(method)
    critical = critical_values(METHODS[method], one(0, variance, df, [3, 5]), prior, tail)[0]
    assert_allclose(p_of(method, one(critical, variance, df, [3, 5]), prior), 2 * tail, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_z_stays_finite_and_ordered_where_p_underflows(method):
    difference = np.geomspace(1, 1e5, 30)
    summary = SufficientStatistics(
        difference, *np.array([[1, 2], [300, 400], [5, 5]])[..., None] * np.ones(30)
    )
    _, p, z = scores(METHODS[method], summary, PRIORS.get(method), 0.0, "two-sided")
    assert p[-1] == 0
    assert np.isfinite(z).all()
    assert (np.diff(z) > 0).all()
    assert_allclose(z[p > 1e-300], stats.norm.isf(p[p > 1e-300] / 2))


def test_bh_is_scipys_and_does_not_count_nan():
    p = np.random.default_rng(0).beta(0.3, 1, 100)
    adjusted = adjust(np.insert(p, 5, np.nan))
    assert np.isnan(adjusted[5])
    assert_allclose(np.delete(adjusted, 5), stats.false_discovery_control(p))


@pytest.mark.r
@pytest.mark.parametrize("method", ADJUSTMENTS)
def test_adjustments_are_rs(r, method):
    p = r("set.seed(1); c(NA, round(rbeta(60, 0.2, 1), 3))")
    assert_allclose(adjust(np.array(p), method), np.array(r["p.adjust"](p, method)))


def test_atoms_of_no_weight_still_count_in_the_far_tails():
    rng, n, df = np.random.default_rng(0), 3000, np.array([[150.0], [90.0]])
    prior, variance = Prior(np.exp(rng.normal(size=(60, 2)))), np.exp(rng.normal(size=(2, n)))
    difference = rng.permutation(np.geomspace(1e-3, 12, n))
    summary = SufficientStatistics(difference, variance, df * np.ones(n), np.full((2, n), 100.0))
    joint = stats.chi2.logpdf(variance, df, scale=prior.support[..., None] / df).sum(axis=1)
    tails = stats.norm.logsf(difference / np.sqrt(prior.support.sum(axis=1) / 100)[:, None])
    expected = special.logsumexp(joint + tails, axis=0) - special.logsumexp(joint, axis=0)
    assert np.count_nonzero(expected < -100) > 100
    z = scores(METHODS["dvepb"], summary, prior, 0.0, "two-sided").z
    assert_allclose(stats.norm.logsf(z), expected, rtol=1e-10)
