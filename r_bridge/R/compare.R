#' Several methods, and limma, side by side
#'
#' Every method gets the same values and weights.
#'
#' @inheritParams epbFit
#' @param methods Any of the methods of [epbFit()], and `"limma"`.
#' @param robust Use limma's robust empirical Bayes.
#' @param alpha The FDR at which discoveries are counted.
#' @param ... Other options of [epbFit()]. `trend`, `lfc`, `alternative`, `covariates` and `pair`
#'   apply to limma too.
#' @return An `epbComparison`: a list with one aligned `table`; the `discoveries` of each method;
#'   their `overlap`; the `disagreements`, with each gene's variance ratio; and `variances`, a
#'   sentence on how unequal they are.
#' @examplesIf requireNamespace("limma", quietly = TRUE)
#' simulated <- matrix(rnorm(3000 * 9, sd = rep(c(2, 1), c(3, 6))), ncol = 9, byrow = TRUE)
#' epbCompare(simulated, rep(c("KO", "WT"), c(3, 6)), contrast = c("KO", "WT"))
#' @export
epbCompare <- function(object, group = "group", contrast = NULL,
                       methods = c(
                         "dvepb", "vrepb", "welch", "equal_variance", "behrens_fisher", "limma"
                       ),
                       robust = FALSE, alpha = 0.1, ...) {
  if ("limma" %in% methods) needLimma()
  own <- pythonArguments(c("group", "contrast", "methods", "robust", "alpha"))
  both <- callPython("compare", c(list(data = object), own, fitOptions(...)), sys.call())
  both$notes <- inRTerms(both$notes)
  structure(both, class = "epbComparison")
}

#' @export
print.epbComparison <- function(x, ...) {
  cat("Discoveries at FDR ", x$alpha, " for ", x$contrast[1L], " minus ", x$contrast[2L], ":\n",
    sep = ""
  )
  print(x$discoveries)
  writeLines(c(strwrap(x$variances), x$notes))
  invisible(x)
}
