#' Fit and test any linear model, in one call
#'
#' Takes the place of `voom()`, `duplicateCorrelation()`, `lmFit()`, `contrasts.fit()` and
#' `eBayes()`. Genes with too few counts are left out, as after edgeR's filter.
#'
#' @inheritParams epbBayes
#' @param object Log values or counts, as for [epbFit()].
#' @param design A matrix, or a formula over the sample table and the variables around it. It may
#'   use all that `model.matrix()` takes, and factors keep their own codings. It may
#'   hold one random intercept, as in `~ time * treatment + (1 | donor)`. By default, the object's
#'   own design.
#' @param contrasts A matrix from `makeContrasts()`, a vector of weights, or texts such as
#'   `c(change = "groupB - groupA")`, which are parsed and never evaluated. A text may name
#'   coefficients, levels, cells such as `A:treated`, a term, or conditions such as
#'   `cond(group='A', age=40)`. By default, each coefficient is tested.
#' @param lfc Test for a log2 change beyond this size, as `treat()` does.
#' @param coef In place of `contrasts`: the coefficients to test, which become the fit's columns.
#' @param block Labels, or a column's name, for a random intercept.
#' @param samples The sample table, for an object that has none.
#' @param ... The options of [epbFit()] for the data and the prior, such as `weights = "voom"`,
#'   `method` and `trend`.
#' @return An MArrayLM; see [epbLM-class] for what limma's functions do with it.
#' @examples
#' samples <- data.frame(group = rep(c("a", "b"), each = 6), donor = rep(letters[1:6], each = 2))
#' simulated <- matrix(rnorm(6000), 500) + matrix(rnorm(3000), 500)[, rep(1:6, each = 2)]
#' fit <- epbLmFit(simulated, ~ group + (1 | donor), "groupb", samples = samples)
#' limma::topTable(fit, number = 3)
#' @export
epbLmFit <- function(object, design = NULL, contrasts = NULL, block = NULL, variance = NULL,
                     samples = NULL, lfc = 0, coef = NULL, ..., alternative = "two-sided",
                     prior = NULL, robust = FALSE) {
  known <- setdiff(names(formals(epbFit))[-(1:3)], c("covariates", "pair", "progress"))
  options <- list(...)
  is_known <- seq_along(options) %in% which(names(options) %in% known)
  refuseOptions(options[!is_known], "epbLmFit", setdiff(union(names(formals()), known), "..."))
  options <- if (any(is_known)) asPython(options[is_known])
  checkRobust(robust, options[["method"]])
  if (is.null(lfc)) lfc <- 0
  if (is.character(design)) refuse("`design` is text. Pass a matrix, or as.formula(design).")
  made <- if (inherits(design, "formula")) formulaDesign(design, object, samples)
  if (!is.null(made)) {
    block <- oneBlock(block, made)
    design <- made$design
    if (!is.null(samples)) samples <- asSheet(samples)
  }
  if (!is.null(coef)) {
    if (!is.null(contrasts)) refuse("Pass `contrasts` or `coef`, not both.")
    if (is.character(coef)) contrasts <- coef
  }
  numbers <- if (is.logical(coef)) which(coef) else if (!is.character(coef)) coef
  arguments <- c(
    list(data = object, design = design, samples = samples, block = block, variance = variance),
    list(prior = givenPrior(prior)), options
  )
  tested <- testModel(arguments, contrasts, lfc, sys.call(),
    alternative = alternative, coef = numbers, formula = made
  )
  parts <- list(Amean = tested$average, method = "ls", design = tested$design)
  parts$genes <- tested$genes
  names(parts$Amean) <- tested$row_names
  if (!is.null(contrasts) || !is.null(coef)) {
    parts$contrasts <- t(zapsmall(tested$loadings %*% tested$design, 12L))
    colnames(parts$contrasts) <- tested$names
  }
  newFit(parts, tested, list(tested$row_names, tested$names), arguments, lfc, alternative, 0.01)
}

sampleTable <- function(object) {
  if (inherits(object, "SummarizedExperiment")) {
    return(as.data.frame(SummarizedExperiment::colData(object), optional = TRUE))
  }
  if (inherits(object, "eSet")) {
    return(Biobase::pData(object))
  }
  if (inherits(object, "DGEList")) object$samples else if (inherits(object, "EList")) object$targets
}
