test_that("genes that were filtered out give no rows of NA", {
  counts[1:50, ] <- counts[1:50, ] %/% 500
  fit <- epbFit(counts, group, contrast, weights = "voom")
  top <- epbTopTable(fit, number = Inf)
  expect_false(anyNA(top[top$adj.P.Val < 0.5, ]))
  expect_identical(nrow(top), sum(edgeR::filterByExpr(counts, group = group)))
  expect_identical(nrow(fit$table), 400L)
})

test_that("limma's names give the statistics", {
  fit <- epbFit(logs, group, contrast)
  ours <- cbind(fit$coef, fit$Amean, fit$t, fit$p.value)
  columns <- c("logFC", "AveExpr", "t", "P.Value")
  expect_equal(ours, as.matrix(fit$table[columns]), ignore_attr = TRUE)
  expect_null(fit$F)
  expect_error(limma::eBayes(fit), "not a valid")
})

test_that("a coefficient that the fit does not have is an error", {
  fit <- epbFit(logs, group, contrast)
  for (coef in list("batch2", "WT - KO", "groupWT", "drug:groupKO", 3, 1:2)) {
    expect_error(epbTopTable(fit, coef = coef), "KO minus WT", class = "epbError")
  }
  for (coef in list(1, "KO - WT", "groupKO", "KOvsWT")) {
    expect_identical(epbTopTable(fit, coef = coef), epbTopTable(fit))
  }
  expect_warning(epbTopTable(fit, coef = 2), "KO minus WT", class = "epbWarning")
  expect_identical(epbTopTable(fit, adjust.method = NULL), epbTopTable(fit))
})

test_that("long text crosses intact", {
  terms <- c(strrep("\u03b3;", 9000), rep("y", 399))
  y <- edgeR::DGEList(counts, group = group, genes = data.frame(terms))
  expect_identical(epbFit(y, contrast = contrast)$table$terms, terms)
})

test_that("a date is a slope among covariates, and a label among groups", {
  day <- as.Date("2024-02-27") + c(0, 3, 9, 20, 1, 5, 11, 17, 40)
  expected <- limma::lmFit(logs, model.matrix(~ (group == "KO") + day))$coefficients[, 2]
  for (given in list(day, data.frame(day), as.POSIXct(day), day - day[1])) {
    expect_equal(epbFit(logs, group, contrast, covariates = given)$coefficients[, 1], expected)
  }
  dated <- epbFit(logs, day[2 - (group == "KO")], c("2024-02-27", "2024-03-01"))
  expect_equal(dated$table, epbFit(logs, group, contrast)$table)
})

test_that("a sheet that was filtered goes by position", {
  sheet <- data.frame(group = c("x", group), age = c(1, 30, 55, 41, 62, 35, 48, 70, 28, 44))[-1, ]
  expect_equal(
    epbFit(logs, sheet["group"], contrast, covariates = sheet["age"])$table,
    epbFit(logs, group, contrast, covariates = sheet$age)$table
  )
})

test_that("a warning is signalled, and kept with the fit", {
  expect_warning(
    fit <- epbFit(logs, group, contrast, covariates = data.frame(batch = rep(1:3, 3))),
    "used as a number", class = "epbWarning"
  )
  expect_match(fit$warnings, "used as a number")
})
