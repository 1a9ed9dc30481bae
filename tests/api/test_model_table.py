"""A model's adjusted p-values, variances and priors, each against another route to them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import epb_bio as epb
from tests.models import SAMPLES, counts, logs

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
B_V_A = ("group", "B", "A")


def model_of(y, design="~ batch + group", samples=SAMPLES, **options):
    return epb.fit_model(y, design, samples=samples, **options)


@pytest.mark.parametrize("method", ["dvepb", "vrepb", "moderated_t"])
@pytest.mark.parametrize("contrast", [B_V_A, "group"], ids=["t", "F"])
def test_p_values_are_adjusted_over_the_tested_features_as_scipy_does(method, contrast):
    y = logs(100)
    y.iloc[50:55, :3] = np.nan
    table = model_of(y, method=method).test(contrast).table
    tested = table[table["status"] == "tested"]
    assert len(tested) == table["adj.P.Val"].count() == 95
    assert_allclose(tested["adj.P.Val"], stats.false_discovery_control(tested["P.Value"]))


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
@pytest.mark.parametrize(("n", "weight"), [(25, 1.0), (100, 0.6), (400, 0.3)])
def test_the_guard_weighs_six_over_the_root_of_the_number_of_features(method, n, weight):
    # As docs/methods.md states. The slow loops of the contrasts' tests take it from the prior.
    assert model_of(logs(n), method=method).test(B_V_A).prior.guard_weight == pytest.approx(weight)


def with_a_trend(n=400):
    """Simulated values, and their true variances, which fall 400-fold as the mean rises."""
    rng = np.random.default_rng(0)
    mean = rng.uniform(4, 10, n)
    variance = np.exp(2 - mean)
    return mean[:, None] + np.sqrt(variance)[:, None] * rng.normal(size=(n, 16)), variance


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
def test_with_a_trend_each_groups_variance_is_that_of_the_simulated_values(method):
    y, variance = with_a_trend()
    table = model_of(y, method=method, trend=True).test(B_V_A).table
    for group in "ABCD":
        ratio = table[f"variance.{group}"].to_numpy() / variance
        medians = pd.Series(ratio).groupby(pd.qcut(variance, 4, labels=False)).median()
        assert medians.between(2 / 3, 3 / 2).all(), medians


@pytest.mark.r
def test_with_a_trend_the_moderated_variance_is_limmas(r):
    y = with_a_trend()[0]
    model = model_of(y, method="moderated_t", trend=True)
    limma = r("""function(y, design) {
        fit <- lmFit(matrix(as.numeric(y), ncol = 16), matrix(as.numeric(design), nrow = 16))
        eBayes(fit, trend = TRUE)$s2.post
    }""")
    expected = limma(y.ravel("F").tolist(), model.design.to_numpy().ravel("F").tolist())
    assert_allclose(model.test(B_V_A).table["variance.all"], list(expected), rtol=1e-6)


def test_a_prior_is_not_reused_under_other_voom_weights():
    # Both tests have one variance group, but only the first has a voom trend for each side.
    samples = SAMPLES[["age"]].assign(pair=list("abcdefgh") * 2, side=np.repeat(["x", "y"], 8))
    samples["mass"], both = np.random.default_rng(0).normal(70, 9, 16), ["age", "mass"]
    used, unused = (
        model_of(counts(), "~ pair + age + mass + side", samples, weights="voom_by_group")
        for _ in range(2)
    )
    first, second = used.test(("side", "x", "y")), used.test(both)
    assert [set(result.samples["variance_group"]) for result in (first, second)] == [{"all"}] * 2
    assert_frame_equal(second.table, unused.test(both).table)
