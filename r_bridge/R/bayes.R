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
#' The intercept takes the variance groups of the last column that compares groups, other than
#' batches and donors. So its test assumes that no other factor changes the variance. A batch may
#' take another column's finer groups. A column named in `coef` always has its own.
#'
#' One message says which samples share a variance. Another counts any genes that cannot be tested,
#' which have p = 1; see [epbLM-class]. `suppressMessages()` silences both.
#'
#' @param fit From `lmFit()`, `contrasts.fit()` or `voomLmFit()`. Its rows and columns may be a
#'   subset. Or from `epbBayes()`, to test it again, as in `epbBayes(fit, lfc = 1)`; as with
#'   `treat()`, the earlier options do not carry over. A mixed model from `dream()` is refused: use
#'   [epbLmFit()].
#' @param object The data that was fitted. Other data is refused. After `voomLmFit()` or
#'   `epbBayes()`, leave it out.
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
#' @param robust Accepted, and changes nothing. limma needs it because outlying variances distort
#'   its prior's one shape, but this prior takes whatever shape the variances have. It is refused
#'   with `method = "moderated_t"`.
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
                     solver = "native", robust = FALSE) {
  refuseOptions(list(...), "epbBayes", setdiff(names(formals()), "..."))
  checkRobust(robust, method)
  if (isMixedModel(fit)) refuseMixedModel(fit, spelling(substitute(object), "y"))
  earlier <- NULL
  if (methods::is(fit, "epbLM")) {
    earlier <- modelOf(fit)$arguments
    fit <- scriptFit(fit)
  }
  checkLimmaFit(fit)
  checkProportionIsNamed(match.call(), object, trend, is.null(c(earlier, fit$EList)))
  if (is.null(object) && is.null(fit$EList)) {
    object <- earlier$data
    if (is.null(weights)) weights <- earlier[["weights"]]
  }
  # As in treat(), `lfc` outranks `fc`.
  if (missing(lfc) || is.null(lfc)) lfc <- if (is.null(fc)) 0 else log2(checkNumber(fc, 1))
  as_they_are <- identical(weights, "equal")
  if (is.character(weights) && !as_they_are) {
    refuse("`weights` takes those that lmFit() was given. For counts, call voom() before lmFit().")
  }
  fitted <- fittedData(fit, object, if (!as_they_are) weights)
  data <- withCodedFactors(fitted$data, fit$design)
  fit$contrasts <- fitted$contrasts
  trend <- scriptTrend(trend, fit, data)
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
  tested <- testModel(arguments, contrasts, lfc, sys.call(),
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

scriptTrend <- function(trend, fit, data) {
  if (isTRUE(trend) && !isClose(fit$Amean, rowMeans(data$E, na.rm = TRUE))) trend <- fit$Amean
  if (is.character(trend)) geneColumn(fit, trend) else trend
}

# Adds to the sample table the levels of factors whose columns do not name them, as under contr.sum.
withCodedFactors <- function(data, design) {
  codings <- attr(design, "contrasts")
  for (name in setdiff(names(codings), names(data$targets))) {
    coding <- codings[[name]]
    if (!is.matrix(coding) || is.null(rownames(coding))) next
    suffixes <- if (is.null(colnames(coding))) seq_len(ncol(coding)) else colnames(coding)
    columns <- match(paste0(name, suffixes), colnames(design))
    key <- function(rows) do.call(paste, asplit(rows, 2L))
    labels <- rownames(coding)[match(key(design[, columns, drop = FALSE]), key(coding))]
    if (anyNA(labels)) next
    if (is.null(data$targets)) data$targets <- data.frame(row.names = seq_along(labels))
    data$targets[[name]] <- labels
  }
  data
}

givenPrior <- function(prior) {
  if (!methods::is(prior, "epbLM")) {
    refuseLimmasFit(prior)
    return(prior)
  }
  callPython("model_prior", reopening(prior[, defaultColumns(prior)]@epb), NULL)
}

geneColumn <- function(fit, name) {
  if (!is.numeric(fit$genes[[name]])) refuse("`fit$genes` has no column of numbers '", name, "'.")
  fit$genes[[name]]
}

distinctNames <- function(given, n) {
  given <- if (is.null(given)) character(n) else given
  make.unique(ifelse(is.na(given) | !nzchar(given), paste("column", seq_len(n)), given))
}

testModel <- function(arguments, contrasts, lfc, call, ..., advice = NULL, formula = NULL) {
  if (!is.null(contrasts)) {
    if (is.numeric(contrasts)) contrasts <- asplit(as.matrix(contrasts), 2L)
    labels <- if (is.null(names(contrasts))) character(length(contrasts)) else names(contrasts)
    contrasts <- list(names = labels, each = lapply(unname(as.list(contrasts)), c))
  }
  asked <- list(contrasts = contrasts, lfc = lfc, ...)
  asked$progress <- interactive()
  callPython("model_columns", c(arguments, asked), call, advice, formula)
}
