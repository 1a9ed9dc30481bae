"""Whatever a container carries is used, refused or named: live, and from its rds file."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from numcodecs import Zstd
from numpy.testing import assert_allclose

import epb_bio as epb
from epb_bio.r import session
from tests.helpers import CONTRAST, GROUP, counts, p_values

pytestmark = pytest.mark.r
SETUP = """
    suppressMessages(library(DESeq2))
    set.seed(1)
    storage.mode(x) <- "integer"
    group <- factor(group, c("WT", "KO"))
    batch <- factor(c(1, 1, 1, 2, 1, 2, 2, 2, 2))
    design <- model.matrix(~ group)
    factors <- c(0.5, 0.7, 0.6, 0.4, 1.5, 2, 1.2, 1.8, 1.4)
    bias <- matrix(rnorm(length(x), sd = 0.3), nrow(x))
    bias <- bias - rowMeans(bias)
    y <- DGEList(x, group = group)
    dds <- DESeqDataSetFromMatrix(x, data.frame(group, batch), ~ group)
"""


@pytest.fixture(params=["live", "rds"])
def given(request, r, made, tmp_path):
    def make(code):
        value = made(SETUP + code)
        if request.param == "live":
            return value
        r["saveRDS"](value, str(tmp_path / "x.rds"))
        return epb.read_table(tmp_path / "x.rds")

    return make


def limmas_change(made, sizes, design="design"):
    """logFC from limma's voom, with the library sizes that the R code gives."""
    fit = f"lmFit(fixedVoom(x, {design}, lib.size = {sizes}), {design})"
    return np.array(made(f'{SETUP}{fit}$coefficients[, "groupKO"]'))


def fitted(data, **options):
    return epb.fit(data, "group", CONTRAST, filter_genes=False, method="welch", **options)


SCALED = "exp(scaleOffset(y, log(factors))$offset)"


@pytest.mark.parametrize(
    ("code", "sizes", "said"),
    [
        ("sizeFactors(dds) <- factors; dds", SCALED, "'sizeFactor'"),
        ("y$samples$lib.size <- 1e6; y", "rep(1e6, 9)", "own library sizes"),
        ("y$samples$lib.size <- 999 * factors; y", "999 * factors", "own library sizes"),
        ("y$offset <- log(1e5 * factors); y", "1e5 * factors", "own 'offset'"),
        ("y$offset <- makeCompressedMatrix(log(factors), dim(x), TRUE); y", SCALED, "'offset'"),
        ("normalizationFactors(dds) <- t(factors + 0 * t(x)); dds", SCALED, "Factors'"),
        (
            "y$samples$lib.size <- 2 * colSums(x) + 1:9; y",
            "(s <- 2 * colSums(x) + 1:9) * calcNormFactors(x, lib.size = s)",
            "voom weights",
        ),
    ],
)
def test_the_objects_own_scaling_gives_limmas_log_fold_changes(given, made, code, sizes, said):
    result = fitted(given(code))
    assert_allclose(result.table["logFC"], limmas_change(made, sizes), atol=1e-8)
    assert said in result.summary()


TXIMPORT = "colSums(x / exp(bias)) * calcNormFactors(x / exp(bias))"


@pytest.mark.parametrize(
    ("code", "offset"),
    [
        ("scaleOffset(y, bias)", "scaleOffset(y, bias)$offset"),
        ("normalizationFactors(dds) <- exp(bias); dds", "scaleOffset(y, bias)$offset"),
        ("y$offset.prior <- bias; y", f"t(t(bias) + log({TXIMPORT}))"),
        (
            "assay(dds, 'avgTxLength', FALSE) <- 900 * exp(bias); dds",
            f"t(t(bias) + log({TXIMPORT}))",
        ),
        (
            "SummarizedExperiment(list(counts = x, length = 900 * exp(bias)), colData = y$samples"
            "['group'], metadata = list(countsFromAbundance = 'no'))",
            f"t(t(bias) + log({TXIMPORT}))",
        ),
        (
            "y <- calcNormFactors(y, 'RLE'); y$offset.prior <- bias; y",
            "t(t(bias) + getOffset(calcNormFactors(y, 'RLE')))",
        ),
    ],
)
def test_an_offset_for_each_count_gives_voom_on_those_library_sizes(given, made, code, offset):
    by_hand = made(f"""{SETUP}
        size <- exp({offset})
        fit <- lmFit(E <- log2((x + 0.5) / (size + 1) * 1e6), design)
        trend <- lowess(round(rowMeans(log2(x + 0.5)), 11), sqrt(fit$sigma), f = 0.5)
        at <- fitted(fit) + log2((size + 1) / 1e6)
        weights <- approx(trend, xout = at, rule = 2, ties = mean)$y^-4
        lmFit(E, design, weights = matrix(weights, nrow(x)))$coefficients[, 2]""")
    assert_allclose(fitted(given(code), weights="voom").table["logFC"], by_hand, atol=1e-7)


def test_log_values_under_an_offset_are_edgers(made):
    y = made(SETUP + "scaleOffset(y, bias)")
    theirs = made("function(y) log2(edgeR::cpm(y$counts + 0.5, offset = y$offset))")(y)
    assert_allclose(epb.voom(y, "group").E, np.array(theirs), atol=1e-3)


def test_given_offsets_and_size_factors_are_those_that_an_object_would_carry(made):
    factors, bias = (np.array(made(SETUP + name)) for name in ("factors", "bias"))
    for options, code in (
        (
            {"size_factors": pd.Series(factors, GROUP.index)[::-1]},
            "sizeFactors(dds) <- factors; dds",
        ),
        ({"offset": np.log(factors)}, "sizeFactors(dds) <- factors; dds"),
        ({"offset": (counts() * 0 + bias)[::-1]}, "scaleOffset(y, bias)"),
    ):
        ours = epb.fit(counts(), GROUP, CONTRAST, weights="voom", filter_genes=False, **options)
        assert_allclose(ours.table["logFC"], fitted(made(SETUP + code)).table["logFC"], atol=1e-9)
        assert "scaled by the given" in ours.summary()


@pytest.mark.r_package
def test_r_passes_offsets_and_size_factors_on():
    script = """
        library(epbbio)
        set.seed(1)
        x <- matrix(rnbinom(2400, mu = 2^runif(400, 4, 10), size = 10), ncol = 6)
        group <- rep(1:2, 3)
        sizes <- c(1, 2, 3, 1, 2, 2) * 1e5
        expected <- limma::voom(x, cbind(1, group), lib.size = sizes)$E
        assays <- list(raw = x, o = t(log(sizes) + 0 * t(x)))
        se <- SummarizedExperiment::SummarizedExperiment(assays)
        fit <- epbFit(x, group, 1:2, weights = "voom", filter.genes = FALSE, size.factors = sizes)
        same <- function(v) all.equal(v$E, expected, check.attributes = FALSE)
        cat(
            same(epbVoom(x, group, size.factors = sizes)),
            same(epbVoom(x, group, offset = log(sizes))),
            same(epbVoom(se, group, assay = "raw", offset = "o")),
            all.equal(fit$Amean, rowMeans(expected), check.attributes = FALSE)
        )"""
    assert (
        subprocess.check_output(["Rscript", "-"], input=script, text=True) == "TRUE " * 3 + "TRUE"
    )


def test_library_sizes_that_may_or_may_not_be_a_filters_are_pointed_out(given, made):
    y = given("y$samples$lib.size <- round(colSums(x) * 3 / factors); y")
    with pytest.warns(epb.EPBWarning, match="size_factors='lib.size'"):
        fitted(y)
    expected = limmas_change(made, "round(colSums(x) * 3 / factors)")
    assert_allclose(fitted(y, size_factors="lib.size").table["logFC"], expected, atol=1e-8)


@pytest.mark.parametrize("formula", ["~ batch + group", "~ 0 + group + batch"])
def test_a_deseq_data_set_is_fitted_by_voom_under_its_own_design(given, made, formula):
    result = fitted(given(f"design(dds) <- {formula}; dds"))
    sizes = "colSums(x) * calcNormFactors(x)"
    expected = limmas_change(made, sizes, "model.matrix(~ batch + group)")
    assert_allclose(result.table["logFC"], expected, atol=1e-8)
    assert "adjusted for 'batch2 (from the design)'" in result.summary()


@pytest.mark.parametrize(
    "code",
    [
        "voom(y, model.matrix(~ group * drug))",
        "voom(y, unname(model.matrix(~ group * drug)))",
        "voom(y, model.matrix(~ group + group:drug))",
        "dds$drug <- factor(drug); design(dds) <- ~ drug * group; dds",
    ],
)
def test_under_an_interaction_the_result_says_which_effect_it_is(given, code):
    with pytest.warns(
        epb.EPBWarning, match="KO minus WT only where.*'KO-1', 'KO-3', 'WT-1', 'WT-3'"
    ):
        result = fitted(given(f"drug <- rep(0:1, 5)[1:9]; {code}"))
    assert result.warnings[0] in result.summary()


@pytest.mark.parametrize(
    "change",
    [
        "v$targets <- v$targets[9:1, ]",
        "v$design <- v$design[9:1, ]",
        "v$weights <- `dimnames<-`(v$weights, dimnames(x))[400:1, 9:1]",
    ],
)
def test_parts_in_another_order_are_matched_by_name(given, change):
    start = "v <- voom(y, `rownames<-`(model.matrix(~ group + batch), colnames(x)))"
    result = fitted(given(f"{start}; {change}; v"))
    assert_allclose(p_values(result), p_values(fitted(given(f"{start}; v"))))
    assert "matched by name" in result.summary()


def test_parts_whose_names_half_agree_are_refused(given):
    with pytest.raises(epb.InputError, match="in other places"):
        fitted(given("v <- voom(y); rownames(v$targets) <- c('z', colnames(x)[1:8]); v"))


def test_a_weight_for_each_sample_multiplies_an_elists_own(made):
    v, each = made(SETUP + "voom(y, design)"), np.linspace(0.5, 2, 9)
    both = fitted(v, weights=np.array(v.rx2("weights")) * each)
    assert_allclose(p_values(fitted(v, weights=each)), p_values(both))
    assert "in place of the data's own" in both.summary()


def test_an_unknown_element_is_named_and_edgers_own_estimates_are_not_warned_of(given):
    with pytest.warns(epb.EPBWarning, match="also holds 'offset.future'"):
        result = fitted(given("y$offset.future <- bias; y"))
    assert "offset.future" in result.warnings[0]
    assert "'common.dispersion'" in fitted(given("estimateDisp(y, design)")).summary()


def test_what_edger_records_of_tximports_counts_gives_no_alarm(given):
    plain = "y$offset.prior <- bias; "
    result = fitted(given(plain + "y$tximport.counts <- 'raw'; y$divided.counts <- TRUE; y"))
    assert result.warnings == ()
    assert_allclose(p_values(result), p_values(fitted(given(plain + "y"))))


def test_scuttles_pseudobulk_is_read_with_its_numbers_of_cells(given):
    summed = given("""
        cells <- SingleCellExperiment(list(counts = x[, rep(1:9, c(3, rep(24, 8)))]))
        cells$donor <- colnames(cells)
        cells$group <- substr(cells$donor, 1, 2)
        cells$type <- rep(c("B", "T"), length.out = ncol(cells))
        scuttle::aggregateAcrossCells(cells, colData(cells)[c("donor", "type")])""")
    by_type = epb.fit_by(summed, "group", CONTRAST, by="type", method="welch")
    assert list(by_type.results) == ["B", "T"]
    assert by_type.dropped["reason"].tolist() == ["fewer than 10 cells"] * 2


@pytest.mark.parametrize("storage", ["TsparseMatrix", "RsparseMatrix", "unpackedMatrix"])
def test_every_kind_of_matrix_is_read(given, storage):
    se = given(f"SummarizedExperiment(list(counts = as(x + 0, '{storage}')), colData = y$samples)")
    assert_allclose(p_values(fitted(se, weights="voom")), p_values(fitted(given("y"))))


def test_sparse_and_unused_assays_are_never_made_dense(made):
    # Dense, each of these would take 160 GB.
    parts = session.from_rpy2(
        made("""
        huge <- Matrix::sparseMatrix(1, 1, x = 1, dims = c(2e5, 1e5), repr = "T")
        delayed <- DelayedArray::DelayedArray(as(huge, "CsparseMatrix"))
        SummarizedExperiment(list(counts = huge, flags = huge > 0, scaled = delayed + 1))"""),
        wants_counts=True,
    )
    sizes = {name: getattr(m.values, "nnz", m.values.size) for name, m in parts.assays.items()}
    assert sizes == {"counts": 1, "flags": 1, "scaled": 200 * 200}


def test_names_in_an_rds_are_as_r_prints_them(made, r, tmp_path):
    code = "dimnames(x) <- list(c(100000L, NA, 3:400), c(1e5, 1 / 3, 3:9)); x"
    r["saveRDS"](made(code), str(tmp_path / "x.rds"))
    adata = epb.read_table(tmp_path / "x.rds")
    assert adata.var_names[0] == made(code).rownames[0]
    assert list(adata.obs_names) == list(made(code).colnames)


def test_a_file_in_zstd_is_refused_by_name(tmp_path):
    (tmp_path / "x.rds").write_bytes(Zstd().encode(b"X\n\0\0\0\3"))
    with pytest.raises(epb.InputError, match="compressed with zstd"):
        epb.read_table(tmp_path / "x.rds")
