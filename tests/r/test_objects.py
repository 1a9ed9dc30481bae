import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import epb_bio as epb
from epb_bio.r import session
from tests.helpers import (
    CONTRAST,
    GROUP,
    PBMC_CONTRAST,
    QUIET_GROUP,
    counts,
    log_values,
    p_values,
    r_matrix,
    r_strings,
)

pytestmark = pytest.mark.r
COLUMNS = ["logFC", "AveExpr", "t", "P.Value", "adj.P.Val", "z"]


@pytest.mark.r_package
@pytest.mark.filterwarnings(QUIET_GROUP)
def test_one_elist_gives_one_table_by_all_three_routes(r, pbmc, tmp_path):
    group = r_strings(pbmc.obs["group"])
    v = r("""function(x, group, path) {
        v <- voom(calcNormFactors(DGEList(x, group = group)), cbind(group == "Moderate", 1))
        saveRDS(v, path)
        v
    }""")(r_matrix(pbmc.X.T), group, str(tmp_path / "v.rds"))
    values, weights = np.array(v.rx2("E")), np.array(v.rx2("weights"))
    arrays = epb.fit(values, list(group), PBMC_CONTRAST, weights=weights).table[COLUMNS]
    assert_allclose(epb.fit(v, group, PBMC_CONTRAST).table[COLUMNS], arrays, rtol=1e-8)

    script = """
        fit <- epbbio::epbFit(readRDS("v.rds"), contrast = c("Moderate", "HC"))
        write.csv(epbbio::epbTopTable(fit, number = Inf, sort.by = "none"), "top.csv")"""
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    assert_allclose(pd.read_csv(tmp_path / "top.csv")[COLUMNS], arrays, rtol=1e-8)

    limma = r("function(v) topTable(eBayes(lmFit(v)), 1, Inf, sort.by = 'none')")(v)
    assert_allclose(arrays[COLUMNS[:2]].T, [limma.rx2(name) for name in COLUMNS[:2]], atol=1e-10)


@pytest.mark.r_package
def test_r_offers_every_option_of_fit():
    listed = subprocess.check_output(["Rscript", "-e", "cat(names(formals(epbbio::epbFit)))"])
    # R has no `.raw`, and calls a layer an assay.
    renamed = {"data": "object", "layer": "assay"}
    ours = [name for name in inspect.signature(epb.fit).parameters if name != "use_raw"]
    assert listed.decode().split() == [renamed.get(name, name.replace("_", ".")) for name in ours]


CONTAINERS = [
    "x",
    "`storage.mode<-`(x, 'integer')",
    "data.frame(symbol = factor(rownames(x)), x, check.names = FALSE)",
    "Matrix::Matrix(x, sparse = TRUE)",
    "DGEList(x, group = group)",
    "SummarizedExperiment(list(other = x / 7, counts = x))",
    "SingleCellExperiment(list(counts = Matrix::Matrix(x, sparse = TRUE)))",
    "ExpressionSet(x)",
]


@pytest.mark.parametrize("code", CONTAINERS)
def test_containers_give_the_same_result_live_and_from_a_file(r, made, code, tmp_path):
    expected = epb.fit(counts(), GROUP, CONTRAST, weights="voom").table
    r["saveRDS"](made(code), str(tmp_path / "x.rds"))
    for data in (made(code), epb.read_table(tmp_path / "x.rds")):
        table = epb.fit(data, GROUP[::-1], CONTRAST, weights="voom").table
        assert list(table.index) == list(expected.index)
        assert_allclose(table[COLUMNS], expected[COLUMNS], rtol=1e-8)
    assert_allclose(epb.voom(made(code), GROUP).weights, epb.voom(counts(), GROUP).weights)


@pytest.mark.parametrize(
    "code",
    [
        "y <- DGEList(x, group = group, genes = data.frame(n = c(NA, 2:400)))\n"
        "calcNormFactors(y, method = 'RLE')",
        "voom(DGEList(x, group = group), model.matrix(~ group + I(1:9 %% 2)))",
    ],
)
def test_a_saved_elist_or_dgelist_opens_whole_without_r(r, made, code, tmp_path):
    r["saveRDS"](made(code), str(tmp_path / "x.rds"))
    script = """import sys; sys.modules['rpy2'] = None
import epb_bio as epb
epb.fit(epb.read_table('x.rds'), 'group', ('KO', 'WT')).table.to_pickle('table.pkl')"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    live = epb.fit(made(code), "group", CONTRAST)
    assert_frame_equal(pd.read_pickle(tmp_path / "table.pkl"), live.table, check_index_type=False)
    assert "own normalisation factors" in live.summary() or "adjusted for" in live.summary()


def test_a_design_with_donors_gives_pairs(made):
    v = made("voom(x[, 1:8], model.matrix(~ factor(rep(1:4, 2)) + group[1:8]))")
    named = epb.fit(v, GROUP, CONTRAST, pair=[1, 2, 3, 4] * 2)
    assert_allclose(p_values(epb.fit(v, GROUP, CONTRAST)), p_values(named), rtol=1e-6)
    both = epb.compare(v, GROUP, CONTRAST, pair=[1, 2, 3, 4] * 2, methods=["dvepb", "limma"])
    fit = made("function(v) eBayes(lmFit(v))")(v)
    assert_allclose(both.table["logFC"], -np.array(fit.rx2("coefficients"))[:, 4], atol=1e-10)
    assert_allclose(both.table["P.Value.limma"], np.array(fit.rx2("p.value"))[:, 4])


@pytest.mark.parametrize(
    ("code", "contrast"),
    [
        ("group", CONTRAST),
        ("factor(group, c('WT', 'KO'))", CONTRAST),
        ("group == 'KO'", (True, False)),
        ("as.integer(group == 'KO')", (1, 0)),
        ("as.numeric(group == 'KO')", (1, 0)),
    ],
)
def test_na_labels_are_missing(made, code, contrast):
    with pytest.warns(epb.EPBWarning, match="no group: 'WT-5'"):
        result = epb.fit(log_values(), made(f"replace({code}, 9, NA)"), contrast)
    assert_allclose(
        result.table["t"], epb.fit(log_values().iloc[:, :8], GROUP, CONTRAST).table["t"]
    )


def test_square_and_one_row_matrices_keep_names_and_orientation(made):
    square = made(
        "y <- x[1:9, ]; storage.mode(y) <- 'integer'; y[1, 2] <- NA\n"
        "`rownames<-`(y, c('\\u03b3', 8:1))"
    )
    table = epb.fit(square, GROUP, CONTRAST, method="welch", weights="equal").table
    assert list(table.index) == ["γ", *"87654321"]
    assert_allclose(table["AveExpr"][1:], counts()[1:9].mean(axis=1))
    assert table["df_a"].iloc[0] == 2
    one = epb.fit(made("log2(x[50, , drop = FALSE])"), GROUP, CONTRAST, method="welch")
    assert list(epb.to_r(one).rx2("logFC")) == one.table["logFC"].tolist()
    assert list(epb.to_r(one).rownames) == ["g49"]


@given(
    st.lists(
        st.tuples(
            st.none() | st.text(st.characters(codec="utf-8", exclude_characters="\0")),
            st.none() | st.integers(-(2**31) + 1, 2**31 - 1),
            st.none() | st.booleans(),
            st.floats(),
        ),
        min_size=1,
    )
)
def test_any_table_survives_a_trip_through_r(rows):
    table = pd.DataFrame(rows, columns=["text", "whole", "flag", 'a"); stop("'], dtype=object)
    table = table.astype({"whole": "Int32", "flag": "boolean", table.columns[3]: float})
    back = session.call("asItIs", table)
    assert list(back) == list(table)
    for name in table:
        assert back[name].isna().tolist() == table[name].isna().tolist()
        assert back[name].dropna().tolist() == table[name].dropna().tolist()


def test_to_r_gives_a_data_frame_with_na_and_an_id_column(r):
    x = counts().rename(index={"g1": "g0"})
    result = epb.fit(x, GROUP, CONTRAST, weights="voom")
    frame = epb.to_r(result)
    assert list(r["class"](frame)) == ["data.frame"]
    assert list(frame.rx2("ID")) == list(x.index)
    assert_allclose(frame.rx2("P.Value"), p_values(result))
    assert r("function(x) anyNA(x$t) && !any(is.nan(x$t))")(frame)[0]


def test_everything_works_under_the_users_converter(r, made):
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri, pandas2ri

    y = made("DGEList(x, group = group)")
    expected = epb.compare(y, "group", CONTRAST, methods=["dvepb", "limma"]).table
    with (robjects.default_converter + numpy2ri.converter + pandas2ri.converter).context():
        both = epb.compare(y, "group", CONTRAST, methods=["dvepb", "limma"])
        v, frame = epb.to_r(epb.voom(y, "group")), epb.to_r(both.results["dvepb"])
    assert_frame_equal(both.table, expected)
    assert_allclose(frame.rx2("logFC"), expected["logFC"])
    change = r("function(v) lmFit(v)$coefficients %*% c(1, -1)")(v)
    assert_allclose(np.ravel(change), epb.fit(v, "group", CONTRAST).table["logFC"], atol=1e-10)


@pytest.mark.parametrize(
    ("options", "call"),
    [
        ({"trend": True}, "eBayes(fit, trend = TRUE)$p.value[, 1]"),
        ({"robust": True}, "eBayes(fit, robust = TRUE)$p.value[, 1]"),
        ({"lfc": 0.5}, "treat(fit, lfc = 0.5)$p.value[, 1]"),
        ({"alternative": "less"}, "with(unclass(eBayes(fit)), pt(t[, 1], df.total))"),
    ],
)
def test_limmas_options_are_passed_on(made, options, call):
    expected = made(f"fit <- lmFit(log2(x + 1), cbind(group == 'KO', 1)); {call}")
    both = epb.compare(np.log2(counts() + 1), GROUP, CONTRAST, methods="limma", **options)
    assert_allclose(both.table["P.Value.limma"], np.array(expected))


@pytest.mark.parametrize(
    "options", [{}, {"lfc": 0.5}, {"trend": True}, {"robust": True}, {"alternative": "less"}]
)
def test_limma_leaves_a_feature_with_an_empty_group_untested(options):
    y = log_values()
    y.iloc[0, :4] = y.iloc[1, 4:] = y.iloc[2] = np.nan
    p = epb.compare(y, GROUP, CONTRAST, methods="limma", **options).table["P.Value.limma"]
    assert list(p.index[p.isna()]) == ["g0", "g1", "g2"]


def test_a_model_matrix_from_r_serves_as_covariates(made):
    batch = made("model.matrix(~ rep(c('x', 'y', 'y'), 3))[, -1, drop = FALSE]")
    expected = epb.fit(log_values(), GROUP, CONTRAST, covariates=list("xyy") * 3)
    assert_allclose(
        p_values(epb.fit(log_values(), GROUP, CONTRAST, covariates=batch)), p_values(expected)
    )


def test_a_top_table_goes_to_r_in_its_own_order(r):
    top = epb.fit(log_values(), GROUP, CONTRAST).top_table(5)
    frame = epb.to_r(top)
    assert list(r["rownames"](frame)) == list(top.index)
    assert_allclose(frame.rx2("P.Value"), top["P.Value"])


@pytest.mark.r_package
def test_r_and_python_sort_alike_after_a_one_sided_test(tmp_path):
    y, keys = log_values(), ["p", "B", "z", "t", "logFC", "AveExpr"]
    y.iloc[:20, :4] -= np.linspace(20, 60, 20)[:, None]  # P-values that round to 1.
    y.to_csv(tmp_path / "y.csv")
    script = """
        y <- read.csv("y.csv", row.names = 1)
        fit <- epbbio::epbFit(y, substr(names(y), 1, 2), c("KO", "WT"), alternative = "greater")
        for (key in commandArgs(TRUE)) {
            cat(rownames(epbbio::epbTopTable(fit, number = Inf, sort.by = key)), "")
        }"""
    theirs = subprocess.check_output(["Rscript", "-e", script, *keys], cwd=tmp_path, text=True)
    result = epb.fit(y, GROUP, CONTRAST, alternative="greater")
    assert theirs.split() == [n for key in keys for n in result.top_table(None, sort_by=key).index]
