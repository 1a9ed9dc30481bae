# Every function takes every option that means something there, and gives the same numbers for it.

sheet <- data.frame(condition = group, age = c(31, 58, 44, 36, 62, 49, 27, 55, 40))
rownames(sheet) <- colnames(logs)
triple <- c("condition", contrast)
plain <- cbind(`(Intercept)` = 1, KO = group == "KO")
adjusted <- cbind(plain, age = sheet$age)
few <- logs[1:120, ]

test_that("an option of the test has the same effect at each door", {
  script <- limma::lmFit(few, plain)
  usual <- epbFit(few, group, contrast, "vrepb")$table$P.Value
  rows <- list(
    list(method = "moderated_t"), list(method = "dvepb", grid = 10, trend = TRUE), list(lfc = 0.5),
    list(alternative = "less"), list(guard = FALSE), list(prior = list(support = 2)),
    list(grid = 5, solver = "native", n.jobs = 1)
  )
  for (row in rows) {
    options <- utils::modifyList(list(method = "vrepb"), row)
    through <- function(door, ...) suppressWarnings(do.call(door, c(list(...), options)))
    expected <- through(epbFit, few, group, contrast)$table$P.Value
    expect_false(isTRUE(all.equal(expected, usual)))
    expect_equal(unname(through(epbBayes, script, few, coef = 2)$p.value[, 2]), expected)
    expect_equal(c(through(epbLmFit, few, plain, coef = 2)$p.value), expected)
  }
})

test_that("two groups take a sample table, and a contrast that names its column", {
  expected <- epbFit(logs, group, contrast, "welch", covariates = sheet$age)$table$P.Value
  options <- list(contrast = triple, samples = sheet[9:1, ], covariates = "age", progress = FALSE)
  through <- function(door, data, ...) do.call(door, c(list(data, ...), options))$table
  expect_equal(through(epbFit, logs, method = "welch")$P.Value, expected)
  expect_equal(through(epbCompare, logs, methods = "welch")$P.Value.welch, expected)
  sums <- SummarizedExperiment::SummarizedExperiment(list(counts = logs))
  expect_equal(through(epbFitBy, sums, method = "welch", weights = "equal")$P.Value, expected)
  expect_error(epbFit(logs, "age", triple, samples = sheet), "gives other groups")
})

test_that("the moderated t of two groups is limma's", {
  fit <- epbFit(logs, group, contrast, "moderated_t", covariates = sheet$age)
  theirs <- limma::eBayes(limma::lmFit(logs, adjusted))
  columns <- c("logFC", "CI.L", "CI.R", "t", "P.Value")
  expect_equal(
    epbTopTable(fit, confint = TRUE)[columns], limma::topTable(theirs, 2, confint = TRUE)[columns],
    tolerance = 1e-6
  )
  expect_output(print(summary(fit)), "Moderated t")
  expect_error(plot(fit, "prior"), "Only VREPB and DVEPB")
  path <- withr::local_tempfile(fileext = ".html")
  epbReport(fit, path)
  expect_true(file.exists(path))
})

test_that("a one-sided fit has one-sided p-values and intervals, and no F", {
  script <- limma::lmFit(logs, adjusted)
  theirs <- limma::eBayes(script)
  fit <- epbBayes(script, logs, method = "moderated_t", alternative = "greater")
  p <- unname(pt(theirs$t[, 2], theirs$df.total, lower.tail = FALSE))
  error <- theirs$stdev.unscaled[, 2] * sqrt(theirs$s2.post)
  for (level in c(0.95, 0.8)) {
    top <- limma::topTable(fit, 2, Inf, sort.by = "none", confint = level)
    low <- theirs$coefficients[, 2] - qt(level, theirs$df.total) * error
    expect_equal(top[c("P.Value", "CI.L")], data.frame(P.Value = p, CI.L = low), tolerance = 1e-6)
    expect_true(all(top$CI.R == Inf))
  }
  expect_false(is.unsorted(limma::topTable(fit, 2, Inf)$P.Value))
  two_sided <- epbBayes(script, logs, method = "moderated_t")
  expect_equal(fit$stdev.unscaled, two_sided$stdev.unscaled)
  expect_true(all(limma::decideTests(fit) >= 0))
  expect_null(fit[, 2]$F)
  expect_error(limma::topTable(fit, 2:3), "single coefficients")
  expect_error(limma::decideTests(fit, "hierarchical"), "no F-test")
  expect_equal(epbCompare(fit, coef = 2)$table$P.Value.limma, p)
})

test_that("a saved one-sided fit still gives its table", {
  saved <- readRDS(test_path("model-2.rds"))
  expect_equal(limma::topTable(saved$fit, confint = 0.9), saved$top, tolerance = 1e-6)
})

test_that("a model's prior can be used again", {
  first <- epbLmFit(logs, adjusted, coef = 2, method = "vrepb")
  # Too few genes to fit a prior to.
  panel <- logs[1:5, ]
  again <- epbLmFit(panel, adjusted, coef = 2, method = "vrepb", prior = first)
  expect_equal(again$p.value, first$p.value[1:5, , drop = FALSE])
  expect_equal(
    limma::topTable(again, sort.by = "none", confint = 0.8)$CI.L,
    limma::topTable(first, number = 5, sort.by = "none", confint = 0.8)$CI.L
  )
  script <- limma::lmFit(panel, adjusted)
  lent <- epbBayes(script, panel, coef = 2, method = "vrepb", prior = first)
  expect_equal(lent$p.value[, 2], again$p.value[, 1])
  every <- epbLmFit(few, adjusted, method = "vrepb")
  expect_error(epbLmFit(panel, adjusted, prior = every), "different priors")
})
