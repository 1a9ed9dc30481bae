"""Unfiltered counts near zero give no flood of discoveries, however they reach us."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epb_bio as epb
from epb_bio.counts.low_counts import find_low_counts
from tests import helpers

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
GROUP = np.repeat([0, 1], [3, 9])
SAMPLES = pd.DataFrame({"g": np.array(list("AB"))[GROUP], "batch": list("xy" * 6)})


def sparse_counts(n=3000):
    """Simulated, with no effects."""
    rng = np.random.default_rng(1)
    return rng.poisson(rng.gamma(0.5, 4, (n, 1)) * rng.uniform(0.8, 1.2, 12))


def log_cpm(counts):
    return np.log2((counts + 0.5) / counts.sum(axis=0) * 1e6)


def found(result):
    return (result.table["adj.P.Val"] <= 0.1).sum()


def forms(counts):
    v = epb.voom(counts, SAMPLES["g"])
    return {
        "counts": (counts, {"weights": "voom", "filter_genes": False}),
        "voom": (v.E.to_numpy(), {"weights": v.weights.to_numpy()}),
        "log CPM": (log_cpm(counts), {}),
        "trend": (log_cpm(counts), {"trend": True}),
        "normalised": (np.log2(counts / np.linspace(0.8, 1.2, 12) + 1), {"weights": "equal"}),
    }


@pytest.mark.parametrize("form", ["counts", "voom", "log CPM", "trend", "normalised"])
@pytest.mark.parametrize("design", ["~ g", "~ batch + g"])
@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
def test_nothing_is_found_where_nothing_differs(form, design, method):
    counts = sparse_counts()
    values, options = forms(counts)[form]
    result = epb.fit_model(values, design, samples=SAMPLES, method=method, **options).test("A - B")
    assert found(result) <= 2
    assert "low_counts" in [note.kind for note in result.notes]
    assert list(result.table["status"]) == [
        "tested" if total > 12 else "too few counts" for total in counts.sum(axis=1)
    ]


def test_without_the_guard_the_papers_formula_floods():
    result = epb.fit(log_cpm(sparse_counts()), SAMPLES["g"], ("A", "B"), guard=False)
    assert found(result) > 30


def test_genes_that_are_switched_off_are_still_found():
    counts = sparse_counts()
    counts[:600] = np.random.default_rng(0).negative_binomial(20, 0.2, (600, 12))
    counts[:5, :3] = 0
    for design in ("~ g", "~ batch + g"):
        table = epb.fit_model(log_cpm(counts), design, samples=SAMPLES).test("A - B").table
        assert table["adj.P.Val"].iloc[:5].max() < 0.01


def test_the_noise_is_that_of_simulated_poisson_counts():
    counts = sparse_counts()
    counts[:3] = [[2], [7], [40]]
    draws = np.random.default_rng(0).poisson([[2], [7]], (2, 200_000))
    noise = find_low_counts(log_cpm(counts), GROUP).noise
    assert_allclose(noise[:3], [*np.log2(draws + 0.5).var(axis=1), 0], rtol=0.02)


def test_filtered_counts_and_other_values_are_left_alone():
    counts = helpers.counts(2000).to_numpy()
    logs = helpers.log_values(2000).to_numpy()
    for values in (
        log_cpm(counts[counts.sum(axis=1) > 50]),
        logs,
        logs.clip(5),
        logs.round(2),
        logs // 4,
    ):
        assert find_low_counts(values, helpers.IN_KO.astype(int)) is None


@pytest.mark.parametrize("design", ["~ g", "~ batch + g"])
def test_no_interval_is_narrower_than_counting_noise_allows_and_storing_keeps_that(design):
    logs, adata = log_cpm(sparse_counts()), anndata.AnnData(np.zeros((1, 1)))
    result = epb.fit_model(logs, design, samples=SAMPLES).test("A - B")
    epb.store(adata, result)
    intervals = epb.restore(adata).confint().dropna()
    noise = find_low_counts(logs, GROUP).noise[intervals.index]
    least = 2 * stats.norm.isf(0.025) * np.sqrt(noise * (1 / 3 + 1 / 9))
    assert (intervals["CI.R"] - intervals["CI.L"] >= least * (1 - 1e-6)).all()
    assert_allclose(intervals, result.confint().dropna())


def test_pairs_of_low_counts_find_nothing():
    labels, pair = list("AAABBB"), list("abcabc")
    assert not found(epb.fit(log_cpm(sparse_counts()[:, :6]), labels, ("A", "B"), pair=pair))
