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

pytestmark = pytest.mark.filterwarnings("ignore:scanpy's filter", "ignore:'rare' could not be")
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
    b_cells = cells[cells.obs["cell_type"] == "B"]
    shares = (b_cells.to_df() > 0).groupby(b_cells.obs["condition"], observed=True).mean()
    wanted = (
        (shares.loc["case"] > 0.25) & (shares.loc["ctrl"] < 0.7) & (fits["B"].table["logFC"] > 1)
    )
    assert set(kept.dropna()) == set(wanted.index[wanted]) != set()
    ax = epb.pl.rank_genes_groups_violin(cells, "B", n_genes=3)
    names = [label.get_text() for label in ax.get_xticklabels()]
    means = b_cells.to_df()[names].groupby(b_cells.obs["condition"], observed=True).mean()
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


def test_a_group_called_rest_is_never_taken_for_all_the_others(cells):
    cells.obs["state"] = np.array(["rest", "early", "late"])[np.arange(cells.n_obs) % 3]
    with pytest.raises(epb.InputError, match="Rename that group"):
        epb.rank_genes_groups(cells, "state", sample="donor")
    with pytest.warns(epb.EPBWarning, match='would take the group "rest"'):
        epb.rank_genes_groups(cells, "state", ("late", "rest"), sample="donor", pair="donor")
    two = cells[cells.obs["state"] != "early"].copy()
    assert list(epb.rank_genes_groups(two, "state", sample="donor")) == ["late"]


def test_pairs_are_settled_in_each_type_among_the_usable_sums(cells):
    obs = cells.obs
    obs["arm"] = np.where(np.arange(cells.n_obs) % 2, "on", "off")
    is_apart = (obs["cell_type"] == "B") & ((obs["arm"] == "on") != (obs["condition"] == "case"))
    # One stray cell in each donor is too few to make a pair.
    is_apart &= obs.assign(apart=is_apart).duplicated(["donor", "apart"])
    cells = cells[~is_apart & (obs["cell_type"] != "rare")].copy()
    options = {"by": "cell_type", "sample": "donor"}
    fits = epb.rank_genes_groups(cells, "arm", reference="off", **options)
    assert list(fits) == ["B", "T/NK", "γδT"]
    assert len(fits.dropped) == 8
    for kind, pair in (("B", None), ("γδT", "donor")):
        of_type = cells[cells.obs["cell_type"] == kind]
        expected = epb.fit_by(of_type, "arm", ("on", "off"), pair=pair, **options)
        assert_allclose(p_values(fits[kind]), p_values(expected))


@pytest.mark.parametrize("options", [{}, {"design": "~ donor + cluster"}])
def test_a_tiny_cluster_is_skipped_with_one_warning_and_the_others_go_on(cells, options):
    cells.obs["cluster"] = np.array(["10", "2"])[np.arange(cells.n_obs) % 2]
    cells.obs.loc[cells.obs_names[:12], "cluster"] = "3"
    with pytest.warns(epb.EPBWarning, match="'3' could not be tested") as caught:
        fits = epb.rank_genes_groups(cells, "cluster", sample="donor", **options)
    assert len([w for w in caught if w.category is epb.EPBWarning]) == 1
    assert "cells" in fits.skipped["3"]
    assert cells.uns["rank_genes_groups"]["names"].dtype.names == ("2", "10")
    assert fits[10] is fits["10"]
    assert 2 in fits
    assert 3 not in fits


def test_a_warning_names_the_group_that_it_concerns(cells):
    cells = cells[(cells.obs["cell_type"] != "B") | (cells.obs["donor"] != "d0")].copy()
    with pytest.warns(epb.EPBWarning, match="^In 'B': Left out 1 sample"):
        fits = epb.rank_genes_groups(cells, "cell_type", groups={"γδT", "B"}, sample="donor")
    assert list(fits) == ["B", "γδT"]


def test_a_test_for_a_fall_stores_the_genes_that_fall(cells):
    options = {"groups": "ctrl", "alternative": "less", "n_genes": 8}
    epb.rank_genes_groups(cells, "condition", sample="donor", **options)
    assert set(cells.uns["rank_genes_groups"]["names"]["ctrl"]) == {f"g{k}" for k in range(8)}


@pytest.mark.parametrize("options", [{}, {"design": "~ condition"}])
def test_pydeseq2s_triple_is_a_contrast_here_too(cells, options):
    triple = ["condition", "case", "ctrl"]
    fits = epb.rank_genes_groups(cells, "condition", triple, sample="donor", **options)
    expected = epb.fit_by(cells, "condition", ("case", "ctrl"), sample="donor")
    assert_allclose(p_values(fits), p_values(expected))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"only_positive": False}, "rankby_abs"),
        ({"pts": "no"}, "`pts=` must be"),
        ({"key_added": 3}, "must be a name"),
        ({"sample": ["donor", "lane"]}, "`sample='donor'` to sum them"),
        ({"design": "~ donor"}, "not a column of the design"),
        ({"min_cells": "many"}, "`min_cells=` must be"),
    ],
)
def test_what_cannot_be_met_is_refused_and_nothing_is_stored(cells, options, advice):
    cells.obs["lane"] = np.arange(cells.n_obs) % 2
    with pytest.raises(epb.InputError, match=advice):
        epb.rank_genes_groups(cells, "cell_type", **{"sample": "donor"} | options)
    assert not cells.uns


def test_a_result_never_overwrites_what_is_known_of_the_sums(cells):
    fits = epb.fit_by(cells, "condition", ("case", "ctrl"), by="cell_type", sample="donor")
    with pytest.raises(epb.InputError, match="Choose another `key=`"):
        epb.store(epb.pseudobulk(cells, "donor", "cell_type"), fits, "epb_bio")
    for _ in range(2):
        epb.store(cells, fits, "epb_bio")
    assert list(epb.restore(cells, "epb_bio")) == list(fits)
