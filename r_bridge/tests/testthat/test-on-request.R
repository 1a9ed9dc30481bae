# What epbBayes leaves until it is read, and the priors that its columns share.

simulate <- function(sd, genes = 300L) {
  withr::with_seed(1L, t(replicate(genes, rnorm(length(sd), sd = sd * exp(rnorm(1L, sd = 0.3))))))
}
bayes <- function(y, design, ...) suppressMessages(epbBayes(limma::lmFit(y, design), y, ...))
unsorted <- function(fit, ...) limma::topTable(fit, ..., number = Inf, sort.by = "none")

arm <- factor(rep(c("a", "b"), c(4L, 8L)))
lot <- factor(rep(1:2, 6L))
y <- simulate(c(3, 1)[arm])

test_that("tables of one column and decisions ask Python for nothing, but F and intervals do", {
  fit <- bayes(y, model.matrix(~ lot + arm))
  assign("last", NULL, bridge)
  list(unsorted(fit, 3L), limma::decideTests(fit), fit[1:5, 2:3], fit$stdev.unscaled, fit[, 3L]$F)
  expect_null(bridge$last)
  expect_length(fit$F, nrow(y))
  expect_identical(bridge$last$key[[1L]], "model_f")
  expect_equal(as.data.frame(fit)$F, fit$F)
  unsorted(fit, 3L, confint = TRUE)
  expect_identical(bridge$last$key[[1L]], "model_confint")
})

test_that("the intercept shares a prior, holds its level, and has intervals that invert its test", {
  many <- simulate(c(3, 1)[arm], 3000L)
  for (design in list(model.matrix(~arm), model.matrix(~ lot + arm))) {
    fit <- bayes(many, design)
    expect_length(fit@epb$model$priors, ncol(design) - 1L)
    expect_lt(abs(mean(fit$p.value[, 1L] < 0.05) - 0.05), 0.015)
    top <- unsorted(fit, 1L, confint = TRUE)
    expect_identical(top$CI.L > 0 | top$CI.R < 0, top$P.Value < 0.05)
    last <- ncol(fit)
    expect_equal(fit$p.value[, last], bayes(many, design, coef = last)$p.value[, last])
  }
})

test_that("a column shares only a prior that keeps the cells that it compares apart", {
  # As in bladderbatch, each coefficient is a contrast of two to four of seven cells.
  batch <- factor(rep(c(1, 2, 2, 3, 4, 5, 5), each = 4L))
  state <- factor(rep(c("b", "b", "c", "c", "a", "a", "b"), each = 4L))
  many <- simulate(rep(c(3, 1, 1, 1, 1, 1, 1), each = 4L), 2000L)
  fit <- bayes(many, model.matrix(~ batch + state))
  expect_identical(fit@epb$model$hosts, c(4L, 3L, 0L, 0L, 4L, 0L, 0L))
  expect_lt(max(abs(colMeans(fit$p.value[, c(1L, 2L, 5L)] < 0.05) - 0.05)), 0.015)
  top <- unsorted(fit, 2L, confint = TRUE)
  expect_identical(top$CI.L > 0 | top$CI.R < 0, top$P.Value < 0.05)
})

test_that("of two groups, the intercept is their sum that the coding makes it", {
  means <- cbind(rowMeans(y[, arm == "a"]), rowMeans(y[, arm == "b"]))
  plain <- bayes(y, model.matrix(~arm))
  expect_equal(plain$coefficients[, 1L], means[, 1L])
  # Half the sum and half the difference have one null distribution.
  summed <- bayes(y, model.matrix(~arm, contrasts.arg = list(arm = "contr.sum")))
  expect_equal(summed$coefficients[, 1L], rowMeans(means))
  expect_equal(summed$stdev.unscaled[, 1L], summed$stdev.unscaled[, 2L])
})

test_that("under limma's test the standard errors are limma's, also for an estimate of 0", {
  y[1L, ] <- c(-1, 1, 1, -1, -2, 2, 2, -2, -1, 1, 1, -1)
  for (design in list(model.matrix(~arm), model.matrix(~ lot + arm))) {
    theirs <- limma::eBayes(limma::lmFit(y, design))
    fit <- bayes(y, design, method = "moderated_t")
    expect_equal(fit$stdev.unscaled * fit$sigma, theirs$stdev.unscaled * sqrt(theirs$s2.post))
    moved <- bayes(y + 5 * rep(arm == "b", each = nrow(y)), design)
    expect_equal(bayes(y, design)$stdev.unscaled, moved$stdev.unscaled, tolerance = 1e-4)
  }
})

test_that("donors of two samples raise no warning, but groups of two do", {
  for (n in c(3L, 4L, 6L)) {
    donor <- gl(n, 2L)
    time <- gl(2L, 1L, 2L * n)
    paired <- simulate(rep(1, 2L * n))
    expect_no_warning(bayes(paired, model.matrix(~ donor + time)))
    expect_no_warning(bayes(paired, model.matrix(~ time + donor)))
  }
  dose <- gl(3L, 2L)
  batch <- gl(2L, 1L, 6L)
  said <- capture_warnings(bayes(simulate(rep(1, 6L)), model.matrix(~ dose + batch)))
  expect_match(said, "Only two samples", all = FALSE)
})

test_that("a fit saved in the third layout gives its tables, its intervals and its F", {
  saved <- readRDS(test_path("model-3.rds"))
  expect_identical(saved$fit@epb$format_version, 3L)
  expect_equal(unsorted(saved$fit, 1L, confint = TRUE), saved$top, tolerance = 1e-6)
  expect_equal(unsorted(saved$fit, 2:3), saved$f, tolerance = 1e-4)
})

test_that("a fit saved in the first layout still holds its 95% intervals and its F", {
  fit <- readRDS(test_path("model-1.rds"))$fit
  assign("last", NULL, bridge)
  expect_equal(unsorted(fit[, 1L], confint = TRUE)$CI.L, fit@epb$model$CI.L[, 1L])
  expect_length(fit[1:5, ]$F, 5L)
  expect_null(bridge$last)
})
