import subprocess

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from numpy.testing import assert_allclose
from scipy import stats

import epb_bio as epb
from epb_bio.core import progress
from tests.helpers import PBMC_CONTRAST, p_values

CONTRAST = ("case", "ctrl")


def by_type(data, **options):
    return epb.fit_by(data, "condition", CONTRAST, by="cell_type", **options)


def test_each_type_is_a_fit_of_its_own_sums(cells):
    outcome = by_type(cells, sample="donor", covariates="age")
    summed = epb.pseudobulk(cells, "donor", "cell_type")
    assert list(outcome.results) == ["B", "T/NK", "γδT"]
    for name, table in outcome.table.groupby("cell_type", observed=True):
        type_sums = summed[summed.obs["cell_type"] == name]
        alone = epb.fit(type_sums, "condition", CONTRAST, weights="voom", covariates="age")
        assert_allclose(table["adj.P.Val"], alone.table["adj.P.Val"])
    tested = outcome.table.dropna(subset="P.Value")
    assert_allclose(tested["adj.P.Val.global"], stats.false_discovery_control(tested["P.Value"]))
    assert "4 usable sample(s) in 'case' and 1 in 'ctrl'" in outcome.skipped["rare"]
    with pytest.raises(epb.InputError, match="must not be pooled"):
        epb.fit(summed, "condition", CONTRAST, weights="voom")


def test_every_ready_pseudobulk_gives_what_the_cells_give(cells):
    import decoupler

    few = np.flatnonzero((cells.obs["donor"] == "d0") & (cells.obs["cell_type"] == "B"))[9:]
    cells = cells[np.setdiff1d(np.arange(cells.n_obs), few)].copy()
    expected = by_type(cells, sample="donor")
    assert expected.dropped["reason"].tolist() == ["fewer than 10 cells"]
    ready = [
        epb.pseudobulk(cells, "donor", "cell_type"),
        decoupler.pp.pseudobulk(cells, "donor", "cell_type"),
        sc.get.aggregate(cells, ["donor", "cell_type", "condition"], "sum"),
    ]
    for summed in ready:
        if summed.X is None and "n_obs_aggregated" not in summed.obs:  # scanpy before 1.12
            expected = by_type(cells, sample="donor", min_cells=0)
        for options in ({}, {"sample": "donor"}):
            outcome = by_type(summed, **options)
            assert list(outcome.skipped) == ["rare"]
            for name, result in expected.results.items():
                assert_allclose(p_values(outcome.results[name]), p_values(result), rtol=1e-6)


def test_values_may_be_labelled_by_donor(cells):
    donors = cells.obs.groupby("donor", observed=True)[["condition", "age"]].first()[::-1]
    outcome = epb.fit_by(
        cells,
        donors["condition"],
        CONTRAST,
        by="cell_type",
        sample="donor",
        covariates=donors[["age"]],
    )
    assert_allclose(p_values(outcome), p_values(by_type(cells, sample="donor", covariates="age")))
    as_dicts = {"group": donors["condition"].to_dict(), "covariates": {"years": donors["age"]}}
    again = epb.fit_by(cells, contrast=CONTRAST, by="cell_type", sample="donor", **as_dicts)
    assert_allclose(p_values(again), p_values(outcome))
    assert list(cells.obs) == ["donor", "cell_type", "condition", "age", "depth"]
    with pytest.raises(epb.InputError, match="'depth' varies among the cells"):
        by_type(cells, sample="donor", covariates="depth")


def test_a_donor_in_both_conditions_is_never_summed_together(cells):
    cells.obs["person"] = cells.obs.pop("donor").cat.codes % 4
    with pytest.warns(epb.EPBWarning, match="person '0', '1', '2', '3'.*pair='person'"):
        assert len(by_type(cells, sample="person").results["B"].samples) == 8
    assert by_type(cells, sample="person", pair="person").results["B"].table["df_diff"].max() == 3


def test_cells_as_replicates_are_warned_of(cells):
    del cells.obs["donor"]
    with pytest.warns(epb.EPBWarning, match="sample="):
        epb.fit(cells, "condition", CONTRAST, weights="equal", method="welch")
    with pytest.warns(epb.EPBWarning) as caught:
        by_type(cells, weights="equal", method="welch")
    assert any("sample=" in str(warning.message) for warning in caught)


def test_a_sample_with_missing_counts_is_dropped_from_its_type_only(cells):
    cells.X.data[0] = np.nan
    outcome = by_type(cells, sample="donor")
    assert outcome.dropped[["cell_type", "reason"]].to_numpy().tolist() == [
        [cells.obs["cell_type"].iloc[0], "missing counts"]
    ]


def test_progress_shows_for_long_work_on_a_terminal_unless_turned_off(cells, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    by_type(cells, sample="donor")
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    by_type(cells, sample="donor", progress=False)
    assert capsys.readouterr() == ("", "")
    by_type(cells, sample="donor")
    assert "Testing cell types" in capsys.readouterr().err


@pytest.fixture(scope="module")
def muscat(data_file):
    with pytest.warns(epb.EPBWarning) as caught:
        outcome = epb.fit_by(epb.read_table(data_file("pbmc_pb.rds")), "group_id", PBMC_CONTRAST)
    assert {warning.message.kind for warning in caught} == {"replicates", "quiet_group"}
    return outcome


def test_all_of_muscats_types_are_tested_or_skipped(muscat, pbmc_all):
    assert len(muscat.results) + len(muscat.skipped) == 14
    assert "no counts" in muscat.skipped["Th2-like"]
    assert set(muscat.dropped["reason"]) <= {"no counts", "fewer than 10 cells"}
    assert all(result.prior.gap <= 1e-6 for result in muscat.results.values())


@pytest.mark.r_package
def test_muscats_pseudobulk_gives_the_same_from_r(muscat, data_file, tmp_path):
    script = """
        pb <- readRDS(commandArgs(TRUE))
        fits <- epbbio::epbFitBy(pb, "group_id", c("Moderate", "HC"), by = "cluster")
        write.csv(fits$table, "table.csv")"""
    subprocess.run(["Rscript", "-e", script, data_file("pbmc_pb.rds")], cwd=tmp_path, check=True)
    table = pd.read_csv(tmp_path / "table.csv")
    assert table["cluster"].tolist() == muscat.table["cell_type"].tolist()
    assert_allclose(table["adj.P.Val.global"], muscat.table["adj.P.Val.global"], rtol=1e-8)


@pytest.mark.filterwarnings("ignore:scanpy's filter", "ignore:'rare' could not be")
@pytest.mark.parametrize("by", [None, "cell_type"])
@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_scanpy_reads_and_plots_the_results_after_a_round_trip(cells, by, suffix, tmp_path):
    outcome = epb.rank_genes_groups(
        cells, "condition", CONTRAST, sample="donor", by=by, key_added="de"
    )
    getattr(cells, f"write_{suffix}")(tmp_path / f"x.{suffix}")
    adata = getattr(anndata, f"read_{suffix}")(tmp_path / f"x.{suffix}")
    frame = sc.get.rank_genes_groups_df(adata, "T/NK" if by else "case", key="de")
    assert frame["scores"].is_monotonic_decreasing
    assert not frame.isna().any(axis=None)
    ours = outcome.results["T/NK" if by else "all"].table.loc[frame["names"]]
    assert len(ours) == cells.n_vars
    assert_allclose(frame["pvals_adj"], ours["adj.P.Val"].fillna(1))
    assert_allclose(frame["logfoldchanges"], ours["logFC"].fillna(0))
    assert set(frame["names"][:8]) == {f"g{k}" for k in range(8)}
    shared = {"key": "de", "n_genes": 3, "show": False}
    for plot in (
        "",
        "_violin",
        "_dotplot",
        "_matrixplot",
        "_heatmap",
        "_stacked_violin",
        "_tracksplot",
    ):
        assert getattr(sc.pl, f"rank_genes_groups{plot}")(adata, **shared)
    tested = adata[adata.obs[by or "condition"].isin(adata.uns["de"]["names"].dtype.names)].copy()
    assert sc.pl.rank_genes_groups_dotplot(
        tested, values_to_plot="logfoldchanges", dendrogram=False, **shared
    )
    plt.close("all")


def test_sums_can_be_merged_into_coarser_types(cells):
    cells.obs["lineage"] = np.where(cells.obs["cell_type"] == "B", "B", "other")
    options = {"by": "lineage", "sample": "donor"}
    expected = epb.fit_by(cells, "condition", CONTRAST, **options)
    ours = epb.pseudobulk(cells, "donor", "cell_type")
    assert epb.pseudobulk(ours, "donor").obs["n_cells"].sum() == cells.n_obs
    for summed in (
        ours,
        sc.get.aggregate(cells, [*cells.obs.select_dtypes(exclude="number")], "sum"),
    ):
        outcome = epb.fit_by(summed, "condition", CONTRAST, **options)
        assert_allclose(p_values(outcome), p_values(expected), rtol=1e-6)
        with pytest.warns(epb.EPBWarning, match="several samples of donor.*sample='donor'"):
            epb.fit_by(summed, "condition", CONTRAST, by="lineage")


def test_normalised_cells_are_pointed_out(cells):
    cells.layers["umi"], cells.X = cells.X, cells.X * 7.3
    with pytest.warns(epb.EPBWarning, match="may be normalised.*layer='umi'"):
        by_type(cells, sample="donor")
    cells.X = cells.X.log1p()
    with pytest.warns(epb.EPBWarning, match="aggregate their raw counts"):
        by_type(sc.get.aggregate(cells, ["donor", "cell_type", "condition"], "sum"))


def test_mistaken_arguments_are_named(cells, tmp_path):
    for message, options in {
        "`by=` must name one column": {"by": ["cell_type"], "sample": "donor"},
        "`sample=` must name one column": {"sample": cells.obs["donor"]},
        "Sums of cells are raw counts": {"sample": "donor", "weights": "equal"},
    }.items():
        with pytest.raises(epb.InputError, match=message):
            epb.fit_by(cells, "condition", CONTRAST, **options)
    with pytest.raises(epb.InputError, match="`sample=` must name one column"):
        epb.pseudobulk(cells, None)
    with pytest.raises(epb.InputError, match="has no X"):
        epb.fit_by(sc.get.aggregate(cells, ["donor", "condition"], ["mean", "var"]), "condition")
    cells.write_h5ad(tmp_path / "x.h5ad")
    with pytest.raises(epb.InputError, match="view of a backed AnnData"):
        epb.rank_genes_groups(anndata.read_h5ad(tmp_path / "x.h5ad", "r")[:900], "condition")


@pytest.mark.filterwarnings("ignore:.*Only two")
@pytest.mark.parametrize("name", ["group", "sample", "reason"])
def test_dropped_samples_keep_their_type_whatever_its_column_is_called(cells, name):
    cells.obs[name] = cells.obs.pop("cell_type")
    outcome = epb.fit_by(cells, "condition", CONTRAST, by=name, sample="donor", min_cells=64)
    assert list(outcome.dropped) == [f"{name}.input", "sample", "group", "reason"]
    assert set(outcome.dropped.iloc[:, 0]) <= set(cells.obs[name])
    assert len(outcome.dropped)


def test_a_donors_cell_types_are_not_taken_for_replicates(cells):
    summed = epb.pseudobulk(cells, "donor", "cell_type")
    bare = anndata.AnnData(summed.X, summed.obs.rename(columns={"donor": "orig.ident"}))
    with pytest.raises(epb.InputError, match=r"`by='cell_type'`.*`sample='orig.ident'`"):
        epb.fit_by(bare, "condition", CONTRAST)
    assert_allclose(p_values(by_type(bare)), p_values(by_type(summed)))
    assert (
        len(
            epb.fit_by(bare, "condition", CONTRAST, sample="orig.ident", min_cells=1)
            .results["all"]
            .samples
        )
        == 8
    )


@pytest.mark.parametrize("text", ["nan", "<NA>", "None"])
def test_missing_types_that_became_text_are_left_out_and_the_warning_is_kept(cells, text):
    cells.obs["cell_type"] = cells.obs["cell_type"].cat.rename_categories({"B": text})
    with pytest.warns(epb.EPBWarning, match="lack a value"):
        outcome = by_type(cells, sample="donor")
    assert list(outcome.results) == ["T/NK", "γδT"]
    assert outcome.warnings == outcome.results["γδT"].warnings
    assert "lack a value" in repr(outcome)
