# The R fits that releases save from 0.2.0 on, and what a user gets from each of them.

simulatedInputs <- function() {
  set.seed(1)
  samples <- data.frame(
    group = rep(c("A", "B", "C"), each = 4L), batch = c("x", "y", "y"), person = letters[1:4],
    row.names = paste0("s", 1:12)
  )
  means <- 2^(runif(40L, 5, 10) + matrix(rnorm(160L, sd = 0.3), 40L)[, rep(1:4, 3L)])
  means[1:5, 1:4] <- 4 * means[1:5, 1:4]
  counts <- matrix(rnbinom(480L, mu = means, size = 10), 40L)
  dimnames(counts) <- list(paste0("g", 1:40), rownames(samples))
  list(counts = counts, samples = samples)
}

makeFits <- function(inputs) {
  counts <- inputs$counts
  samples <- inputs$samples
  logs <- log2(counts + 0.5)
  shifted <- logs
  shifted[, 2L] <- shifted[, 2L] + 3
  design <- model.matrix(~ batch + group, samples)
  # Not limma's voom(), whose default span depends on its version.
  v <- epbbio::epbVoom(counts, samples$group)
  contrasts <- cbind(BvA = c(0, 0, 1, 0), CvB = c(0, 0, -1, 1))
  rownames(contrasts) <- colnames(design)
  blocked <- limma::lmFit(logs, design, block = samples$person, correlation = 0.3)
  both <- cbind(counts, counts[40:1, ])
  colnames(both) <- paste0("s", 1:24)
  types <- edgeR::DGEList(both, samples = data.frame(
    type = rep(c("B", "T/NK"), each = 12L), batch = samples$batch
  ), group = rep(samples$group, 2L))
  bayes <- epbbio::epbBayes(limma::lmFit(v, design), v)
  pair <- c("B", "A")
  list(
    fit = epbbio::epbFit(counts, samples$group, pair, weights = "voomByGroup"),
    paired = epbbio::epbFit(logs, samples$group, pair, pair = samples$person),
    warned = epbbio::epbFit(shifted, samples$group, pair),
    unguarded = epbbio::epbFit(logs, samples$group, pair, guard = FALSE),
    by = epbbio::epbFitBy(types, "group", pair, by = "type"),
    by_design = epbbio::epbFitBy(
      types, contrast = c("group", pair), by = "type", design = ~ batch + group
    ),
    compare = epbbio::epbCompare(logs, samples$group, pair),
    compare_model = epbbio::epbCompare(bayes, coef = "groupB"),
    bayes = bayes,
    bayes_contrasts = epbbio::epbBayes(limma::contrasts.fit(blocked, contrasts), logs),
    bayes_treat = epbbio::epbBayes(limma::lmFit(logs, design), logs, trend = TRUE, lfc = 0.2),
    lm_formula = epbbio::epbLmFit(logs, ~ group + (1 | person), samples = samples),
    lm_contrasts = epbbio::epbLmFit(counts, design, contrasts, samples$person, weights = "voom"),
    lm_unguarded = epbbio::epbLmFit(logs, design, contrasts, guard = FALSE)
  )
}

hasReport <- function(fit, ...) {
  file <- epbbio::epbReport(fit, tempfile(fileext = ".html"), ...)
  any(grepl("g40", readLines(file, warn = FALSE), fixed = TRUE))
}

groupAnswers <- function(fit) {
  # In 0.2.0, asking for the intervals of a type that was fitted with a design was an error.
  level <- if (is.null(fit$prior$model)) 0.9 else FALSE
  list(
    top = epbbio::epbTopTable(fit, number = Inf, sort.by = "none", confint = level),
    samples = fit$samples, warnings = fit$warnings
  )
}

# Intervals at 0.9, and F-tests of columns that were not tested together, are computed on request.
modelAnswers <- function(fit) {
  top <- function(...) limma::topTable(fit, number = Inf, sort.by = "none", ...)
  last <- ncol(fit)
  has_f <- is.null(fit$treat.lfc)
  list(
    top = top(coef = last, confint = TRUE), at_another_level = top(coef = last, confint = 0.9),
    f = if (has_f) top(coef = last - 1:0),
    other_f = if (has_f && last > 2L) top(coef = c(last - 2L, last)),
    decided = unclass(limma::decideTests(fit))[, last],
    some_genes = limma::topTable(fit[3:9, ], last, sort.by = "none", confint = 0.8),
    compared = epbbio::epbCompare(fit, coef = last)$table,
    report = hasReport(fit, coef = last)
  )
}

answers <- function(fit) {
  stopifnot(length(capture.output(print(fit))) > 1L)
  switch(class(fit)[1L],
    epbFit = {
      grDevices::pdf(NULL)
      on.exit(grDevices::dev.off())
      plot(fit)
      c(groupAnswers(fit), report = hasReport(fit))
    },
    epbFitBy = list(fit$table, lapply(fit$results, groupAnswers), report = hasReport(fit)),
    epbComparison = fit[c("table", "discoveries")],
    epbLM = modelAnswers(fit)
  )
}

savedAnswers <- function() {
  loadNamespace("epbbio")
  suppressWarnings(lapply(readRDS("fits.rds"), answers), "epbWarning")
}

freshAnswers <- function() {
  suppressWarnings(lapply(makeFits(readRDS("inputs.rds")), answers), "epbWarning")
}

expectSame <- function(found, frozen, tolerance) {
  differences <- all.equal(found[names(frozen)], frozen, tolerance = tolerance)
  writeLines(if (isTRUE(differences)) "same" else differences)
}

freezeFits <- function() {
  inputs <- simulatedInputs()
  fits <- suppressWarnings(makeFits(inputs), "epbWarning")
  saveRDS(inputs, "inputs.rds", compress = "xz")
  saveRDS(fits, "fits.rds", compress = "xz")
  saveRDS(suppressWarnings(lapply(fits, answers), "epbWarning"), "answers.rds", compress = "xz")
}
