# Each is a limma script in which only the line with eBayes or treat has changed.

test_that("cell means with makeContrasts, from a DGEList with annotation", {
  v <- voom(edgeR::calcNormFactors(edgeR::DGEList(reads, genes = symbols)), cellMeans)
  fit <- contrasts.fit(lmFit(v, cellMeans), threeContrasts)
  fit <- epbBayes(fit, v)
  top <- wholeTable(fit, "CvA", confint = TRUE)
  expect_identical(top$Symbol, symbols$Symbol)
  expectSame(top, inPython(v$E, "~ group", "C - A", v$weights))
  expectSame(wholeTable(fit, NULL), inPython(v$E, "~ group", "group", v$weights))
})

test_that("a batch, with coef and a trend", {
  fit <- lmFit(arrays, model.matrix(~ batch + group, targets))
  fit <- epbBayes(fit, arrays, trend = TRUE)
  expectSame(wholeTable(fit, "groupB"), inPython(arrays, "~ batch + group", "B - A", trend = TRUE))
  expectSame(wholeTable(fit, 3:5), inPython(arrays, "~ batch + group", "group", trend = TRUE))
})

test_that("a 2 x 2 interaction", {
  fit <- lmFit(arrays, model.matrix(~ genotype * drug, targets))
  fit <- epbBayes(fit, arrays)
  expectSame(wholeTable(fit, 4), inPython(arrays, "~ genotype * drug", "genotype:drug"))
})

test_that("a slope, with the groups' variances named", {
  fit <- lmFit(arrays, model.matrix(~ group + age, targets))
  fit <- epbBayes(fit, arrays, variance = targets$group, method = "vrepb")
  theirs <- inPython(arrays, "~ group + age", "age", variance = "group", method = "vrepb")
  expectSame(wholeTable(fit, "age", confint = TRUE), theirs)
})

test_that("a spline with F", {
  fit <- lmFit(arrays, model.matrix(~ group + splines::bs(age, df = 3), targets))
  # The sample table shows which covariate the variance may change along.
  fit <- epbBayes(fit, new("EList", list(E = arrays, targets = targets[c("group", "age")])))
  expectSame(wholeTable(fit, 5:7), inPython(arrays, "~ group + bs(age, df=3)", "age"))
})

test_that("paired donors", {
  pairs <- data.frame(person = letters[1:4], drug = rep(c("no", "yes"), each = 4L))
  y <- arrays[, 9:16]
  rownames(pairs) <- colnames(y)
  fit <- lmFit(y, model.matrix(~ person + drug, pairs))
  fit <- epbBayes(fit, y)
  expectSame(wholeTable(fit, "drugyes"), inPython(y, "~ person + drug", "drug", samples = pairs))
})

test_that("duplicateCorrelation", {
  v <- voom(reads, cellMeans)
  shared <- duplicateCorrelation(v, cellMeans, block = targets$person)$consensus
  fit <- lmFit(v, cellMeans, block = targets$person, correlation = shared)
  fit <- epbBayes(contrasts.fit(fit, threeContrasts[, "CvA", drop = FALSE]), v)
  theirs <- inPython(v$E, "~ group + (1 | person)", "C - A", v$weights)
  expectSame(wholeTable(fit, 1, confint = TRUE), theirs)
})

test_that("voomWithQualityWeights, and treat", {
  v <- voomWithQualityWeights(reads, model.matrix(~group, targets))
  fit <- lmFit(v)
  fit <- epbBayes(fit, v, lfc = 0.5)
  top <- topTreat(fit, "groupC", number = Inf, sort.by = "none")
  theirs <- inPython(v$E, "~ group", "C - A", v$weights, lfc = 0.5)
  theirs$z[abs(theirs$logFC) <= 0.5] <- 0
  expectSame(top, theirs)
  expect_null(fit$F)
})

test_that("an ExpressionSet with missing values", {
  y <- replace(arrays, c(seq(7L, length(arrays), 23L), 5L + 150L * 0:2), NA)
  set <- Biobase::ExpressionSet(y, Biobase::AnnotatedDataFrame(targets))
  fit <- suppressWarnings(contrasts.fit(lmFit(set, cellMeans), threeContrasts))
  fit <- epbBayes(fit, set)
  expectSame(wholeTable(fit, "BvA", confint = TRUE), inPython(y, "~ group", "B - A"))
  expect_identical(sum(is.na(fit$p.value)), 2L)
})

test_that("voomLmFit, with or without the counts", {
  fit <- edgeR::voomLmFit(reads, cellMeans, keep.EList = TRUE)
  fit <- contrasts.fit(fit, threeContrasts[, 1L])
  theirs <- inPython(fit$EList$E, "~ group", "B - A", fit$EList$weights)
  expectSame(wholeTable(epbBayes(fit), 1), theirs)
  expectSame(wholeTable(epbBayes(fit, reads), 1), theirs)
})

test_that("array weights, and a fit that was cut to some genes", {
  weights <- arrayWeights(arrays, cellMeans)
  fit <- contrasts.fit(lmFit(arrays, cellMeans, weights = weights), threeContrasts[, 1L])[100:1, ]
  fit <- epbBayes(fit, arrays)
  each <- matrix(weights, 100L, 16L, byrow = TRUE)
  expectSame(wholeTable(fit, 1), inPython(arrays[100:1, ], "~ group", "B - A", each))
})

test_that("other data, other weights and limma's own options are refused, with advice", {
  v <- voom(reads, cellMeans)
  fit <- lmFit(v, cellMeans)
  changed <- v
  changed$weights[2L, 1L] <- 9
  for (other in list(arrays, v[, 16:1], v[-1L, ], v[, -1L], v$E, reads, changed)) {
    expect_error(epbBayes(fit, other, coef = 1), "not the data that was fitted", class = "epbError")
  }
  expect_s4_class(epbBayes(fit, v$E, weights = v$weights, coef = 1, robust = FALSE), "MArrayLM")
  expect_error(epbBayes(fit), "Pass the log values")
  expect_error(epbBayes(fit, v, legacy = TRUE), "`legacy`. Leave it out")
  expect_error(epbBayes(lmFit(arrays, cellMeans[16:1, ]), arrays), "in another order")
})

test_that("many donors' columns are left NA, and say so; one that is aliased does too", {
  y <- cbind(arrays[, 4:16], arrays[150:1, 4:16]) + rnorm(150 * 26, sd = 0.3)
  colnames(y) <- NULL
  design <- model.matrix(~ factor(rep(1:13, 2L)) + rep(0:1, each = 13L))
  expect_warning(fit <- epbBayes(lmFit(y, design), y), "not tested, and are NA")
  expect_identical(unname(which(!is.na(fit$p.value[1L, ]))), 14L)
  design <- cbind(model.matrix(~ genotype + age, targets), again = targets$age)
  capture.output(fit <- suppressWarnings(lmFit(arrays, design)))
  said <- capture_warnings(fit <- epbBayes(fit, arrays))
  expect_match(said, "'again' is NA.*cannot be estimated", all = FALSE)
  expect_false(anyNA(fit$p.value[, 2L]))
})
