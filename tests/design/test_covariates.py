import anndata
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, IN_KO, counts, log_values, p_values, r_matrix, weights

Y = log_values()


def test_donors_numbered_as_a_covariate_are_pointed_out_with_the_corrected_call():
    adata = anndata.AnnData(Y.T[:8], pd.DataFrame({"group": GROUP[:8], "who": [1, 2, 3, 4] * 2}))
    with pytest.warns(epb.EPBWarning, match="'who' is used as a number.*`pair='who'`"):
        epb.fit(adata, "group", CONTRAST, covariates="who")
    assert epb.fit(adata, "group", CONTRAST, pair="who").table["df_diff"].max() == 3


@pytest.mark.parametrize(
    ("name", "values", "warned"),
    [
        ("plate", [7, 12, 30], True),
        ("x", [1, 2, 3], True),
        ("dose", [1, 2, 3], False),
        ("x", [5, 10, 20], False),
    ],
)
@pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
def test_numbers_are_warned_of_only_if_they_look_like_labels(name, values, warned):
    result = epb.fit(Y, GROUP, CONTRAST, covariates={name: values * 3}, method="welch")
    assert "used as a number" in result.summary()
    assert bool(result.warnings) == warned


def test_dates_are_a_slope():
    days = np.array([0, 3, 9, 20, 1, 5, 11, 17, 40])
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    by_date, by_number = (epb.fit(Y, GROUP, CONTRAST, covariates=c) for c in (dates, days))
    assert_allclose(p_values(by_date), p_values(by_number), rtol=1e-6)


def test_a_sample_of_weight_zero_is_left_out_of_everything():
    y = Y.assign(**{"KO-1": Y["KO-1"].to_numpy()[::-1]})
    kept = epb.fit(y, GROUP, CONTRAST, trend=True, weights=[0] + [1] * 8)
    dropped = epb.fit(y.iloc[:, 1:], GROUP, CONTRAST, trend=True)
    assert_frame_equal(kept.table, dropped.table)
    assert "KO (3 samples)" in kept.summary()


def test_a_value_of_weight_zero_is_a_missing_one():
    gaps = weights() < 0.5
    zero = epb.fit(Y, GROUP, CONTRAST, trend=True, weights=weights().mask(gaps, 0))
    missing = epb.fit(Y.mask(gaps), GROUP, CONTRAST, trend=True, weights=weights())
    assert_frame_equal(zero.table, missing.table)


def test_covariates_are_fitted_within_pairs():
    y, x = Y.iloc[:, :8], np.array([0.3, 1.9, 0.7, 2.4, 1.1, 0.2, 1.6, 0.9])
    result = epb.fit(y, GROUP, CONTRAST, pair=[1, 2, 3, 4] * 2, covariates=x, method="welch")
    design = np.column_stack([IN_KO[:8], x, np.tile(np.eye(4), (2, 1))])
    expected = [sm.OLS(row, design).fit().pvalues[0] for row in y.to_numpy()[:5]]
    assert_allclose(p_values(result)[:5], expected)


@pytest.mark.r
@pytest.mark.parametrize("width", [1, 3])
def test_voom_by_group_fits_the_covariates_or_else_the_groups_mean(r, width):
    x = np.random.default_rng(0).normal(size=(9, width))
    v = epb.voom(counts(), GROUP, by_group=True, covariates=x)
    for in_group in (IN_KO, ~IN_KO):
        design = np.column_stack([np.ones(9), x])[in_group]
        design = design[:, :1] if design.shape[1] == in_group.sum() else design
        sizes = r["c"](r_matrix(v.targets[["lib.size"]][in_group]))
        theirs = r["fixedVoom"](r_matrix(counts().loc[:, in_group]), r_matrix(design), sizes)
        assert_allclose(v.weights.loc[:, in_group], np.array(theirs.rx2("weights")), rtol=1e-8)
