"""A prior that is used again either fits the new data, or says why it does not."""

import anndata
import numpy as np
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, IN_KO, log_values, p_values, weights

Y = log_values(2500)


def rescaled(y, factor):
    mean = y.mean(axis=1).to_numpy()[:, None]
    return mean + (y - mean) * factor


@pytest.fixture(scope="module")
def prior():
    return epb.fit(Y, GROUP, CONTRAST).prior


@pytest.mark.parametrize(
    ("n", "factor"),
    [
        (1, 30),
        (8, 30),
        (2500, 1.3),
        (2500, 0.6),
        (2500, np.exp(np.random.default_rng(3).normal(0, 0.9, (2500, 1)))),
        (2500, np.where(IN_KO, 0.7, 1.2)),
    ],
)
def test_data_with_other_variances_is_warned_of(prior, n, factor):
    other = rescaled(log_values(2500, seed=1)[-n:], factor)
    with pytest.warns(epb.EPBWarning, match="The prior does not fit this data"):
        epb.fit(other, GROUP, CONTRAST, prior=prior)


@pytest.mark.parametrize("n", [1, 8, 300, 20_000])
def test_more_data_of_the_same_kind_is_not(prior, n):
    assert epb.fit(log_values(n, seed=1), GROUP, CONTRAST, prior=prior).warnings == ()


def test_a_prior_follows_the_group_that_it_names(prior):
    again = epb.fit(Y, GROUP.replace("WT", "rescue"), ("rescue", "KO"), prior=prior)
    assert_allclose(again.table["z"], -epb.fit(Y, GROUP, CONTRAST).table["z"], atol=1e-8)
    assert "'rescue' has the variances of 'WT'" in again.summary()


def test_a_prior_keeps_its_trend_and_its_kind_of_weights_when_it_is_stored():
    y = rescaled(Y, np.exp(3 - Y.mean(axis=1).to_numpy()[:, None] / 2))
    whole, adata = epb.fit(y, GROUP, CONTRAST, trend=True), anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, whole)
    prior = epb.restore(adata).prior
    part = epb.fit(y[:5], GROUP, CONTRAST, trend=True, prior=prior)
    assert_allclose(p_values(part), p_values(whole)[:5])
    with pytest.warns(epb.EPBWarning, match="fitted under 'equal' weights"):
        epb.fit(y[:5], GROUP, CONTRAST, trend=True, prior=prior, weights=weights(5))


def test_discoveries_that_rest_on_the_far_tail_are_warned_of():
    rng = np.random.default_rng(82)
    null = rng.normal(size=(2000, 6)) * np.exp(rng.normal(0, 0.5, (2000, 1)))
    groups = ["KO"] * 3 + ["WT"] * 3
    with pytest.warns(epb.EPBWarning, match="none of them is left with `guard=True`"):
        assert len(epb.fit(null, groups, CONTRAST).top_table(p_value=0.1))
    assert epb.fit(null, groups, CONTRAST, guard=True).top_table(p_value=0.1).empty
    null[0, :3] += 40
    assert len(epb.fit(null, groups, CONTRAST).top_table(p_value=0.1))
