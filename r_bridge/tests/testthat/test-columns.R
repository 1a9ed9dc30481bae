# Fits of which only some columns are tested.

test_that("`coef` leaves each column in its place, so the script's numbers still name them", {
  script <- lmFit(arrays, model.matrix(~group, targets))
  fit <- epbBayes(script, arrays, coef = 2:3)
  expectSame(wholeTable(fit, 2), inPython(arrays, "~ group", "B - A"))
  expect_identical(unname(is.na(fit$t[1L, ])), c(TRUE, FALSE, FALSE, TRUE))
  expect_equal(epbCompare(fit)$table$P.Value.limma, eBayes(script)[, 2:3]$F.p.value)
  fit <- epbBayes(contrasts.fit(lmFit(arrays, cellMeans), threeContrasts), arrays, coef = "CvA")
  expectSame(wholeTable(fit, 2), inPython(arrays, "~ group", "C - A"))
  expect_error(epbBayes(script, arrays, coef = "groupE"), "no gene or column groupE")
})

test_that("with an aliased column, the others are still written and compared", {
  design <- cbind(model.matrix(~ genotype + age + batch, targets), empty = 0)
  capture.output(script <- suppressWarnings(lmFit(arrays, design)))
  expect_warning(fit <- epbBayes(script, arrays), "'empty' is NA")
  path <- withr::local_tempfile()
  expect_warning(write.fit(fit, file = path), "no F-test")
  expect_equal(read.delim(path)$P.value.age, unname(fit$p.value[, "age"]))
  full <- eBayes(lmFit(arrays, design[, -5L]))
  expect_equal(epbCompare(fit)$table$P.Value.limma, full[, 2:4]$F.p.value)
  expect_error(epbBayes(script, arrays, coef = 5), "cannot be estimated")
})

test_that("many groups of two are tested, and not taken for donors", {
  y <- cbind(arrays, arrays[150:1, 1:10] - rowMeans(arrays[150:1, ]) + rowMeans(arrays))
  colnames(y) <- NULL
  script <- lmFit(y, model.matrix(~ factor(rep(1:13, each = 2L))))
  fit <- suppressWarnings(epbBayes(script, y, method = "moderated_t"))
  expect_equal(fit$p.value, eBayes(script)$p.value)
})

test_that("untested genes meet no condition, and do not stop the comparison under a trend", {
  y <- arrays
  y[1L, ] <- NA
  design <- model.matrix(~genotype, targets)
  fit <- epbBayes(lmFit(y, design), y, trend = TRUE, coef = 2)
  is_low <- fit$p.value[, 2L] < 0.2
  expect_identical(rownames(fit[is_low, ]), names(which(is_low)))
  theirs <- eBayes(lmFit(y[-1L, ], design), trend = TRUE)
  expect_equal(epbCompare(fit)$table$P.Value.limma[-1L], unname(theirs$p.value[, 2L]))
})
