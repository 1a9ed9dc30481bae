"""The two-group results that each release stored still open whole, with their numbers."""

import pickle
import subprocess
import sys

import anndata
import numpy as np
import pytest
import scanpy as sc
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.released.cases import (
    CASES,
    CONTRAST,
    METHODS,
    RELEASES,
    assert_gives,
    frozen_table,
    simulated,
)
from tests.released.records import read_bytes, read_h5ad, unpickled

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture(params=["h5ad", "pickle"])
def stored(release, request):
    if request.param == "pickle":
        return unpickled(release / "Result.pickle"), unpickled(release / "StratifiedResult.pickle")
    adata = read_h5ad(release / "results.h5ad")
    return epb.restore(adata), epb.restore(adata, "by_type")


def test_a_stored_result_tabulates_prints_reports_and_is_stored_again(release, stored, tmp_path):
    result, adata = stored[0], anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, result)
    for copy in (result, epb.restore(adata), pickle.loads(pickle.dumps(result))):
        assert type(copy) is epb.Result
        assert_gives(copy, release, "voom", "dvepb")
        assert "DVEPB: KO (5 samples) v WT (5 samples)" in copy.summary()
    result.report(tmp_path / "report.html")
    assert "voom" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_stored_results_by_type_give_their_tables(release, stored):
    by_type = stored[1]
    assert type(by_type) is epb.StratifiedResult
    assert list(by_type.results) == ["B", "T/NK"]
    for name, result in by_type.results.items():
        assert_gives(result, release, "by type", name)
    assert len(by_type.table) == 120
    assert "KO minus WT, by type" in repr(by_type)


def test_scanpy_still_reads_its_layout(release):
    frame = sc.get.rank_genes_groups_df(read_h5ad(release / "results.h5ad"), "T/NK")
    expected = frozen_table("by type", "T/NK", release).loc[frame["names"]]
    assert_allclose(frame["pvals"], expected["P.Value"].fillna(1))


def test_a_stored_pseudobulk_still_knows_its_types_and_donors(release):
    summed = read_h5ad(release / "pseudobulk.h5ad")
    with pytest.warns(epb.EPBWarning, match="pair='litter'"):
        by_type = epb.fit_by(summed, "group", CONTRAST, min_cells=0, method="welch")
    assert (by_type.by, list(by_type)) == ("type", ["B", "T/NK"])
    expected = frozen_table("by type", "B", release)
    assert_allclose(by_type["B"].table["logFC"], expected["logFC"], rtol=1e-9)


def test_a_pickled_comparison_gives_its_tables(release):
    both = unpickled(release / "Comparison.pickle")
    assert type(both) is epb.Comparison
    for method in METHODS:
        assert_gives(both.results[method], release, "plain", method)
        expected = frozen_table("plain", method, release)["adj.P.Val"]
        assert both.discoveries(0.1)[method] == (expected <= 0.1).sum()
    assert "KO minus WT" in repr(both)


@pytest.mark.filterwarnings("ignore:The prior was stored without its trend")
@pytest.mark.parametrize(("name", "case"), [("Prior", "plain"), ("Prior-with-a-trend", "trend")])
def test_a_pickled_prior_gives_the_table_of_its_fit(release, name, case):
    prior = unpickled(release / f"{name}.pickle")
    assert type(prior) is epb.Prior
    again = epb.fit(simulated("logs"), "group", CONTRAST, prior=prior, **CASES[case][1])
    assert_gives(again, release, case, "dvepb")


def test_pickled_voom_is_fitted_and_plotted(release):
    v = unpickled(release / "Voom.pickle")
    assert type(v) is epb.Voom
    expected = epb.fit(simulated("counts"), "group", CONTRAST, weights="voom", filter_genes=False)
    assert_allclose(epb.fit(v, "group", CONTRAST).table["t"], expected.table["t"], rtol=1e-6)
    assert epb.pl.voom_trend(v).get_legend()


def test_a_pickle_opens_before_the_package_is_imported(release):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).by)"
    pickled = read_bytes(release / "StratifiedResult.pickle")
    assert subprocess.check_output([sys.executable, "-c", script], input=pickled).strip() == b"type"


@pytest.mark.r_package
def test_a_saved_r_fit_gives_its_table_and_lends_its_prior(release):
    script = """
        library(epbbio)
        saved <- readRDS("fit.rds")
        again <- epbFit(
            saved$counts, rep(c("KO", "WT"), 5), c("KO", "WT"), weights = "voom",
            prior = saved$fit$prior
        )
        same <- function(fit) all.equal(epbTopTable(fit, number = Inf, confint = TRUE), saved$top)
        cat(same(saved$fit), same(again))"""
    assert subprocess.check_output(["Rscript", "-"], input=script, text=True, cwd=release) == (
        "TRUE TRUE"
    )
