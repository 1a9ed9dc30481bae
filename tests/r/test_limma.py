"""A linear model beside real limma and edgeR."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.helpers import p_values, r_matrix, r_strings
from tests.models import SAMPLES, counts, logs, weights

pytestmark = pytest.mark.r
DESIGN = "~ batch + age + group"


def in_limma(r, code, y, model, w=None):
    function = r(f"function(y, design, w, block) {{ {code} }}")
    arguments = r_matrix(y), r_matrix(model.design), r("NULL") if w is None else r_matrix(w)
    return np.array(function(*arguments, r_strings(SAMPLES["person"])))


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("kind", ["plain", "weights", "gaps", "one variance"])
def test_moderated_t_is_limmas(r, kind, trend):
    y, w = logs(gaps=0.25 * (kind == "gaps")), weights() if kind == "weights" else None
    y.iloc[0] = 5
    if kind == "one variance":
        y = logs() * 0 + np.random.default_rng(3).uniform(-1, 1, y.shape)
    model = epb.fit_model(y, DESIGN, samples=SAMPLES, weights=w, trend=trend, method="moderated_t")
    start = (
        f"fit <- suppressWarnings(eBayes(lmFit(y, design, weights = w), trend = {trend:d} > 0));"
    )
    code = start + "cbind(fit$coefficients[, 4], fit$Amean, fit$t[, 4], fit$p.value[, 4])"
    ours, theirs = model.test("B - A").table, in_limma(r, code, y, model, w)
    # Where gaps empty a group, limma drops another column, and its coefficient changes meaning.
    rows = y.notna().T.groupby(SAMPLES["group"]).any().all().to_numpy() & ours["t"].notna()
    assert rows.sum() > 180
    columns = ["logFC", "AveExpr", "t", "P.Value"]
    assert_allclose(ours[columns][rows], theirs[rows], rtol=1e-6, atol=1e-9)
    if kind in ("plain", "one variance"):
        theirs = in_limma(r, start + "f <- fit[, 4:6]; cbind(f$F, f$F.p.value)", y, model)
        assert_allclose(model.test("group").table[["F", "P.Value"]], theirs, rtol=1e-6, atol=1e-12)


def test_under_weights_f_is_exact_and_has_limmas_variance(r):
    y, w = logs(), weights()
    model = epb.fit_model(y, DESIGN, samples=SAMPLES, weights=w, method="moderated_t")
    code = """fit <- eBayes(lmFit(y, design, weights = w))
        smaller <- lmFit(y, design[, 1:3], weights = w)
        gain <- smaller$sigma^2 * smaller$df.residual - fit$sigma^2 * fit$df.residual
        pf(gain / 3 / fit$s2.post, 3, fit$df.total, lower.tail = FALSE)"""
    assert_allclose(p_values(model.test("group")), in_limma(r, code, y, model, w), rtol=1e-6)


@pytest.mark.parametrize("asked", [{}, {"lfc": 0.4}, {"alternative": "less"}])
def test_compare_runs_real_limma_on_any_contrast(asked):
    options = {"samples": SAMPLES, "weights": weights(), "trend": True} | asked
    both = epb.compare(
        logs(), DESIGN, "A - (B + C)/2", methods=["dvepb", "moderated_t", "limma"], **options
    )
    assert_allclose(both.table["P.Value.limma"], both.table["P.Value.moderated_t"], rtol=1e-6)
    assert "Discoveries for A - (B + C)/2" in repr(both)
    assert epb.pl.against_limma(both).get_legend()


def test_compare_takes_a_model_and_f():
    model = epb.fit_model(logs(), DESIGN, samples=SAMPLES)
    both = epb.compare(model, "group", methods=["dvepb", "moderated_t", "limma"])
    assert_allclose(both.table["P.Value.limma"], both.table["P.Value.moderated_t"], rtol=1e-6)
    assert_allclose(both.table["P.Value.dvepb"], p_values(model.test("group")))


def test_the_filter_and_voom_see_the_whole_design(r):
    model = epb.fit_model(counts(), DESIGN, samples=SAMPLES, weights="voom", method="moderated_t")
    code = """y <- DGEList(y)
        y <- calcNormFactors(y[filterByExpr(y, design), , keep.lib.sizes = FALSE])
        eBayes(lmFit(fixedVoom(y, design)))$t[, 4]"""
    ours = model.test("B - A").table["t"].dropna()
    assert len(ours) < 300
    assert_allclose(ours, in_limma(r, code, counts(), model), rtol=1e-6)


def test_an_elist_brings_its_own_design_and_weights(r):
    samples = r["data.frame"](group=r_strings(SAMPLES["group"]), batch=r_strings(SAMPLES["batch"]))
    v = r("function(y, s) voom(DGEList(y, samples = s), model.matrix(~ batch + group, s))")(
        r_matrix(counts()), samples
    )
    options = {"samples": SAMPLES, "weights": np.array(v.rx2("weights"))}
    expected = epb.fit_model(np.array(v.rx2("E")), "~ batch + group", **options).test("B - A")
    for result in (
        epb.fit_model(v).test("groupB"),
        epb.fit_model(v, v.rx2("design")).test(r("c(0, 0, 1, 0, 0)")),
        epb.fit_model(v, "~ group + batch").test(("group", "B", "A")),
    ):
        assert_allclose(p_values(result), p_values(expected), rtol=1e-5)
    with pytest.warns(epb.EPBWarning, match="own design also has 'batchy'"):
        epb.fit_model(v, "~ group")
