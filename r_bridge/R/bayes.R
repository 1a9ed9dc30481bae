#' In place of limma's eBayes and treat
#'
#' Tests each column of a limma fit without assuming that the groups have the same variance. Change
#' `eBayes(fit)` to `epbBayes(fit, v)`, or `treat(fit, lfc = 1)` to `epbBayes(fit, v, lfc = 1)`, and
#' keep the rest of the script.
#'
#' The design, the contrasts and any block are those of `fit`, and the weights those of `object`.
#' The correlation that `lmFit()` was given is not used: each gene gets its own.
#'
#' The estimates are by generalised least squares under each gene's own variances. They equal
#' limma's where the design fits each group's mean separately, and otherwise differ a little: with a
#' batch, a covariate or a block, the noisier group counts for less. The standard errors of
#' contrasts are exact here, while those of `contrasts.fit()` are approximate under weights or
#' missing values.
#'
#' @param fit From `lmFit()`, `contrasts.fit()` or `voomLmFit()`. Its rows may be a subset.
#' @param object The data that was fitted. Other data is refused. After `voomLmFit()`, leave it out.
#' @inheritParams epbFit
#' @param lfc,fc Test for a log2 change, or a fold change, beyond this size, as `treat()` does.
#'   For a bare `treat(fit)`, pass its default, `fc = 1.2`.
#' @param variance Which samples share a variance: labels, names of columns of the sample table, or
#'   `"equal"`. By default, the groups that each column compares.
#' @param method `"dvepb"`, `"vrepb"`, or `"moderated_t"`, which is limma's test.
#' @param weights The `weights` that `lmFit()` was given, if it was given any. `"equal"` tests
#'   values that do not look like logs as they are.
#' @param coef Test only these columns. The others stay in their places, as NA. By default all are
#'   tested, except that of more than 12 coefficients, the intercept and the donors' are left NA.
#' @param alternative `"two-sided"`; or `"greater"` or `"less"`, for each column against zero. A
#'   one-sided fit has one-sided intervals, and no F-test.
#' @param guard Allow for real noise, as in [epbFit()]. `"auto"` is `TRUE`, except for two groups
#'   and nothing else, where it does so below 2,000 tested genes.
#' @param prior An earlier fit with the same variance groups, or one column of it, whose prior is
#'   used in place of fitting one. For two groups and nothing else, also any prior of [epbFit()].
#' @param grid The number of DVEPB's scales; for two groups and nothing else, as for [epbFit()].
#' @param proportion The share of genes that change. It affects only `B`.
#' @param ... Arguments of `eBayes()` that have no meaning here are refused, with advice.
#' @return An MArrayLM; see [epbLM-class] for what limma's functions do with it.
#' @examples
#' group <- factor(rep(c("WT", "KO", "rescue"), c(5, 3, 4)), c("WT", "KO", "rescue"))
#' simulated <- matrix(rnorm(1000 * 12, sd = c(1, 2, 1)[group]), ncol = 12, byrow = TRUE)
#' simulated[1:50, group == "KO"] <- simulated[1:50, group == "KO"] + 6
#' fit <- limma::lmFit(simulated, model.matrix(~group))
#' fit <- epbBayes(fit, simulated)
#' limma::topTable(fit, coef = "groupKO", number = 3, confint = TRUE)
#' summary(limma::decideTests(fit))
#' @export
epbBayes <- function(fit, object = NULL, trend = FALSE, lfc = 0, variance = NULL, method = "dvepb",
                     weights = NULL, coef = NULL, fc = NULL, proportion = 0.01, n.jobs = NULL,
                     ..., alternative = "two-sided", guard = "auto", prior = NULL, grid = NULL,
                     solver = "native") {
  refuseOptions(list(...), "epbBayes", setdiff(names(formals()), "..."))
  if (methods::is(fit, "epbLM")) fit <- scriptFit(fit)
  checkLimmaFit(fit)
  # As in treat(), `lfc` outranks `fc`.
  if (missing(lfc) || is.null(lfc)) lfc <- if (is.null(fc)) 0 else log2(checkNumber(fc, 1))
  if (is.numeric(trend) && length(trend) == 1L) {
    refuse("The third argument is `trend`. For B's prior, write `proportion = ", trend, "`.")
  }
  as_they_are <- identical(weights, "equal")
  if (is.character(weights) && !as_they_are) {
    refuse("`weights` takes those that lmFit() was given. For counts, call voom() before lmFit().")
  }
  data <- fittedData(fit, object, if (!as_they_are) weights)
  if (isTRUE(trend) && !isClose(fit$Amean, rowMeans(data$E, na.rm = TRUE))) trend <- fit$Amean
  if (is.character(trend)) trend <- geneColumn(fit, trend)
  if (!is.null(coef)) coef <- positions(coef, ncol(fit), colnames(fit))
  data$genes <- annotationOf(fit)
  design <- fit$design
  dimnames(design) <- list(NULL, distinctNames(colnames(design), ncol(design)))
  arguments <- list(
    data = data, design = design, block = unname(fit$block), variance = variance, method = method,
    trend = unname(trend), n_jobs = n.jobs, guard = guard, prior = givenPrior(prior), grid = grid,
    solver = solver
  )
  if (as_they_are && is.null(data$weights)) arguments$weights <- weights
  contrasts <- if (!is.null(fit$contrasts)) `dimnames<-`(fit$contrasts, list(NULL, colnames(fit)))
  tested <- testModel(arguments, contrasts, attr(fit$design, "assign"), lfc, sys.call(),
    alternative = alternative, chosen = coef, advice = scriptAdvice
  )
  # Once a failed library is left out, the residuals are no longer limma's.
  if (is.null(fit$block) && nrow(tested$design) == ncol(data)) {
    checkResiduals(fit, data, tested$sigma)
  }
  kept <- setdiff(names(fit), c(limmaOnly, "EList", "F", "F.p.value", "treat.lfc", "lods"))
  parts <- partsOf(fit)[kept]
  newFit(parts, tested, dimnames(fit), arguments, lfc, alternative, proportion, script = fit)
}

givenPrior <- function(prior) {
  if (!methods::is(prior, "epbLM")) {
    refuseLimmasFit(prior)
    return(prior)
  }
  callPython("model_prior", reopening(prior[, defaultColumns(prior)]@epb), NULL)
}

refuseOptions <- function(options, verb, known) {
  options <- options[!vapply(options, function(x) is.null(x) || isFALSE(x), NA)]
  if (!length(options)) {
    return(invisible())
  }
  name <- c(names(options), "")[1L]
  reason <- switch(name,
    robust = , winsor.tail.p = "The prior already allows for outlying variances.",
    stdev.coef.lim = "It would affect only B, which here follows from the p-value.",
    span = , legacy = "It tunes limma's own prior.",
    upshot = "The threshold is tested as treat() does by default.",
    block = , design = , contrasts = "That is taken from `fit`; or see epbLmFit().",
    correlation = "Each gene gets its own.",
    paste0("The arguments are ", toString(known), ".")
  )
  refuse(verb, "() has no argument `", name, "`. Leave it out. ", reason)
}

# Python's advice names options that prepare the data. In a script, those are steps before lmFit().
scriptAdvice <- function(remedies) {
  steps <- c(
    voom = "apply voom() to counts", zeros = "set zeros that are missing to NA",
    transform = "take log2() of intensities", normalise = "call normalizeBetweenArrays()",
    block = "pass the donors to duplicateCorrelation() and lmFit() as `block`"
  )
  named <- steps[names(steps) %in% remedies]
  if (length(named)) {
    paste0("With epbBayes(), do that in the script and fit again: ", toString(named), ".")
  }
}

geneColumn <- function(fit, name) {
  if (!is.numeric(fit$genes[[name]])) refuse("`fit$genes` has no column of numbers '", name, "'.")
  fit$genes[[name]]
}

distinctNames <- function(given, n) {
  given <- if (is.null(given)) character(n) else given
  make.unique(ifelse(is.na(given) | !nzchar(given), paste0("x", seq_len(n)), given))
}

testModel <- function(arguments, contrasts, terms, lfc, call, ..., advice = NULL, formula = NULL) {
  if (!is.null(contrasts)) {
    if (is.numeric(contrasts)) contrasts <- asplit(as.matrix(contrasts), 2L)
    labels <- if (is.null(names(contrasts))) character(length(contrasts)) else names(contrasts)
    contrasts <- list(names = labels, each = lapply(unname(as.list(contrasts)), c))
    terms <- NULL
  }
  asked <- list(contrasts = contrasts, terms = terms, lfc = lfc, ...)
  callPython("model", c(arguments, asked, progress = interactive()), call, advice, formula)
}
