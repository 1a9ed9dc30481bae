"""Our filter and violin plot, on an AnnData that has changed since the test."""

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from numpy.testing import assert_allclose
from scipy import sparse

import epb_bio as epb
from epb_bio.pl import _cells

pytestmark = pytest.mark.filterwarnings("ignore:scanpy's filter")
READERS = [epb.filter_rank_genes_groups, epb.pl.rank_genes_groups_violin]


@pytest.fixture
def ranked(cells):
    epb.rank_genes_groups(cells, "condition", reference="ctrl", sample="donor")
    yield cells
    plt.close("all")


def kept(adata, **options):
    epb.filter_rank_genes_groups(adata, max_out_group_fraction=0.7, **options)
    return pd.DataFrame(adata.uns["rank_genes_groups_filtered"]["names"])


@pytest.mark.parametrize("read", READERS)
def test_lost_genes_and_cells_are_named_and_never_replaced(ranked, read):
    with pytest.raises(epb.InputError, match="no longer has the genes 'g0'"):
        read(ranked[:, 1:].copy())
    with pytest.raises(epb.InputError, match="No cell has condition 'ctrl'"):
        read(ranked[ranked.obs["condition"] == "case"].copy())
    ranked.var_names = [*ranked.var_names[:-1], "g0"]
    epb.rank_genes_groups(ranked, "condition", reference="ctrl", sample="donor")
    with pytest.raises(epb.InputError, match="share a name: 'g0'"):
        read(ranked)


def test_scaled_values_are_refused_and_raw_serves_in_their_place(ranked):
    expected = kept(ranked)
    assert expected["case"].notna().any()
    ranked.raw = ranked.copy()
    scaled = ranked[:, 4:].copy()
    scaled.X = sc.pp.scale(scaled.X.toarray())
    with pytest.raises(epb.InputError, match=r"scaled.*use_raw=True"):
        kept(scaled)
    assert kept(scaled, use_raw=True, key=None, groupby="condition").equals(expected)
    with pytest.raises(epb.InputError, match="not by 'donor'"):
        kept(ranked, groupby="donor")


def test_a_count_stored_in_parts_is_one_cell(ranked):
    expected, whole = kept(ranked), ranked.X
    parts = np.repeat(whole.data / 2, 2), np.repeat(whole.indices, 2), whole.indptr * 2
    ranked.X = sparse.csr_matrix(parts, whole.shape)
    assert kept(ranked).equals(expected)


@pytest.mark.parametrize(
    ("groupby", "options"), [("arm", {}), ("condition", {"by": "arm", "reference": "ctrl"})]
)
def test_renamed_clusters_keep_their_cells(cells, groupby, options):
    cells.obs["arm"] = pd.Categorical(np.where(cells.X[:, 20].toarray().ravel() > 0, "a", "b"))
    epb.rank_genes_groups(cells, groupby, sample="donor", **options)
    expected = kept(cells)
    assert not expected["a"].equals(expected["b"])
    del cells.uns["rank_genes_groups_filtered"]
    cells.rename_categories("arm", ["b", "a"])
    assert kept(cells)["b"].equals(expected["a"])


def test_the_violins_of_backed_cells_show_the_named_genes(ranked, tmp_path, monkeypatch):
    monkeypatch.setattr(_cells, "_CELLS_AT_ONCE", 700)
    ranked.write_h5ad(tmp_path / "x.h5ad")
    backed = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    ax = epb.pl.rank_genes_groups_violin(backed, groups=["case"], n_genes=5)
    names = [label.get_text() for label in ax.get_xticklabels()]
    means = ranked.to_df()[names].groupby(ranked.obs["condition"], observed=True).mean()
    assert_allclose([line.get_ydata() for line in ax.lines], means, rtol=1e-5)
