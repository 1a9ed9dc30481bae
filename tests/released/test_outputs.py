"""The first release's numbers still come out, and what it stored still opens whole."""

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
    FIRST,
    METHODS,
    fitted,
    frozen_table,
    simulated,
    whole_table,
)


def assert_gives(result, case, method, rtol=1e-9):
    table, expected = whole_table(result), frozen_table(case, method)
    assert list(table.index) == list(expected.index)
    assert list(table["status"]) == list(expected.pop("status"))
    assert_allclose(table[list(expected)], expected, rtol=rtol, atol=1e-12)


def unpickled(name):
    return pickle.loads((FIRST / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_the_tables_are_unchanged(case, method):
    # The solver's last digits depend on the machine's linear algebra.
    assert_gives(fitted(case, method), case, method, 1e-6 if method.endswith("epb") else 1e-9)


@pytest.fixture(params=["h5ad", "pickle"])
def stored(request):
    if request.param == "pickle":
        return unpickled("Result"), unpickled("StratifiedResult")
    adata = anndata.read_h5ad(FIRST / "results.h5ad")
    return epb.restore(adata), epb.restore(adata, "by_type")


def test_a_stored_result_tabulates_prints_reports_and_is_stored_again(stored, tmp_path):
    result, adata = stored[0], anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, result)
    for copy in (result, epb.restore(adata), pickle.loads(pickle.dumps(result))):
        assert type(copy) is epb.Result
        assert_gives(copy, "voom", "dvepb")
        assert "DVEPB: KO (5 samples) v WT (5 samples)" in copy.summary()
    result.report(tmp_path / "report.html")
    assert "voom" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_stored_results_by_type_give_their_tables(stored):
    by_type = stored[1]
    assert type(by_type) is epb.StratifiedResult
    assert list(by_type.results) == ["B", "T/NK"]
    for name, result in by_type.results.items():
        assert_gives(result, "by type", name)
    assert len(by_type.table) == 120
    assert "KO minus WT, by type" in repr(by_type)


def test_scanpy_still_reads_its_layout():
    frame = sc.get.rank_genes_groups_df(anndata.read_h5ad(FIRST / "results.h5ad"), "T/NK")
    expected = frozen_table("by type", "T/NK").loc[frame["names"]]
    assert_allclose(frame["pvals"], expected["P.Value"].fillna(1))


def test_a_stored_pseudobulk_still_knows_its_types_and_donors():
    summed = anndata.read_h5ad(FIRST / "pseudobulk.h5ad")
    with pytest.warns(epb.EPBWarning, match="pair='litter'"):
        by_type = epb.fit_by(summed, "group", CONTRAST, min_cells=0)
    assert_gives(by_type.results["B"], "by type", "B", 1e-6)


def test_a_pickled_comparison_gives_its_tables():
    both = unpickled("Comparison")
    assert type(both) is epb.Comparison
    for method in METHODS:
        assert_gives(both.results[method], "plain", method)
        expected = frozen_table("plain", method)["adj.P.Val"]
        assert both.discoveries(0.1)[method] == (expected <= 0.1).sum()
    assert "KO minus WT" in repr(both)


@pytest.mark.filterwarnings("ignore:The prior was stored without its trend")
@pytest.mark.parametrize(("name", "case"), [("Prior", "plain"), ("Prior-with-a-trend", "trend")])
def test_a_pickled_prior_gives_the_table_of_its_fit(name, case):
    prior = unpickled(name)
    assert type(prior) is epb.Prior
    again = epb.fit(simulated("logs"), "group", CONTRAST, prior=prior, **CASES[case][1])
    assert_gives(again, case, "dvepb")


def test_pickled_voom_is_fitted_and_plotted():
    v = unpickled("Voom")
    assert type(v) is epb.Voom
    expected = epb.fit(simulated("counts"), "group", CONTRAST, weights="voom", filter_genes=False)
    assert_allclose(epb.fit(v, "group", CONTRAST).table["t"], expected.table["t"], rtol=1e-6)
    assert epb.pl.voom_trend(v).get_legend()


def test_a_pickle_opens_before_the_package_is_imported():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).by)"
    command = [sys.executable, "-c", script, FIRST / "StratifiedResult.pickle"]
    assert subprocess.check_output(command, text=True) == "type\n"


@pytest.mark.r_package
def test_a_saved_r_fit_gives_its_table_and_lends_its_prior():
    script = """
        library(epbbio)
        saved <- readRDS("fit.rds")
        again <- epbFit(
            saved$counts, rep(c("KO", "WT"), 5), c("KO", "WT"), weights = "voom",
            prior = saved$fit$prior
        )
        same <- function(fit) all.equal(epbTopTable(fit, number = Inf, confint = TRUE), saved$top)
        cat(same(saved$fit), same(again))"""
    assert subprocess.check_output(["Rscript", "-"], input=script, text=True, cwd=FIRST) == (
        "TRUE TRUE"
    )
