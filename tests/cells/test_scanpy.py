import inspect

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import epb_bio as epb
from epb_bio.cells import scanpy_arguments
from tests.helpers import p_values

pytestmark = pytest.mark.filterwarnings("ignore:scanpy's filter")
CASE = {"groups": ["case"], "reference": "ctrl", "sample": "donor"}


def test_each_of_scanpys_arguments_is_taken_or_refused_by_name(cells):
    ours = {*inspect.signature(epb.rank_genes_groups).parameters, "layer", "use_raw", "method"}
    others = set(inspect.signature(sc.tl.rank_genes_groups).parameters) - ours - {"kwds"}
    assert "tie_correct" in others
    for name in others:
        with pytest.raises(epb.InputError, match=f"`{name}=` is not supported"):
            scanpy_arguments.without_scanpys_own({name: True})
    with pytest.raises(epb.InputError, match="take cells for replicates"):
        epb.rank_genes_groups(cells, "condition", method="wilcoxon", **CASE)
    with pytest.raises(epb.InputError, match="sample="):
        epb.rank_genes_groups(cells, "condition")
    assert not cells.uns


def test_clusters_are_tested_against_the_rest_within_donors(cells):
    fits = epb.rank_genes_groups(cells, "cell_type", groups=["B", "γδT"], sample="donor", pts=True)
    side = np.where(cells.obs["cell_type"] == "B", "B", "rest")
    expected = epb.fit_by(cells, side, ("B", "rest"), sample="donor", pair="donor")
    assert_allclose(p_values(fits["B"]), p_values(expected))
    theirs = sc.tl.rank_genes_groups(cells, "cell_type", pts=True, copy=True).uns[
        "rank_genes_groups"
    ]
    for name in ("pts", "pts_rest"):
        assert_allclose(cells.uns["rank_genes_groups"][name], theirs[name][["B", "γδT"]])
    frame = sc.get.rank_genes_groups_df(cells, None)
    assert list(frame["group"].unique()) == ["B", "γδT"]


def test_a_cluster_that_few_donors_have_gets_random_blocks(cells):
    cells.obs.loc[cells.obs["donor"].isin(["d3", "d4"]), "cell_type"] = "B"
    fits = epb.rank_genes_groups(cells, "cell_type", groups="rare", sample="donor")
    assert fits["rare"].settings.model.blocks == 8


def test_the_stored_genes_follow_scanpys_options(cells):
    cells.var["few"] = np.arange(cells.n_vars) % 2 == 0
    options = {"n_genes": 30, "rankby_abs": True, "mask_var": "few", "corr_method": "bonferroni"}
    copy = epb.rank_genes_groups(cells, "condition", copy=True, pts=True, **options, **CASE)
    assert not cells.uns
    frame = sc.get.rank_genes_groups_df(copy, "case").sort_values("pvals")
    table = epb.fit_by(cells, "condition", ("case", "ctrl"), sample="donor")["all"].table
    table = table[table["few"]].dropna()
    assert list(frame["names"]) == list(table["P.Value"].nsmallest(30).index)
    assert_allclose(frame["pvals_adj"], (frame["pvals"] * len(table)).clip(upper=1))
    assert list(copy.uns["rank_genes_groups"]["pts"]) == ["case", "ctrl"]


def test_within_types_scanpys_two_readers_get_a_warning_and_ours_compare_the_conditions(
    cells, tmp_path
):
    with pytest.warns(epb.EPBWarning, match="filter_rank_genes_groups and .*violin would compare"):
        fits = epb.rank_genes_groups(cells, "condition", by="cell_type", **CASE)
    cells.write_h5ad(tmp_path / "x.h5ad")
    cells = anndata.read_h5ad(tmp_path / "x.h5ad")
    epb.filter_rank_genes_groups(cells, max_out_group_fraction=0.7)
    kept = sc.get.rank_genes_groups_df(cells, "B", key="rank_genes_groups_filtered")["names"]
    own = cells[cells.obs["cell_type"] == "B"]
    shares = (own.to_df() > 0).groupby(own.obs["condition"], observed=True).mean()
    wanted = (
        (shares.loc["case"] > 0.25) & (shares.loc["ctrl"] < 0.7) & (fits["B"].table["logFC"] > 1)
    )
    assert set(kept.dropna()) == set(wanted.index[wanted]) != set()
    ax = epb.pl.rank_genes_groups_violin(cells, "B", n_genes=3)
    names = [label.get_text() for label in ax.get_xticklabels()]
    means = own.to_df()[names].groupby(own.obs["condition"], observed=True).mean()
    assert_allclose([line.get_ydata() for line in ax.lines], means, rtol=1e-5)
    plt.close("all")


def test_several_groups_in_several_types_share_one_key(cells):
    cells.obs["arm"] = np.array(["a", "b", "c"])[np.arange(cells.n_obs) % 3]
    cells = cells[cells.obs["cell_type"].isin(["B", "γδT"])].copy()
    fits = epb.rank_genes_groups(cells, "arm", reference="a", by="cell_type", sample="donor")
    assert cells.uns["rank_genes_groups"]["names"].dtype.names == (
        "B: b",
        "γδT: b",
        "B: c",
        "γδT: c",
    )
    expected = epb.fit_by(cells, "arm", ("c", "a"), by="cell_type", sample="donor", pair="donor")
    assert_frame_equal(fits["γδT: c"].table, expected["γδT"].table)
