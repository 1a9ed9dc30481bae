test_that("limma's column is limma's own", {
  design <- cbind(group == "KO", 1)
  v <- limma::voom(counts, design)
  both <- epbCompare(v, group, contrast, trend = TRUE, robust = TRUE)
  by_limma <- limma::eBayes(limma::lmFit(v, design), trend = TRUE, robust = TRUE)
  expect_equal(both$table$P.Value.limma, unname(by_limma$p.value[, 1]))
  expect_equal(both$discoveries[["limma"]], sum(p.adjust(by_limma$p.value[, 1], "BH") <= 0.1))
  expect_equal(diag(as.matrix(both$overlap)), both$discoveries)
  expect_true("variance_ratio" %in% names(both$disagreements))
  expect_output(print(both), "The variance in KO is typically")
})

test_that("epbVoom gives limma's EList", {
  ours <- epbVoom(counts, group)
  y <- edgeR::calcNormFactors(edgeR::DGEList(counts))
  theirs <- limma::voom(y, ours$design, span = 0.5)
  expect_s4_class(ours, "EList")
  expect_equal(ours$E, theirs$E)
  expect_equal(dim(ours[1:5, 1:3]), c(5, 3))
  expect_equal(colnames(limma::lmFit(ours)$coefficients), contrast)
})

test_that("genes with no names are numbered from 1 in every table, and in the report", {
  y <- unname(arrays)
  fit <- epbLmFit(y, ~genotype, samples = targets, coef = 2)
  plain <- epbFit(y, targets$genotype, c("KO", "WT"))
  for (both in list(epbCompare(fit, alpha = 0.5), epbCompare(y, targets$group, c("B", "A")))) {
    rows <- as.integer(rownames(both$disagreements))
    expect_gt(length(rows), 0L)
    expect_identical(both$disagreements$logFC, both$table$logFC[rows])
  }
  sums <- list(B = unname(reads), NK = unname(reads))
  sums <- SummarizedExperiment::SummarizedExperiment(sums, colData = targets)
  expect_identical(epbFitBy(sums, "group", c("B", "A"))$table$ID, as.character(rep(1:150, 2L)))
  path <- withr::local_tempfile(fileext = ".html")
  for (each_fit in list(fit, plain)) {
    lines <- readLines(epbReport(each_fit, path), warn = FALSE)
    expect_true(any(grepl('"catalogues":[{"ids":["1","2",', lines, fixed = TRUE, useBytes = TRUE)))
  }
})

test_that("a message that numbers nameless samples says where it starts", {
  y <- unname(arrays)
  y[5L, 1L] <- Inf
  expect_warning(epbFit(y, targets$genotype, c("KO", "WT")), "sample '0'.*count from 0")
})

test_that("a group that is called by a number is not taken for a nameless sample", {
  group <- rep(c("1", "2"), c(2L, ncol(arrays) - 2L))
  said <- tryCatch(epbFit(unname(arrays), group, c("1", "2")), epbWarning = identity)
  expect_match(conditionMessage(said), "group\\(s\\) '1'.*at least three.$")
  expect_identical(said[c("kind", "samples")], list(kind = "replicates", samples = character()))
})

test_that("conditions have their kind and their samples, and a saved fit still flags them", {
  y <- arrays
  y[5L, 2L] <- Inf
  run <- function(y) epbFit(y, targets$genotype, c("KO", "WT"), method = "welch")
  about <- list(kind = "values", samples = colnames(y)[2L])
  expect_identical(tryCatch(run(y), epbWarning = identity)[names(about)], about)
  saved <- unserialize(serialize(suppressWarnings(run(y)), NULL))
  page <- readLines(epbReport(saved, tempfile(fileext = ".html")), warn = FALSE)
  expect_true(any(grepl('"flagged":[false,true,false', page, fixed = TRUE, useBytes = TRUE)))
  y[5L, 2L] <- 1e200
  expect_identical(tryCatch(suppressWarnings(run(y)), epbError = identity)[names(about)], about)
})

test_that("epbBayes says which steps of the script would follow the advice", {
  y <- 2^arrays
  fit <- limma::lmFit(y, stats::model.matrix(~ targets$genotype))
  expect_error(epbBayes(fit, y), "the script, and fit again: .*take log2\\(\\) of intensities.$")
})
