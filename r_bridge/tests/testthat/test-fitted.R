# How epbBayes() knows its data. With limma's own test as the method, eBayes() is the oracle.

expectLimmas <- function(fit, ...) {
  ours <- epbBayes(fit, ..., method = "moderated_t")
  testthat::expect_equal(ours$p.value, eBayes(fit)$p.value)
  testthat::expect_equal(ours$coefficients, fit$coefficients)
}

test_that("a fit's rows are found when their names are absent, repeated or changed", {
  # With one decimal, many genes have the same mean.
  y <- round(arrays, 1L)
  y[2L, ] <- y[1L, c(4L, 2L, 3L, 1L, 5:16)]
  y[3L, ] <- y[1L, ] + c(0.5, -0.5, rep(0, 14L))
  for (labels in list(NULL, rep(c("a", "b", NA), 50L))) {
    rownames(y) <- labels
    fit <- contrasts.fit(lmFit(y, cellMeans), threeContrasts[, 1L])
    expectLimmas(fit[c(140:60, 3:2), ], y)
    expectLimmas(fit[150:1, ], y)
  }
  rownames(fit$coefficients) <- rownames(fit$stdev.unscaled) <- symbols$Symbol
  expectLimmas(fit, y)
})

test_that("what is not the fitted data gets the remedy for that kind of fit", {
  fit <- lmFit(arrays, cellMeans)
  experiment <- SummarizedExperiment::SummarizedExperiment(arrays)
  expect_error(epbBayes(fit, experiment), "Pass the log values")
  expect_error(epbBayes(edgeR::voomLmFit(reads, cellMeans), arrays), "leave `object` and")
  bare <- edgeR::voomLmFit(reads, cellMeans, keep.EList = FALSE)
  expect_error(epbBayes(bare, reads), "keep.EList = TRUE")

  first <- cbind(threeContrasts, DvA = c(-1, 0, 0, 1))
  second <- c(1, -1, 0, 0)
  twice <- contrasts.fit(contrasts.fit(fit, first), second)
  expect_error(epbBayes(twice, arrays), "first %*% second", fixed = TRUE)
  twice <- contrasts.fit(contrasts.fit(fit, threeContrasts), second[1:3])
  expectLimmas(twice, arrays)
  expect_error(epbBayes(twice[1:3, ], arrays), "first %*% second", fixed = TRUE)
  expectLimmas(contrasts.fit(fit, first %*% second), arrays)
})

test_that("advice about the values can be followed in a script", {
  design <- model.matrix(~genotype, targets)
  script <- lmFit(reads, design)
  expect_error(epbBayes(script, reads), "apply voom\\(\\) to counts.*log2\\(\\)")
  expect_error(epbBayes(script, reads, weights = "voom"), "call voom() before", fixed = TRUE)
  suppressWarnings(expectLimmas(script, reads, weights = "equal"))
  y <- new("EList", list(E = arrays, targets = data.frame(donor = targets$person)))
  expect_warning(epbBayes(lmFit(y, design), y, coef = 2), "lmFit() as `block`", fixed = TRUE)
})

test_that("the arguments of eBayes and treat mean what they do there", {
  script <- contrasts.fit(lmFit(arrays, cellMeans), threeContrasts[, 1L])
  for (threshold in list(list(fc = 1.5, lfc = NULL), list(fc = 1.5, lfc = 1))) {
    ours <- do.call(epbBayes, c(list(script, arrays, method = "moderated_t"), threshold))
    expect_equal(ours$p.value, do.call(treat, c(list(script), threshold))$p.value)
  }
})

test_that("columns may be chosen or reordered before contrasts.fit, with or without names", {
  fit <- lmFit(arrays, cellMeans)
  expectLimmas(contrasts.fit(fit[, 2:3], c(-1, 1)), arrays)
  few <- contrasts.fit(fit[1:4, c("D", "A")], cbind(c(D = 1, A = -1)))
  expect_equal(c(epbBayes(few, arrays, method = "moderated_t")$contrasts), c(-1, 0, 0, 1))
  backwards <- makeContrasts(B - A, levels = c("D", "C", "B", "A"))
  expectLimmas(contrasts.fit(fit[, 4:1], backwards), arrays)
  v <- voom(reads, cellMeans)
  chosen <- contrasts.fit(lmFit(v, cellMeans)[, c(1, 3)], c(-1, 1))
  expectSame(wholeTable(epbBayes(chosen, v), 1), inPython(v$E, "~ group", "C - A", v$weights))
  expect_error(epbBayes(chosen, arrays), "not the data that was fitted")
})
