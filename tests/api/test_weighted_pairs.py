import numpy as np
import pandas as pd
import statsmodels.api as sm
from numpy.testing import assert_allclose

import epb_bio as epb


def test_weighted_pairs_give_the_t_of_a_weighted_regression_with_a_term_for_each_pair():
    rng = np.random.default_rng(0)
    group, pair = np.repeat(["KO", "WT"], 6), list("abcdeffedcba")
    weights = np.exp(rng.normal(0, 1, (30, 12)))
    y = 6 + rng.normal(size=(30, 12)) / np.sqrt(weights)
    result = epb.fit(y, group, ("KO", "WT"), pair=pair, weights=weights, method="welch")
    design = np.column_stack([group == "KO", pd.get_dummies(pair)]).astype(float)
    fits = [sm.WLS(values, design, w).fit() for values, w in zip(y, weights, strict=True)]
    expected = [(fit.params[0], fit.tvalues[0], fit.pvalues[0]) for fit in fits]
    assert_allclose(result.table[["logFC", "t", "P.Value"]], expected, rtol=1e-9)
