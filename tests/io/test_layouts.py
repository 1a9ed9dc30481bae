from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, counts


def round_trip(result, suffix, folder):
    adata = anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, result)
    getattr(adata, f"write_{suffix}")(folder / f"x.{suffix}")
    return epb.restore(getattr(anndata, f"read_{suffix}")(folder / f"x.{suffix}"))


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
@pytest.mark.parametrize(
    "options", [{}, {"method": "vrepb", "trend": True, "alternative": "less"}, {"method": "welch"}]
)
def test_a_result_comes_back_whole(options, suffix, tmp_path):
    x = counts().rename(index={"g1": "g0"})
    x["a/b"], x["kind"] = ["γ", np.nan] * 200, pd.Categorical(["z", "y"] * 200, ["z", "y"], True)
    x["entrez"] = pd.array([1, None] * 200)
    result = epb.fit(x, GROUP, CONTRAST, weights="voom", **options)
    back = round_trip(result, suffix, tmp_path)
    assert back.summary() == result.summary()
    assert_frame_equal(back.top_table(None, confint=True), result.top_table(None, confint=True))
    assert_frame_equal(back.samples, result.samples)
    assert_array_equal(back.voom_trends[1].genes, result.voom_trends[1].genes)
    if result.prior:
        assert_array_equal(back.prior.support, result.prior.support)
        assert back.prior.contrast == CONTRAST


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_results_by_type_come_back_whole(suffix, tmp_path):
    layers = {"T/NK": counts(seed=1), "B": counts(seed=2), "none": counts() * 0}
    summed = anndata.AnnData(obs=GROUP.to_frame("group"), var=counts().iloc[:, :0])
    summed.layers = {name: x.T.to_numpy() for name, x in layers.items()}
    outcome = epb.fit_by(summed, "group", CONTRAST)
    back = round_trip(outcome, suffix, tmp_path)
    assert repr(back) == repr(outcome)
    assert list(back.skipped) == ["none"]
    assert_frame_equal(back.table, outcome.table)
    assert_frame_equal(back.dropped, outcome.dropped)


def test_format_1_still_opens_and_a_later_one_is_refused():
    adata = anndata.read_h5ad(Path(__file__).with_name("format-1.h5ad"))
    result, by_type = epb.restore(adata), epb.restore(adata, "by_type")
    assert_allclose(
        result.top_table(None, sort_by="none", confint=True)[list(adata.var)], adata.var
    )
    assert result.prior.guard_weight > 0
    assert_allclose(by_type.table["P.Value"], adata.var["P.Value"])
    adata.uns["epb_bio_result"]["format_version"] = 99
    with pytest.raises(epb.InputError, match="Upgrade"):
        epb.restore(adata)
    with pytest.raises(epb.InputError, match="'by_type', 'epb_bio_result'"):
        epb.restore(adata, "other")


def test_a_multiindex_and_lists_in_the_annotation_are_kept(tmp_path):
    x = counts()
    x.index = pd.MultiIndex.from_product([range(200), ["a", "b"]], names=["protein", "site"])
    result = epb.fit(x, GROUP, CONTRAST, weights="voom", method="welch")
    result.table["terms"] = [["GO:1", "GO:2"], []] * 200
    back = round_trip(result, "h5ad", tmp_path)
    assert_frame_equal(back.table.drop(columns="terms"), result.table.drop(columns="terms"))
    assert back.table["terms"].map(list).tolist() == result.table["terms"].tolist()


def test_format_2_and_the_first_layout_of_a_model_still_open():
    adata = anndata.read_h5ad(Path(__file__).with_name("format-2.h5ad"))
    groups, contrast, f, model = (epb.restore(adata, k) for k in ("groups", "t", "f", "model"))
    assert "Only two samples" in groups.warnings[0]
    assert_allclose(groups.confint()["CI.L"], adata.var["groups"])
    assert_allclose(contrast.confint()["CI.L"], adata.var["t"])
    assert_allclose(f.table["F"], adata.var["f"])
    assert contrast.settings.model.blocks == 9
    assert_allclose(model.test("C - D").table["P.Value"], adata.var["model"], rtol=1e-6)
