v <- voom(edgeR::DGEList(reads, genes = cbind(symbols, GeneID = rep(1:30, each = 5L))), cellMeans)
script <- lmFit(v, cbind(cellMeans, batch = 0:1))
script <- contrasts.fit(script, rbind(threeContrasts, batch = 0))
fit <- epbBayes(script, v)
theirs <- inPython(v$E, "~ batch + group", "B - A", v$weights)

test_that("topTable gives our intervals in any order, at any level, and under a cut-off", {
  for (key in c("B", "p", "t", "logFC", "AveExpr")) {
    top <- topTable(fit, "BvA", 30, sort.by = key, confint = TRUE)
    expectSame(top, theirs[rownames(top), ])
    if (key %in% c("B", "t")) expect_false(is.unsorted(top$P.Value))
  }
  top <- topTable(fit[150:1, ], 1, Inf, p.value = 0.05, lfc = 1, confint = TRUE)
  expect_gt(nrow(top), 5L)
  expectSame(top, theirs[rownames(top), ])
  expect_equal(topTable(fit["g7", ], 1, confint = TRUE)$CI.L, theirs$CI.L[7L], tolerance = 1e-6)
  narrow <- inPython(v$E, "~ batch + group", "B - A", v$weights, level = 0.8)
  expectSame(wholeTable(fit, 1, confint = 0.8), narrow)
})

test_that("under a cut-off, genes with one estimate never get each other's intervals", {
  y <- unname(arrays[, 1:8] * 8) %/% 1 / 8
  y[149:150, ] <- rbind(c(4, 6, 5, 5, 9, 10, 11, 10), c(4, 6, 5, 5, 10, 10, 9.5, 10.5))
  design <- cbind(1, rep(0:1, each = 4L))
  bare <- epbBayes(lmFit(y, design), y, coef = 2)
  # limma 3.54 loses track of them, and 3.68 does not.
  lows <- tryCatch(
    topTable(bare, 2, lfc = 4, confint = TRUE)[c("149", "150"), "CI.L"],
    epbError = conditionMessage
  )
  if (is.character(lows)) {
    expect_match(lows, "loses track")
  } else {
    expect_equal(lows, wholeTable(bare, 2, confint = TRUE)$CI.L[149:150])
  }
  rownames(y) <- rownames(arrays)
  named <- epbBayes(lmFit(y, design), y, coef = 2)
  top <- topTable(named, 2, lfc = 4, confint = TRUE)
  expect_equal(top[c("g149", "g150"), "CI.L"], wholeTable(bare, 2, confint = TRUE)$CI.L[149:150])
})

test_that("F follows the columns that are chosen", {
  two <- inPython(v$E, "~ batch + group", "B - A, D - C", v$weights)
  expectSame(wholeTable(fit, c("BvA", "DvC")), two)
  expect_equal(fit[5:1, c(1, 3)]$F.p.value, two$P.Value[5:1], tolerance = 1e-6)
  expect_equal(fit[, 1]$F.p.value, theirs$P.Value, tolerance = 1e-6)
})

test_that("decisions, files, frames and gene sets have our p-values", {
  decided <- decideTests(fit)
  expect_equal(as.vector(decided[, 1L]), sign(theirs$logFC) * (theirs$adj.P.Val < 0.05))
  expect_equal(summary(decided)["Down", "BvA"], sum(decided[, 1L] < 0))
  path <- withr::local_tempfile()
  write.fit(fit, decided, path)
  expect_equal(read.delim(path)$P.value.BvA, theirs$P.Value, tolerance = 1e-6)
  expect_equal(as.data.frame(head(fit))$p.value.BvA, theirs$P.Value[1:6], tolerance = 1e-6)
  expect_equal(2 * pt(-abs(fit$t), fit$df.total), fit$p.value)
  sets <- kegga(fit, 1,
    gene.pathway = data.frame(rownames(fit), rep(c("first", "rest"), c(20, 130))),
    pathway.names = data.frame(c("first", "rest"), "")
  )
  expect_equal(sets["first", "Down"], sum(decided[1:20, 1L] < 0))
})

test_that("both of limma's recipes for a standard error give that of Python's t", {
  ours <- theirs$logFC / theirs$t
  for (scale in list(fit$sigma, sqrt(fit$s2.post))) {
    errors <- scale * fit$stdev.unscaled
    expect_identical(class(errors), c("matrix", "array"))
    expect_equal(unname(errors[, 1L]), ours, tolerance = 1e-6)
  }
})

test_that("hierarchical decisions take our F-test, and then our p-values within each gene", {
  chosen <- p.adjust(fit$F.p.value, "BH") < 0.3
  within <- t(apply(fit$p.value, 1L, p.adjust, "BH")) < 0.3 * mean(chosen)
  decided <- decideTests(fit, "hierarchical", p.value = 0.3)
  expect_gt(sum(decided != 0), 10L)
  expect_equal(c(decided@.Data), c(sign(fit$coefficients) * within * chosen))
})

test_that("what a script changes in the fit afterwards is followed, or refused", {
  renamed <- fit[150:1, ]
  rownames(renamed$coefficients) <- paste0("new", 150:1)
  top <- topTable(renamed, 1, Inf, p.value = 0.05, confint = TRUE)
  expectSame(top, theirs[sub("new", "g", rownames(top)), ])
  renamed$coefficients <- -renamed$coefficients
  expect_error(topTable(renamed, 1, confint = TRUE), "have been changed")

  fit$genes$Added <- paste0("A", 1:150)
  expect_identical(epbCompare(fit, coef = 1)$table$Added, fit$genes$Added)
  expect_identical(epbBayes(fit, v, lfc = 1, coef = 1)$genes, fit$genes)
  expect_error(epbReport(eBayes(script)), "limma's own. Pass that of epbBayes")
})

test_that("limma's plots draw, and what needs its variance model stops", {
  withr::local_pdf(NULL)
  for (plot in list(volcanoplot, plotMD, plotMA, plotSA, plotExons)) expect_silent(plot(fit))
  expect_output(show(fit), "DVEPB model of 150 features")
  stopping <- list(
    eBayes, treat, fitted, genas, predFCm, classifyTestsF, function(x) residuals(x, v),
    function(x) contrasts.fit(x, c(1, -1, 0)), function(x) diffSplice(x, "GeneID"),
    function(x) decideTests(x, "nestedF")
  )
  for (verb in stopping) expect_error(verb(fit), "limma's own variance model", class = "epbError")
  for (verb in list(topSplice, plotSplice)) expect_error(verb(fit))
})

test_that("epbCompare sets a fit beside the script's own eBayes", {
  both <- epbCompare(fit, coef = "BvA", robust = TRUE)
  expect_equal(both$table$P.Value.limma, unname(eBayes(script, robust = TRUE)$p.value[, 1L]))
  expect_equal(both$table$P.Value.dvepb, unname(fit$p.value[, 1L]))
  expect_equal(epbCompare(fit)$table$P.Value.limma, eBayes(script)$F.p.value)
  expect_output(print(both), "limma")
  direct <- epbCompare(epbLmFit(arrays, cellMeans, threeContrasts[, 1L]))
  expected <- eBayes(contrasts.fit(lmFit(arrays, cellMeans), threeContrasts[, 1L]))
  expect_equal(direct$table$P.Value.limma, as.vector(expected$p.value))
})

test_that("a saved fit gives its tables in an R with no Python", {
  path <- withr::local_tempfile(fileext = ".rds")
  tables <- function(x) {
    list(lapply(1:3, limma::topTable, fit = x), limma::topTable(x[1:9, 3]), limma::decideTests(x))
  }
  environment(tables) <- baseenv()
  saveRDS(list(fit = fit, tables = tables, expected = tables(fit)), path)
  withr::local_envvar(RETICULATE_PYTHON = "/no/python")
  output <- inNewProcess(argument = path, code = {
    saved <- readRDS(commandArgs(TRUE))
    cat(identical(saved$tables(saved$fit), saved$expected), "")
    cat(tryCatch(limma::topTable(saved$fit, 1:2), epbSetupError = function(e) "stops"))
  })
  expect_identical(utils::tail(output, 1L), "TRUE stops")
})

test_that("a fit saved in the first layout opens whole, and a later one is refused", {
  saved <- readRDS(test_path("model-1.rds"))
  expect_equal(wholeTable(saved$fit, 1, confint = 0.9), saved$top, tolerance = 1e-6)
  expect_equal(wholeTable(saved$fit, 1:2), saved$f, tolerance = 1e-6)
  saved$fit@epb$format_version <- 99L
  expect_error(topTable(saved$fit, 1), "Upgrade")
})

test_that("each kind of fit gives a report", {
  path <- withr::local_tempfile(fileext = ".html")
  # The page is too long for testthat to match or to print in good time.
  has <- function(words, ...) {
    lines <- readLines(epbReport(..., file = path), warn = FALSE)
    vapply(words, function(word) any(grepl(word, lines, fixed = TRUE, useBytes = TRUE)), NA)
  }
  fit$genes$Added <- paste0("A", 1:150)
  expect_true(all(has(c('"name":"CvA"', '"name":"Added"', "F-test"), fit, coef = 1:2)))
  expect_true(has('"shownBy":"group"', epbFit(logs, group, contrast)))
  expect_false(has('"shownBy"', epbFit(logs, group, contrast, "vrepb"), values = FALSE))
  expect_true(has('"samples":null', readRDS(test_path("format-1.rds"))$fit))
  sums <- SummarizedExperiment::SummarizedExperiment(list(B = reads, NK = reads), colData = targets)
  fits <- epbFitBy(sums, design = ~group, contrast = c("group", "B", "A"))
  expect_true(has("B minus A, by cell_type", fits))
})
