import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, IN_KO, counts, p_values

FACTORS = np.linspace(0.5, 2, 9)


def annotated(**obs):
    return anndata.AnnData(counts().T.astype(float), pd.DataFrame({"group": GROUP, **obs}))


def test_size_factors_keep_a_change_that_all_genes_share():
    x = np.random.default_rng(0).poisson(
        np.outer(np.geomspace(50, 900, 400), np.where(IN_KO, 1, 4))
    )
    x = counts() * 0 + x * np.random.default_rng(1).gamma(20, 1 / 20, x.shape) // 1
    result = epb.fit(x, GROUP, CONTRAST, weights="voom", size_factors=np.ones(9))
    assert result.table["logFC"].median() == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize("name", ["sizeFactor", "size_factors"])
def test_an_anndatas_own_size_factors_and_design_are_used(name):
    adata, batch = annotated(**{name: FACTORS}), [0.0, 1, 0, 1, 0, 1, 0, 1, 1]
    adata.obsm["design_matrix"] = pd.DataFrame({"KO": IN_KO * 1.0, "batch": batch}, GROUP.index)
    options = {"weights": "voom", "size_factors": FACTORS, "covariates": batch}
    expected = p_values(epb.fit(counts(), GROUP, CONTRAST, **options))
    assert_allclose(p_values(epb.fit(adata, "group", CONTRAST, weights="voom")), expected, 1e-6)
    assert_allclose(p_values(epb.fit_by(adata, "group", CONTRAST)), expected, 1e-6)


def test_a_layer_of_offsets_is_used_on_request():
    adata = annotated()
    adata.layers["offset"] = np.random.default_rng(0).normal(11, 0.2, adata.shape)
    with pytest.warns(epb.EPBWarning, match="pass `offset='offset'`"):
        epb.fit(adata, "group", CONTRAST, weights="voom")
    expected = epb.fit(counts(), GROUP, CONTRAST, weights="voom", offset=adata.layers["offset"].T)
    for fit in (epb.fit, epb.fit_by):
        result = fit(adata, "group", CONTRAST, weights="voom", offset="offset")
        assert_allclose(p_values(result), p_values(expected), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset": FACTORS, "size_factors": FACTORS}, "not both"),
        ({"size_factors": FACTORS - 0.5}, "sample 'KO-1' cannot be scaled"),
        ({"offset": np.ones((3, 9))}, r"offsets have shape \(3, 9\)"),
        ({"size_factors": FACTORS, "weights": None}, "`size_factors=` scales counts"),
    ],
)
def test_a_scaling_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(epb.InputError, match=message):
        epb.fit(counts(), GROUP, CONTRAST, **{"weights": "voom"} | options)


def test_offsets_on_another_scale_and_inverted_factors_are_not_used_in_silence():
    x = counts()
    totals, options = x.sum(), {"weights": "voom", "method": "welch"}
    with pytest.raises(epb.InputError, match="Take their logs"):
        epb.fit(x, GROUP, CONTRAST, offset=totals, **options)
    with pytest.warns(epb.EPBWarning, match="look like log2"):
        epb.fit(x, GROUP, CONTRAST, offset=np.log2(totals), **options)
    with pytest.warns(epb.EPBWarning, match="pass their inverses"):
        epb.fit(x, GROUP, CONTRAST, size_factors=1e6 / totals, **options)
    for given in ({"offset": np.log(totals)}, {"size_factors": totals}):
        assert epb.fit(x, GROUP, CONTRAST, **given, **options).warnings == ()
