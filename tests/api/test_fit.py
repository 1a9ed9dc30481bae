import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, IN_KO, METHODS, counts, log_values, p_values, weights

Y = log_values()
A, B = Y.loc[:, IN_KO].to_numpy(), Y.loc[:, ~IN_KO].to_numpy()
PAIRS = [1, 2, 3, 4, 4, 3, 2, 1]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("method", ["welch", "equal_variance"])
def test_t_tests_and_their_intervals_are_scipys(method, alternative):
    result = epb.fit(Y, GROUP, CONTRAST, method=method, alternative=alternative)
    expected = stats.ttest_ind(A, B, axis=1, equal_var=method != "welch", alternative=alternative)
    assert_allclose(result.table[["t", "P.Value"]].T, expected, rtol=1e-9)
    assert_allclose(result.confint(0.9).T, expected.confidence_interval(0.9), rtol=1e-8)
    assert_allclose(
        result.table["z"].abs(),
        np.abs(stats.norm.isf(expected.pvalue / (2 if alternative == "two-sided" else 1))),
        atol=1e-7,
    )


def test_the_weighted_equal_variance_test_is_weighted_least_squares():
    result = epb.fit(Y, GROUP, CONTRAST, method="equal_variance", weights=weights())
    for i in range(5):
        model = sm.WLS(Y.to_numpy()[i], sm.add_constant(1.0 * IN_KO), weights().to_numpy()[i]).fit()
        assert_allclose(p_values(result)[i], model.pvalues[1])


def test_a_threshold_gives_treats_p_value():
    result = epb.fit(Y, GROUP, CONTRAST, method="equal_variance", lfc=0.5)
    change, error = result.table["logFC"].abs(), result.table["logFC"] / result.table["t"]
    expected = stats.t.sf((change - 0.5) / error, 7) + stats.t.sf((change + 0.5) / error, 7)
    assert_allclose(p_values(result), expected)


def test_a_point_mass_gives_the_test_with_a_known_ratio():
    known = epb.fit(Y, GROUP, CONTRAST, method="vrepb", prior=epb.Prior([4]))
    weighted = epb.fit(Y, GROUP, CONTRAST, method="equal_variance", weights=np.where(IN_KO, 1, 4))
    assert_allclose(p_values(known), p_values(weighted))


@pytest.mark.parametrize("method", ["vrepb", "dvepb"])
@pytest.mark.parametrize("weighted", [False, True])
def test_null_p_values_are_uniform_under_a_known_prior(method, weighted):
    rng, n = np.random.default_rng(0), 40_000
    atoms, mass = np.array([[1, 1], [9, 1], [0.2, 3]]), [0.5, 0.3, 0.2]
    w = weights(n).to_numpy() if weighted else 1
    y = rng.normal(size=(n, 9)) * np.sqrt(rng.choice(atoms, n, p=mass)[:, 1 - IN_KO] / w)
    y[rng.random((n, 9)) < 0.1] = np.nan
    prior = epb.Prior(atoms if method == "dvepb" else atoms[:, 0] / atoms[:, 1], mass)
    result = epb.fit(
        y, GROUP, CONTRAST, method=method, prior=prior, weights=w if weighted else None
    )
    assert stats.kstest(result.table["P.Value"].dropna(), "uniform").pvalue > 0.01


@given(method=st.sampled_from(METHODS), seed=st.integers(0, 999), n=st.sampled_from([30, 3000]))
def test_reversing_the_contrast_mirrors_the_result(method, seed, n):
    forward, back = (
        epb.fit(log_values(n, seed), GROUP, c, method=method, weights=weights(n))
        for c in (CONTRAST, CONTRAST[::-1])
    )
    assert_allclose(p_values(forward), p_values(back), rtol=1e-9)
    assert_allclose(forward.table[["logFC", "t", "z"]], -back.table[["logFC", "t", "z"]], atol=1e-8)
    assert_allclose(forward.confint(), -back.confint().to_numpy()[:, ::-1], atol=1e-8)


@given(
    method=st.sampled_from(METHODS),
    seed=st.integers(0, 999),
    n=st.sampled_from([30, 3000]),
    scale=st.floats(1e-6, 1e6),
    weight_scale=st.floats(1e-6, 1e6),
)
def test_rescaling_changes_no_p_value(method, seed, n, scale, weight_scale):
    y, w = log_values(n, seed), weights(n)
    plain = epb.fit(y, GROUP, CONTRAST, method=method, weights=w)
    scaled = epb.fit(y * scale, GROUP, CONTRAST, method=method, weights=w * weight_scale)
    assert_allclose(p_values(scaled), p_values(plain), rtol=1e-6)


@pytest.mark.parametrize("method", ["vrepb", "dvepb"])
def test_a_fitted_prior_gives_the_same_p_values_in_either_direction(method):
    first = epb.fit(Y, GROUP, CONTRAST, method=method)
    for contrast in (CONTRAST, CONTRAST[::-1]):
        again = epb.fit(Y.iloc[:3], GROUP, contrast, method=method, prior=first.prior)
        assert_allclose(p_values(again), p_values(first)[:3])


def test_a_prior_of_the_wrong_kind_names_its_method():
    with pytest.raises(epb.InputError, match='method="vrepb"'):
        epb.fit(Y, GROUP, CONTRAST, prior=epb.Prior([1.0]))


@pytest.mark.parametrize("arguments", [([0],), ([1, 2], [1]), ([1], [-1]), ([[1, 2, 3]],), ([],)])
def test_an_impossible_prior_is_refused(arguments):
    with pytest.raises(epb.InputError, match="prior"):
        epb.Prior(*arguments)


def test_the_guard_is_on_below_2000_features():
    def guard_weight(n, **options):
        return epb.fit(log_values(n), GROUP, CONTRAST, **options).prior.guard_weight

    assert guard_weight(1999) == pytest.approx(3 / np.sqrt(1999))
    assert guard_weight(2000) == guard_weight(100, guard=False) == 0
    assert guard_weight(2500, guard=True) == pytest.approx(0.06)


def test_the_guard_has_the_moments_of_the_unbiased_log_variances():
    guard = epb.fit(Y, GROUP, CONTRAST).prior.guard
    logs = np.log([A.var(axis=1, ddof=1), B.var(axis=1, ddof=1)])
    bias = [stats.chi2(df, scale=1 / df).expect(np.log) for df in (3, 4)]
    assert_allclose(guard.mass @ np.log(guard.support), logs.mean(axis=1) - bias, atol=1e-6)
    assert_allclose(
        np.cov(np.log(guard.support).T, aweights=guard.mass, ddof=0), np.cov(logs), 1e-2
    )


@pytest.mark.parametrize("method", METHODS)
def test_summaries_give_what_the_data_gives(method):
    table = epb.fit(Y, GROUP, CONTRAST, method=method).table
    result = epb.fit_summary(
        mean_a=table["mean_a"],
        mean_b=table["mean_b"][::-1],
        variance_a=A.var(axis=1, ddof=1),
        variance_b=B.var(axis=1, ddof=1),
        n_a=4,
        n_b=5,
        method=method,
    )
    assert_frame_equal(result.table, table, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_a": 3.5}, "df_a"),
        ({"variance_a": [1, -1]}, "holds -1"),
        ({"mean_b": [1] * 3}, "shapes"),
    ],
)
def test_bad_summaries_are_refused(change, message):
    good = {"mean_a": [1, 2], "mean_b": 0, "variance_a": 1, "variance_b": 1, "n_a": 3, "n_b": 3}
    with pytest.raises(epb.InputError, match=message):
        epb.fit_summary(**good | change, method="welch")


def test_pairs_give_the_paired_t_test_and_leave_out_a_sample_with_no_partner():
    with pytest.warns(epb.EPBWarning, match="no partner: 'WT-5'"):
        result = epb.fit(Y, GROUP, CONTRAST, method="welch", pair=[*PAIRS, 9])
    assert_allclose(p_values(result), stats.ttest_rel(A, B[:, 3::-1], axis=1).pvalue)


def test_paired_epb_averages_normal_tests_over_one_variance():
    result = epb.fit(Y.iloc[:, :8], GROUP, CONTRAST, pair=PAIRS, guard=False)
    d, prior = (A - B[:, 3::-1])[50], result.prior
    joint = prior.mass * stats.chi2.pdf(d.var(ddof=1), 3, scale=prior.support / 3)
    tails = 2 * stats.norm.sf(abs(d.mean()) / np.sqrt(prior.support / 4))
    assert_allclose(p_values(result)[50], joint @ tails / joint.sum())


def test_a_pair_with_two_samples_in_a_group_is_refused():
    with pytest.raises(epb.InputError, match="Pair '1' has 2 samples in group 'WT'"):
        epb.fit(Y, GROUP, CONTRAST, pair=[*PAIRS, 1])


def test_a_covariates_effect_is_removed_exactly():
    covariates = pd.DataFrame({"batch": list("xyxyxyxyy")}, GROUP.index)
    shifted = Y + 5 * (covariates["batch"] == "x")
    results = [epb.fit(y, GROUP, CONTRAST, covariates=covariates[::-1]) for y in (Y, shifted)]
    assert_allclose(*map(p_values, results), rtol=1e-6)
    assert results[0].table.iloc[0][["df_a", "df_b"]].tolist() == [2, 3]


def test_a_trend_in_the_variances_is_learnt():
    rng = np.random.default_rng(0)
    level = rng.uniform(0, 60, (3000, 1))
    y = level + rng.normal(size=(3000, 9)) * np.exp(-level / 30)
    table = epb.fit(y, GROUP, CONTRAST, trend=True).table
    truth = np.exp(-level[:, 0] / 30) * np.sqrt(1 / 4 + 1 / 5)
    assert np.median(np.abs(np.log(table["logFC"] / table["t"] / truth))) < 0.05


@pytest.mark.parametrize("method", METHODS)
def test_intervals_exclude_zero_exactly_when_p_is_small(method):
    top = epb.fit(Y, GROUP, CONTRAST, method=method).top_table(None, confint=True)
    assert_array_equal((top["CI.L"] > 0) | (top["CI.R"] < 0), top["P.Value"] < 0.05)


def test_top_table_filters_then_sorts_then_cuts():
    result = epb.fit(counts(), GROUP, CONTRAST, weights="voom")
    table = result.table
    passing = table[(table["adj.P.Val"] <= 0.05) & (table["logFC"].abs() >= 1.5)]
    expected = passing.sort_values("t", key=abs, ascending=False).head(7)
    assert_frame_equal(result.top_table(7, sort_by="t", p_value=0.05, lfc=1.5), expected)
    assert_frame_equal(result.top_table(None, sort_by="none"), table)
    assert result.top_table(np.inf)["status"].iloc[-1] == "too few counts"
    assert result.top_table(p_value=0, confint=True).empty


def test_a_table_sorted_in_place_cannot_give_wrong_intervals():
    result = epb.fit(Y, GROUP, CONTRAST)
    result.table.sort_values("P.Value", inplace=True)
    with pytest.raises(epb.InputError, match="in place"):
        result.confint()


def test_the_summary_says_what_was_compared():
    text = repr(epb.fit(log_values(4000), GROUP, CONTRAST))
    assert "KO (4 samples) v WT (5 samples)" in text
    assert "logFC is KO minus WT" in text
    assert "typically 2.2 times" in text or "typically 2.3 times" in text  # The truth is 2.25.
    assert "certified optimal" in text


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_a_one_sided_threshold_shifts_the_null(alternative, sign):
    result = epb.fit(Y, GROUP, CONTRAST, method="welch", lfc=0.5, alternative=alternative)
    expected = stats.ttest_ind(A - sign * 0.5, B, axis=1, equal_var=False, alternative=alternative)
    assert_allclose(p_values(result), expected.pvalue, rtol=1e-9)


def test_the_trend_goes_through_log_variances_that_are_unbiased_at_any_df():
    y = Y.copy()
    y.iloc[::2, [0, 1, 4, 5, 6]] = np.nan
    result = epb.fit(y, GROUP, CONTRAST, trend=True)
    table, bias = result.table, {df: stats.chi2(df, scale=1 / df).expect(np.log) for df in (2, 7)}
    df = table["df_a"] + table["df_b"]
    pooled = (table["df_a"] * table["variance_a"] + table["df_b"] * table["variance_b"]) / df
    at, heights = result.prior.curve
    expected = sm.nonparametric.lowess(np.log(pooled) - df.map(bias), table["AveExpr"], xvals=at)
    assert_allclose(heights, expected, atol=0.01)
