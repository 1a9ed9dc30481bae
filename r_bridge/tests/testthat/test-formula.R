simulated <- withr::with_seed(1L, {
  matrix(rnorm(200L * 12L, 8), 200L, dimnames = list(paste0("g", 1:200), paste0("s", 1:12)))
})
sheet <- data.frame(
  g = rep(c("A", "B", "C"), each = 4L), st = rep(c("ctl", "ko"), 6L), run = rep(1:3, 4L),
  age = c(31, 45, 52, 60, 35, 47, 53, 66, 33, 46, 58, 61), row.names = colnames(simulated)
)
shuffled <- sheet[c(5L, 2L, 11L, 8L, 1L, 4L, 12L, 3L, 7L, 10L, 9L, 6L), ]
moderated <- function(design, ..., samples = sheet) {
  epbLmFit(simulated, design, ..., samples = samples, method = "moderated_t")
}
# The difference of two predictions, by lm().
predicted <- function(formula, first, second, table = sheet) {
  fit <- lm(update(formula, t(simulated) ~ .), table)
  at <- function(values) {
    table[names(values)] <- values
    suppressWarnings(predict(fit, table))[1L, ]
  }
  at(first) - at(second)
}

test_that("a formula means what it means to model.matrix, codings included", {
  coded <- transform(sheet, g = factor(g), st = ordered(st))
  contrasts(coded$g) <- contr.helmert(3L)
  formulas <- list(
    ~ g + st, ~ C(g, contr.sum), ~ C(g, sum), ~ relevel(factor(g), "B") + age + I(age^2),
    ~ splines::ns(age, 2) + as.factor(run), ~ . - run, ~ 0 + g:st, ~ cut(age, 2) + I(run > 1)
  )
  for (formula in formulas) {
    theirs <- limma::eBayes(limma::lmFit(simulated, model.matrix(formula, coded)))
    ours <- suppressWarnings(moderated(formula, samples = coded[12:1, ]))
    expect_equal(ours$coefficients, theirs$coefficients)
    expect_equal(ours$p.value, theirs$p.value, tolerance = 1e-6)
  }
})

test_that("levels, cells and conditions are differences of predictions", {
  same <- function(formula, text, first, second) {
    expect_equal(moderated(formula, text)$coefficients[, 1L], predicted(formula, first, second))
  }
  expect_equal(
    moderated(~ C(factor(g), contr.sum) + age, "C - B")$coefficients[, 1L],
    predicted(~ g + age, list(g = "C"), list(g = "B"))
  )
  same(~ g * st, "B:ko - A:ko", list(g = "B", st = "ko"), list(g = "A", st = "ko"))
  same(~ st + factor(run), "3 - 2", list(run = 3L), list(run = 2L))
  same(
    ~ st * splines::ns(age, 2), "cond(st='ko', age=40) - cond(st='ctl', age=50)",
    list(st = "ko", age = 40), list(st = "ctl", age = 50)
  )
  same(~ poly(age, 2), "cond(age=55) - cond(age=40)", list(age = 55), list(age = 40))
  expect_identical(ncol(moderated(~ splines::ns(age, df = 3), "age")), 3L)
  expect_identical(colnames(moderated(~g, "g")), c("B - A", "C - A"))
  expect_error(moderated(~ I(age - mean(age)), "cond(age=55) - cond(age=40)"), "all the samples")
  patient <- factor(rep(1:6, each = 2L))
  expect_identical(ncol(moderated(~ patient + g:st, "A:ko - A:ctl")), 1L)
})

test_that("a contrast that cannot be estimated is refused with its cause, however it is written", {
  batch <- paste0("b", sheet$st)
  for (text in c("ko - ctl", "st", "stko", "cond(st='ko') - cond(st='ctl')")) {
    expect_error(moderated(~ batch + st, text), "cannot be estimated.*are confounded")
  }
  design <- model.matrix(~ batch + st, sheet)
  for (contrast in list("ko - ctl", "st", c(0, 0, 1))) {
    expect_error(moderated(design, contrast), "cannot be estimated.*confounded")
  }
  onset <- ifelse(sheet$st == "ctl", "none", c("arm", "arm", "leg", "leg"))
  expect_error(moderated(~ st + onset, "ko - ctl"), "(arm + leg)/2 - none", fixed = TRUE)
  expect_identical(ncol(moderated(~onset, "(arm + leg)/2 - none")), 1L)
  wider <- factor(sheet$g, c("A", "B", "C", "Z"))
  expect_error(moderated(~wider, "Z - A"), "no samples with wider 'Z'")
  expect_error(moderated(model.matrix(~wider), "widerZ"), "has no samples")
})

test_that("a sheet in another order gives the right answer, or is refused", {
  right <- moderated(~ g + age, "B - A")$p.value
  for (formula in list(~ g + age, ~ shuffled$g + shuffled[["age"]], ~ shuffled[, "g"] + age)) {
    expect_equal(moderated(formula, "B - A", samples = shuffled)$p.value, right)
  }
  expect_equal(moderated(~ shuffled$g + shuffled$age, "B - A", samples = NULL)$p.value, right)
  kind <- tolower(shuffled$g)
  years <- shuffled$age / 10
  expect_error(moderated(~kind, samples = shuffled), "data's order")
  expect_error(moderated(~ g + years, samples = shuffled), "data's order")
  expect_error(moderated(~st, block = shuffled$g, samples = shuffled), "data's order")
  kind <- sheet$g
  expect_equal(moderated(~ kind + age, "B - A", samples = shuffled)$p.value, right)
  respelt <- `rownames<-`(shuffled, toupper(rownames(shuffled)))
  expect_equal(moderated(~ g + age, "B - A", samples = respelt)$p.value, right)
})

test_that("a saved fit needs neither its formula nor the variables around it", {
  fit <- local({
    hidden <- sheet$g
    epbLmFit(simulated, ~ hidden + splines::ns(sheet$age, 2), method = "moderated_t")
  })
  saved <- unserialize(serialize(fit, NULL))
  kept <- saved@epb$model$arguments$design
  expect_true(all(rapply(kept, is.atomic)))
  theirs <- limma::eBayes(limma::lmFit(simulated, fit$design))
  table <- function(fit, ...) limma::topTable(fit, ..., number = Inf, sort.by = "none")
  expect_equal(table(saved, c(2L, 4L))$F, table(theirs, c(2L, 4L))$F, tolerance = 1e-6)
  expect_equal(table(saved, 2L, confint = 0.8)$CI.L, table(theirs, 2L, confint = 0.8)$CI.L)
})

counted <- withr::with_seed(2L, {
  matrix(rnbinom(2400L, mu = 2^runif(200L, 6, 10), size = 10), 200L, dimnames = dimnames(simulated))
})

twoTypes <- function(table) {
  SummarizedExperiment::SummarizedExperiment(list(B = counted, T = counted), colData = table)
}

test_that("epbFitBy reads a formula as epbLmFit does", {
  coded <- transform(sheet, g = factor(g))
  contrasts(coded$g) <- contr.helmert(3L)
  sums <- twoTypes(coded)
  byType <- function(...) epbFitBy(sums, ..., method = "moderated_t")$results$B$table$P.Value
  around <- sheet$st
  degree <- 2L
  cases <- list(
    list(~ age + I(age^2) + st, "ko - ctl"), list(~ as.factor(run) + st, "stko"), list(~g, "g2"),
    list(~ ns(age, degree) * around, "cond(around='ko', age=40) - cond(around='ctl', age=40)"),
    list(~ sheet$st + bs(age, df = 3), "ko - ctl"), list(~ C(run) + st, "st[T.ko]")
  )
  for (case in cases) {
    one <- epbLmFit(
      counted, case[[1L]], case[[2L]], samples = coded, weights = "voom", method = "moderated_t"
    )
    expect_equal(byType(design = case[[1L]], contrast = case[[2L]]), c(one$p.value))
  }
  expect_equal(byType(design = "~ C(run) + st", contrast = "st[T.ko]"), c(one$p.value))
  expect_error(byType(design = ~grop, contrast = "B - A"), "grop")
})

test_that("a type's fit under a design has intervals", {
  sums <- twoTypes(sheet)
  for (method in c("dvepb", "moderated_t")) {
    fit <- epbFitBy(sums, design = ~ age + st, contrast = "ko - ctl", method = method)$results[[1L]]
    top <- epbTopTable(fit, number = Inf, confint = TRUE)
    expect_identical(top$CI.L > 0 | top$CI.R < 0, top$P.Value < 0.05)
  }
})

test_that("epbVoom takes a formula", {
  design <- model.matrix(~ st + splines::ns(age, 2), sheet)
  # Later versions of limma choose the span by the number of genes.
  fixed <- if ("adaptive.span" %in% names(formals(limma::voom))) list(adaptive.span = FALSE)
  y <- edgeR::calcNormFactors(edgeR::DGEList(counted))
  theirs <- do.call(limma::voom, c(list(y, design), fixed))
  ours <- epbVoom(counted, ~ st + splines::ns(age, 2), samples = shuffled)
  expect_equal(ours$weights, theirs$weights, ignore_attr = TRUE, tolerance = 1e-6)
  expect_identical(colnames(ours$design), colnames(design))
  expect_error(epbVoom(counted, ~ st + (1 | g), samples = sheet), "no random term")
})

test_that("a fit that was saved with the first layout of a formula answers requests", {
  saved <- readRDS(test_path("model-formula-1.rds"))
  theirs <- limma::eBayes(limma::lmFit(saved@epb$model$arguments$data, saved$design))
  table <- function(fit, ...) limma::topTable(fit, ..., number = Inf, sort.by = "none")
  expect_equal(table(saved, c(2L, 4L))$F, table(theirs, c(2L, 4L))$F, tolerance = 1e-6)
  expect_equal(table(saved, 2L, confint = 0.8)$CI.L, table(theirs, 2L, confint = 0.8)$CI.L)
})

test_that("epbCompare takes a formula", {
  theirs <- limma::eBayes(limma::lmFit(simulated, model.matrix(~ I(age^2) + st, sheet)))
  for (contrast in list("ko - ctl", c("st", "ko", "ctl"), c(0, 0, 1))) {
    both <- epbCompare(simulated, ~ I(age^2) + st, contrast, "limma", samples = shuffled)
    expect_equal(both$table[[grep("^P.Value", names(both$table))]], unname(theirs$p.value[, 3L]))
  }
})

test_that("levels may be those of a column from which a variable was made", {
  is_ko <- as.numeric(sheet$st == "ko")
  expect_equal(moderated(~is_ko, "ko - ctl")$p.value, moderated(~st, "ko - ctl")$p.value)
  expect_error(moderated(~ is_ko + I(2 * is_ko), "ko - ctl"), class = "epbError")
})

test_that("a variable may be written out in the formula, or be logical", {
  is_ko <- sheet$st == "ko"
  right <- c(moderated(~st, "ko - ctl")$p.value)
  expect_equal(c(moderated(~ gl(2, 1, 12), "2 - 1")$p.value), right)
  expect_equal(c(moderated(~ gl(2, 1, 12), "gl(2, 1, 12)")$p.value), right)
  expect_equal(c(moderated(~is_ko, "TRUE - FALSE")$p.value), right)
})

test_that("a formula in Python's words, as 0.2.0 took it, still gives its table", {
  set.seed(1)
  simulated <- matrix(rnbinom(2400, mu = 2^runif(200, 4, 10), size = 10), 200)
  table <- data.frame(g = rep(c("KO", "WT"), each = 6), age = c(31:36, 32:37), run = c("a", "b"))
  sums <- SummarizedExperiment::SummarizedExperiment(list(B = simulated), colData = table)
  p <- function(design) epbFitBy(sums, design = design, contrast = "WT - KO")$table$P.Value
  expect_equal(p(~ np.log(age) + g), p(~ log(age) + g), tolerance = 1e-5)
  expect_equal(p(~ C(run, Sum) + g), p(~ run + g), tolerance = 1e-5)
})
