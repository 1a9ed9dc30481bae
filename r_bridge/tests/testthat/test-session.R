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

test_that("Ctrl-C during a threaded fit is R's own interrupt, and the next fit is unharmed", {
  before <- epbFit(logs, group, contrast)$table
  y <- arrays[rep(1:150, 200L), ] + rnorm(30000 * 16)
  weights <- matrix(runif(length(y), 0.5, 2), nrow(y))
  # The signal comes once the fit has started its threads.
  reticulate::py_run_string(paste(
    "import os, signal, threading, time",
    "def workers():",
    "    return {t for t in threading.enumerate() if t.name.startswith('epb_bio')}",
    "def press(old):",
    "    while not workers() - old:",
    "        time.sleep(0.001)",
    "    os.kill(os.getpid(), signal.SIGINT)",
    sep = "\n"
  ))
  for (press in 1:4) {
    reticulate::py_run_string("threading.Thread(None, press, None, [workers()], daemon=1).start()")
    outcome <- tryCatch(
      epbLmFit(y, cellMeans, block = targets$person, weights = weights, n.jobs = 2),
      interrupt = function(condition) "interrupted"
    )
    expect_identical(outcome, "interrupted")
  }
  expect_identical(epbFit(logs, group, contrast)$table, before)
})
