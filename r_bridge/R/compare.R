#' Several methods, and limma, side by side
#'
#' Every method gets the same values and weights. For a fit from [epbBayes()], limma's numbers are
#' those of `eBayes()` or `treat()` on the script's own fit. Those have no one-sided test, so for
#' that limma fits the same values, weights and design again.
#'
#' @inheritParams epbFit
#' @param object Data, as for [epbFit()]; or a fit from [epbBayes()] or [epbLmFit()].
#' @param group The groups, as for [epbFit()]; or a formula, which is fitted by [epbLmFit()] with
#'   `contrast` or `coef`, and with its options.
#' @param coef For a fit: the column to compare, or several for an F-test, as in `topTable()`.
#' @param methods Any of the methods of [epbFit()], and `"limma"`. For a fit, any of those of
#'   [epbBayes()]; by default its own, and limma.
#' @param robust Use limma's robust empirical Bayes.
#' @param alpha The FDR at which discoveries are counted.
#' @param ... Other options of [epbFit()]. `trend`, `lfc`, `alternative`, `covariates` and `pair`
#'   apply to limma too.
#' @return An `epbComparison`: a list with one aligned `table`; the `discoveries` of each method;
#'   their `overlap`; the `disagreements`, with each gene's variance ratio; and `variances`, a
#'   sentence on how unequal they are.
#' @examples
#' simulated <- matrix(rnorm(3000 * 9, sd = rep(c(2, 1), c(3, 6))), ncol = 9, byrow = TRUE)
#' epbCompare(simulated, rep(c("KO", "WT"), c(3, 6)), contrast = c("KO", "WT"))
#' @export
epbCompare <- function(object, group = "group", contrast = NULL,
                       methods = c(
                         "dvepb", "vrepb", "welch", "equal_variance", "behrens_fisher", "limma"
                       ),
                       robust = FALSE, alpha = 0.1, ..., coef = NULL) {
  if (inherits(group, "formula")) {
    fit <- epbLmFit(object, group, if (is.character(contrast)) list(contrast) else contrast,
      coef = coef, ...
    )
    columns <- if (!is.null(contrast) || !is.null(coef)) seq_len(ncol(fit))
    both <- compareFit(fit, columns, if (!missing(methods)) methods, robust, alpha, sys.call())
  } else if (inherits(object, "epbLM")) {
    if (!missing(group) || !is.null(contrast) || ...length()) {
      refuse("A fit has its own design and options. Name its column as `coef`.")
    }
    both <- compareFit(object, coef, if (!missing(methods)) methods, robust, alpha, sys.call())
  } else {
    refuseLimmasFit(object)
    if (!is.null(coef)) refuse("`coef` is for a fit from epbBayes(). Here, pass `contrast`.")
    if (missing(group)) group <- groupColumn(contrast)
    arguments <- pythonArguments(c("group", "contrast", "methods", "robust", "alpha"))
    options <- utils::modifyList(list(progress = interactive()), as.list(fitOptions(...)))
    both <- callPython("compare", c(list(data = object), arguments, options), sys.call())
  }
  both$notes <- inRTerms(both$notes)
  structure(both, class = "epbComparison")
}

compareFit <- function(fit, coef, methods, robust, alpha, call) {
  model <- modelOf(fit)
  checkWhole(fit)
  # Without an F-test, topTable() shows the last column.
  if (is.null(coef)) coef <- utils::tail(defaultColumns(fit), if (hasF(model)) ncol(fit) else 1L)
  fit <- fit[, coef]
  if (is.null(methods)) methods <- c(c(model$arguments$method, "dvepb")[1L], "limma")
  request <- list(methods = methods, robust = robust, alpha = alpha, genes = annotationOf(fit))
  if ("limma" %in% methods && !is.null(model$script) && !isOneSided(model)) {
    request$limma_p <- scriptPValues(model, fit@epb$columns, robust)
  }
  callPython("model_compare", c(reopening(fit@epb), request), call)
}

scriptPValues <- function(model, columns, robust) {
  script <- model$script
  trend <- model$arguments$trend
  if (is.numeric(trend)) script$Amean <- trend
  # A gene with no values has no mean, which would stop limma's trend.
  script$Amean[is.na(script$Amean)] <- mean(script$Amean, na.rm = TRUE)
  script <- script[, columns]
  trend <- !isFALSE(trend)
  if (model$lfc) {
    return(c(limma::treat(script, lfc = model$lfc, trend = trend, robust = robust)$p.value))
  }
  theirs <- limma::eBayes(script, trend = trend, robust = robust)
  if (length(columns) == 1L) {
    return(c(theirs$p.value))
  }
  # eBayes() itself gives no F if any column of the design is aliased.
  f <- limma::classifyTestsF(theirs, fstat.only = TRUE)
  stats::pf(c(f), attr(f, "df1"), attr(f, "df2"), lower.tail = FALSE)
}

# Those that were tested, less the intercept.
defaultColumns <- function(fit) {
  tested <- which(isTested(fit))
  others <- tested[modelOf(fit)$names[fit@epb$columns[tested]] != "(Intercept)"]
  if (length(others)) others else tested
}

refuseLimmasFit <- function(fit) {
  if (inherits(fit, "MArrayLM")) refuse("This fit is limma's own. Pass that of epbBayes(fit, v).")
}

checkWhole <- function(fit) {
  if (!identical(fit@epb$rows, seq_along(modelOf(fit)$features))) {
    refuse("This fit has been cut to some of its genes. Pass the whole fit.")
  }
}

#' @export
print.epbComparison <- function(x, ...) {
  question <- if (is.null(x$question)) paste(x$contrast, collapse = " minus ") else x$question
  cat("Discoveries at FDR ", x$alpha, " for ", question, ":\n", sep = "")
  print(x$discoveries)
  writeLines(c(strwrap(x$variances), x$notes))
  invisible(x)
}
