test_that("a saved fit works in a new process, and only intervals start Python", {
  fit <- epbFit(logs, group, contrast)
  path <- withr::local_tempfile(fileext = ".rds")
  saveRDS(list(fit = fit, top = epbTopTable(fit, confint = TRUE)), path)
  output <- inNewProcess(argument = path, code = {
    library(epbbio)
    saved <- readRDS(commandArgs(TRUE))
    pdf(NULL)
    shown <- capture.output(print(saved$fit), plot(saved$fit))
    cat(reticulate::py_available(), identical(epbTopTable(saved$fit, confint = TRUE), saved$top))
  })
  expect_identical(output, "FALSE TRUE")
})

test_that("a fit saved in format 1 opens whole, and a later format is refused", {
  saved <- readRDS(test_path("format-1.rds"))
  expect_equal(epbTopTable(saved$fit, number = Inf, confint = TRUE), saved$top)
  expect_output(print(saved$fit), "DVEPB: KO")
  saved$fit$format_version <- 99L
  expect_error(epbTopTable(saved$fit), "Upgrade")
})

test_that("another version of the Python package is refused, with the remedy", {
  expect_error(checkPythonVersion("0.0.1"), "version 0.0.1.*epbInstall", class = "epbSetupError")
})

test_that("epbInstall never installs a bare name", {
  expect_error(epbInstall(source = "epb-bio"), "on no index")
})

test_that("every plot draws", {
  withr::local_pdf(NULL)
  for (method in c("dvepb", "vrepb")) {
    fit <- epbFit(logs, group, contrast, method)
    for (which in c("volcano", "ma", "pvalues", "prior")) {
      expect_silent(plot(fit, which, main = which))
    }
  }
  expect_error(plot(epbFit(logs, group, contrast, "welch"), "prior"), "Only VREPB and DVEPB")
})
