test_that("logFC and AveExpr are limma's, for every kind of EList", {
  design <- model.matrix(~ factor(group, rev(contrast)))
  elists <- list(
    limma::voom(counts, design), limma::voomWithQualityWeights(counts, design),
    epbVoom(counts, group, by.group = TRUE)
  )
  for (v in elists) {
    ours <- epbTopTable(epbFit(v, group, contrast), number = Inf, sort.by = "none")
    theirs <- limma::topTable(limma::eBayes(limma::lmFit(v, design)), 2, Inf, sort.by = "none")
    expect_equal(ours[c("logFC", "AveExpr")], theirs[c("logFC", "AveExpr")], tolerance = 1e-10)
  }
})

test_that("every container gives the matrix's result", {
  samples <- data.frame(condition = factor(group), row.names = colnames(logs))
  se <- SummarizedExperiment::SummarizedExperiment(
    list(counts = counts, logcounts = logs), colData = samples
  )
  eset <- Biobase::ExpressionSet(logs, Biobase::AnnotatedDataFrame(samples))
  from_logs <- epbFit(logs, group, contrast)$table
  expect_equal(epbFit(se, "condition", contrast)$table, from_logs)
  expect_equal(epbFit(eset, "condition", contrast)$table, from_logs)
  expect_equal(epbFit(as.data.frame(logs), group, contrast)$table, from_logs)

  from_counts <- epbFit(counts, group, contrast, weights = "voom")$table
  expect_equal(epbFit(se, "condition", contrast, weights = "voom")$table, from_counts)
  y <- edgeR::DGEList(counts, group = group)
  expect_equal(epbFit(y, contrast = contrast)$table, from_counts)
})

test_that("a DGEList's factors are used, and its weights refused", {
  y <- edgeR::calcNormFactors(edgeR::DGEList(counts, group = group), method = "upperquartile")
  expect_equal(epbVoom(y)$E, limma::voom(y)$E)
  y$weights <- counts * 0 + 1
  expect_error(epbFit(y, contrast = contrast), "weights", class = "epbError")
})

test_that("an EList's design gives covariates", {
  batch <- c(1, 2, 1, 2, 1, 2, 1, 2, 2)
  v <- limma::voom(counts, model.matrix(~ factor(group, rev(contrast)) + factor(batch)))
  fit <- epbFit(v, group, contrast)
  expect_equal(fit$table$logFC, unname(limma::lmFit(v)$coefficients[, 2]))
  for (given in list(batch, factor(batch), data.frame(batch), cbind(batch))) {
    same <- epbFit(v$E, group, contrast, weights = v$weights, covariates = given)
    expect_equal(same$table, fit$table, tolerance = 1e-6)
  }
})

test_that("labels of any type and level order give first minus second", {
  expected <- unname(rowMeans(logs[, 1:4]) - rowMeans(logs[, 5:9]))
  change <- function(...) epbFit(logs, ..., method = "welch")$table$logFC
  expect_equal(change(factor(group, c("WT", "unused", "KO")), contrast), expected)
  expect_equal(change(group == "KO", c(TRUE, FALSE)), expected)
  expect_equal(change(factor(group == "KO"), c(TRUE, FALSE)), expected)
  expect_equal(change(2L - (group == "KO"), c(1, 2)), expected)
  expect_equal(change(rev(setNames(group, colnames(logs))), contrast), expected)
})

test_that("NA of any type is missing", {
  is_ko <- group == "KO"
  for (labels in list(group, factor(group), is_ko, as.integer(is_ko), as.numeric(is_ko))) {
    levels <- as.vector(labels[c(1, 9)])
    labels[2] <- NA
    expect_warning(fit <- epbFit(logs, labels, levels), "no group: 's2'", class = "epbWarning")
    expect_equal(rownames(fit$samples), colnames(logs)[-2])
  }
  whole <- counts
  storage.mode(whole) <- "integer"
  whole[1, 1] <- NA
  fit <- epbFit(whole, group, contrast, weights = "equal")
  expect_equal(fit$table$mean_a[1], mean(whole[1, 2:4]))
  expect_error(epbFit(whole, group, contrast, weights = "voom"), "'s1' has a missing")
})

test_that("names and orientation survive", {
  square <- logs[1:9, ]
  rownames(square) <- c("\u03b3\u03b4T", iconv("caf\u00e9", "UTF-8", "latin1"), "NA", 6:1)
  fit <- epbFit(square, group, contrast, method = "welch")
  expect_identical(rownames(fit$table), enc2utf8(rownames(square)))
  expect_equal(fit$table$AveExpr, unname(rowMeans(square)))

  one <- epbTopTable(epbFit(logs[7, , drop = FALSE], group, contrast, "welch"), confint = TRUE)
  expect_identical(rownames(one), "g7")
  expect_equal(c(one$CI.L, one$CI.R), c(t.test(logs[7, 1:4], logs[7, 5:9])$conf.int))

  numbered <- as.data.frame(unname(logs))[c(30, 20, 10), ]
  expect_identical(rownames(epbFit(numbered, group, contrast, "welch")$table), c("30", "20", "10"))
})

test_that("pairs, thresholds and one-sided tests agree with t.test", {
  fit <- epbFit(
    logs[, 1:8], group[1:8], contrast, "welch", pair = c(1:4, 4:1), alternative = "greater",
    lfc = 0.5
  )
  expected <- t.test(logs[1, 1:4], logs[1, 8:5], paired = TRUE, alternative = "greater", mu = 0.5)
  expect_equal(fit$table$P.Value[1], expected$p.value)
})

test_that("a prior can be used again, or made by hand", {
  fit <- epbFit(logs, group, contrast, grid = 30, trend = TRUE, guard = TRUE)
  expect_equal(epbFit(logs, group, contrast, prior = fit$prior, trend = TRUE)$table, fit$table)
  known <- epbFit(logs, group, contrast, "vrepb", prior = list(support = 1))
  expect_equal(known$table$P.Value, epbFit(logs, group, contrast, "equal_variance")$table$P.Value)
})

test_that("the row numbers of model.matrix and arrayWeights are not taken for sample names", {
  batch <- rep(0:1, length.out = ncol(logs))
  precision <- seq_len(ncol(logs))
  numbered <- epbFit(logs, group, contrast,
    covariates = model.matrix(~batch), weights = setNames(precision, precision)
  )
  plain <- epbFit(logs, group, contrast, covariates = batch, weights = precision)
  expect_equal(numbered$table, plain$table)
})

test_that("errors speak R, with no traceback", {
  expect_error(
    epbFit(counts, group, contrast, filter.genes = "no"),
    "^`filter.genes` must be `TRUE` or `FALSE`, but got 'no'.$", class = "epbError"
  )
  expect_error(epbFit(logs, group), "`contrast = c('KO', 'WT')`", fixed = TRUE)
  expect_error(epbFit(counts, group, contrast), "`weights = \"voom\"`", fixed = TRUE)
  expect_error(epbFit(logs, group, contrast, assay = "x"), "`assay`", fixed = TRUE)
  expect_error(epbFit(sum, group, contrast), "Cannot use an object of class 'function'")
  expect_error(epbCompare(logs, group, contrast, trnd = TRUE), "no option 'trnd'")
})

test_that("cells are summed by donor within each type", {
  set.seed(2)
  cells <- data.frame(donor = rep(1:6, each = 40), type = c("B", "NK"))
  cells$group <- ifelse(cells$donor <= 3, "KO", "WT")
  x <- matrix(rpois(200 * 240, runif(200, 0.5, 6)), 200)
  sce <- SingleCellExperiment::SingleCellExperiment(
    list(counts = Matrix::Matrix(x, sparse = TRUE)), colData = cells
  )
  fits <- epbFitBy(sce, contrast = contrast, by = "type", sample = "donor", method = "welch")
  sums <- t(rowsum(t(x[, cells$type == "NK"]), cells$donor[cells$type == "NK"]))
  alone <- epbFit(sums, rep(contrast, each = 3), contrast, "welch", weights = "voom")
  expect_equal(fits$table$P.Value[fits$table$type == "NK"], alone$table$P.Value)
  expect_output(print(fits), "NK: 0 discoveries")
})

test_that("names 1 to n are refused where they could be either rows or samples", {
  numbered <- `colnames<-`(logs, 9:1)
  age <- setNames(c(30, 55, 41, 62, 35, 48, 70, 28, 44), 1:9)
  expect_error(epbFit(numbered, group, contrast, covariates = age), "may be row numbers")
  expect_equal(
    epbFit(numbered, group, contrast, covariates = rev(age))$table,
    epbFit(numbered, group, contrast, covariates = unname(rev(age)))$table
  )
})

test_that("an ExpressionSet's weights are used, as lmFit uses them", {
  v <- epbVoom(counts, group)
  set <- Biobase::ExpressionSet(Biobase::assayDataNew(exprs = v$E, weights = v$weights))
  expected <- limma::lmFit(set, cbind(1, group == "KO"))$coefficients[, 2L]
  expect_equal(epbFit(set, group, contrast)$table$logFC, unname(expected))
})

test_that("an assay may be chosen by number, and groups may be run-length encoded", {
  se <- SummarizedExperiment::SummarizedExperiment(list(counts = counts, other = logs))
  expect_equal(
    epbFit(se, S4Vectors::Rle(group), contrast, assay = 2)$table$P.Value,
    epbFit(logs, group, contrast)$table$P.Value
  )
})

test_that("a limma user's habits get errors that say what to pass", {
  design <- model.matrix(~group)
  expect_error(epbFit(logs, design, contrast), "design matrix", class = "epbError")
  expect_error(epbFit(limma::lmFit(logs, design), group, contrast), "MArrayLM", class = "epbError")
  expect_error(epbFit(logs, group, contrast, covariates = ~age), "names of columns")
  expect_error(epbFit(list(counts = counts, length = logs), group, contrast), "one matrix")
})
