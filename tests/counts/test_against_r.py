import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import epb_bio as epb
from epb_bio.core.lowess import lowess
from epb_bio.counts.filtering import expressed
from epb_bio.counts.tmm import tmm_factors
from tests.helpers import CONTRAST, GROUP, counts, r_matrix, r_strings

pytestmark = pytest.mark.r


@pytest.fixture(scope="module")
def cell_types(r, data_file):
    """Every cell type's counts and groups, without its empty samples, as R reads them."""
    r("suppressMessages(library(SingleCellExperiment))")
    pb = r["readRDS"](str(data_file("pbmc_pb.rds")))
    groups, types = np.array(r("function(x) x$group_id")(pb)), {}
    for name in r["assayNames"](pb):
        x = np.array(r["assay"](pb, name), dtype=float)
        types[name] = x[:, x.any(axis=0)], groups[x.any(axis=0)]
    return types


@pytest.fixture(params=["pbmc", "iNK", "Th2-like"])
def case(request, pbmc, cell_types):
    if request.param == "pbmc":
        return pbmc.X.T.astype(float), pbmc.obs["group"].to_numpy(dtype=str)
    x, groups = cell_types[request.param]
    replicated = np.array([(groups == name).sum() > 1 for name in groups])
    return x[:, replicated], groups[replicated]


def test_filter_and_tmm_are_edgers_in_every_cell_type(r, cell_types):
    assert len(cell_types) == 14
    for x, groups in cell_types.values():
        # With an odd number of samples, counts of 10 fall exactly on the cut-off.
        for k in (len(groups), len(groups) - 1):
            smallest = np.unique(groups[:k], return_counts=True)[1].min()
            keep = r["filterByExpr"](r_matrix(x[:, :k]), group=r_strings(groups[:k]))
            assert_array_equal(expressed(x[:, :k], x[:, :k].sum(axis=0), smallest), np.array(keep))
        expected = np.array(r["calcNormFactors"](r_matrix(x)))
        assert_allclose(tmm_factors(x, x.sum(axis=0)), expected, rtol=1e-6)


def test_filter_is_edgers_for_large_groups(r):
    x = np.random.default_rng(0).poisson(np.linspace(5, 15, 500)[:, None], (500, 41)).astype(float)
    keep = r["filterByExpr"](r_matrix(x), group=r("rep(1:2, c(20, 21))"))
    assert_array_equal(expressed(x, x.sum(axis=0), 20), np.array(keep))


@pytest.mark.filterwarnings("ignore:.*have no counts at all")
@pytest.mark.parametrize("span", [0.5, "adaptive"])
@pytest.mark.parametrize("by_group", [False, True])
def test_voom_is_limmas(r, case, span, by_group):
    x, groups = case
    expected = r("""function(x, group, adaptive, by_group) {
        span <- if (adaptive) chooseLowessSpan(nrow(x), 50, 0.3, 1 / 3) else 0.5
        size <- colSums(x) * calcNormFactors(x)
        v <- fixedVoom(x, model.matrix(~group), lib.size = size, span = span)
        if (by_group) for (k in split(seq_along(group), group)) {
            v$weights[, k] <- fixedVoom(x[, k], lib.size = size[k], span = span)$weights
        }
        list(v$E, v$weights)
    }""")(r_matrix(x), r_strings(groups), span == "adaptive", by_group)
    ours = epb.voom(x, groups, span=span, by_group=by_group)
    assert_allclose(ours.E, np.array(expected[0]), rtol=0, atol=1e-6)
    assert_allclose(ours.weights, np.array(expected[1]), rtol=1e-6)


def test_the_whole_pipeline_is_edger_and_limmas_with_covariates(r):
    x, batch = counts(), list("xyxyxyxyy")
    expected = r("""function(x, group, batch) {
        y <- DGEList(x, group = group)
        keep <- filterByExpr(y)
        design <- model.matrix(~ I(group == "KO") + batch)
        fit <- lmFit(fixedVoom(calcNormFactors(y[keep, , keep.lib.sizes = FALSE]), design), design)
        replace(rep(NA, nrow(x)), keep, fit$coefficients[, 2])
    }""")(r_matrix(x), r_strings(GROUP), r_strings(batch))
    ours = epb.fit(x, GROUP, CONTRAST, weights="voom", covariates=batch).table
    assert_allclose(ours["logFC"], np.array(expected), atol=1e-8)
    assert set(ours["status"]) == {"tested", "too few counts"}


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(8, 600),
    span=st.floats(0.3, 1),
    step=st.floats(0.001, 2),
)
def test_lowess_is_rs_with_and_without_ties(r, seed, n, span, step):
    rng = np.random.default_rng(seed)
    x = np.rint(rng.exponential(size=n) / step) * step
    y = np.sin(x) + rng.standard_t(2, n)
    knots, heights = map(np.array, r["lowess"](r_matrix(x), r_matrix(y), f=span))
    assert_allclose(np.interp(knots, *lowess(x, y, span)), heights, atol=1e-8)
