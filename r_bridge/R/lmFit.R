#' Fit and test any linear model, in one call
#'
#' Takes the place of `voom()`, `duplicateCorrelation()`, `lmFit()`, `contrasts.fit()` and
#' `eBayes()`. Genes with too few counts are left out, as after edgeR's filter.
#'
#' @inheritParams epbFit
#' @inheritParams epbBayes
#' @param design A matrix, or a formula over the sample table and the variables around it. It may
#'   hold one random intercept, as in `~ time * treatment + (1 | donor)`. By default, the object's
#'   own design.
#' @param contrasts A matrix from `makeContrasts()`, a vector of weights, or texts such as
#'   `c(change = "groupB - groupA")`, which are parsed and never evaluated. By default, each
#'   coefficient is tested.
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
                     samples = NULL, lfc = 0, coef = NULL, ...) {
  options <- fitOptions(..., except = c("covariates", "pair", "lfc", "alternative", "prior"))
  if (inherits(design, "formula")) {
    made <- formulaDesign(design, object, samples)
    if (!is.null(block) && !is.null(made$block)) {
      refuse("The formula has a random term, and `block` gives a second. Keep one.")
    }
    design <- made$design
    samples <- made$samples
    if (is.null(block)) block <- made$block
  }
  if (!is.null(coef)) {
    if (!is.null(contrasts)) refuse("Pass `contrasts` or `coef`, not both.")
    contrasts <- if (is.numeric(coef)) colnames(design)[coef] else coef
  }
  arguments <- c(
    list(data = object, design = design, samples = samples, block = block, variance = variance),
    options
  )
  tested <- testModel(arguments, contrasts, attr(design, "assign"), lfc, sys.call())
  parts <- list(Amean = tested$average, method = "ls", design = tested$design)
  parts$genes <- tested$genes
  names(parts$Amean) <- tested$row_names
  if (!is.null(contrasts)) {
    parts$contrasts <- t(zapsmall(tested$loadings %*% tested$design, 12L))
    colnames(parts$contrasts) <- tested$names
  }
  newFit(parts, tested, list(tested$row_names, tested$names), arguments, lfc, 0.01)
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

# R's own model matrix, so that the coefficients have their usual names.
formulaDesign <- function(formula, object, samples) {
  if (length(formula) != 2L) refuse("The formula must have nothing before its tilde.")
  own <- as.list(sampleTable(object))
  if (!is.null(samples)) {
    samples <- inDataOrder(as.data.frame(samples, optional = TRUE), object)
    own[names(samples)] <- samples
  }
  used <- lapply(stats::setNames(nm = all.vars(formula)), function(name) {
    value <- if (name %in% names(own)) own[[name]] else get0(name, environment(formula))
    if (is.null(value) || is.function(value)) {
      refuse("The sample table has no column '", name, "'. Its columns are: ", toString(names(own)))
    }
    if (is.factor(value)) droplevels(value) else value
  })
  terms <- splitRandom(formula[[2L]])
  if (length(terms$random) > 1L) refuse("The formula has more than one random term. Keep one.")
  formula[[2L]] <- if (is.null(terms$fixed)) 1 else terms$fixed
  frame <- stats::model.frame(formula, used, na.action = stats::na.pass)
  if (!ncol(frame)) frame <- data.frame(row.names = seq_len(ncol(object)))
  design <- stats::model.matrix(formula, frame)
  rownames(design) <- NULL
  columns <- used[vapply(used, function(x) is.null(dim(x)) && length(x) == nrow(design), NA)]
  for (name in names(columns)) checkDesignOrder(names(columns[[name]]), colnames(object))
  columns[names(samples)] <- samples
  list(
    design = design, samples = if (length(columns)) list2DF(lapply(columns, unname)),
    block = if (length(terms$random)) randomUnits(terms$random[[1L]])
  )
}

inDataOrder <- function(samples, object) {
  wanted <- colnames(object)
  keys <- c(if (.row_names_info(samples) > 0L) list(rownames(samples)), as.list(samples))
  for (key in if (!is.null(wanted) && !anyDuplicated(wanted)) keys) {
    if (!is.numeric(key) && !anyDuplicated(key) && all(wanted %in% key)) {
      return(samples[match(wanted, key), , drop = FALSE])
    }
  }
  if (!is.null(wanted) && !all(grepl("^[0-9]+$", rownames(samples)))) {
    refuse("`samples` has no row for ", toString(setdiff(wanted, rownames(samples)), 80L), ".")
  }
  samples
}

splitRandom <- function(term) {
  head <- if (is.call(term)) deparse(term[[1L]])[1L] else ""
  if (head == "(" && is.call(term[[2L]]) && deparse(term[[2L]][[1L]])[1L] %in% c("|", "||")) {
    return(list(random = list(term[[2L]])))
  }
  if (!head %in% c("+", "-") || length(term) != 3L) {
    if ("|" %in% all.names(term) && head != "I") refuse("Add a random term as + (1 | donor).")
    return(list(fixed = term))
  }
  sides <- lapply(as.list(term[-1L]), splitRandom)
  fixed <- Filter(Negate(is.null), lapply(sides, `[[`, "fixed"))
  list(
    fixed = if (length(fixed)) as.call(c(term[[1L]], fixed)),
    random = c(sides[[1L]]$random, sides[[2L]]$random)
  )
}

randomUnits <- function(term) {
  if (!identical(term[[2L]], 1)) {
    refuse("(", deparse(term), ") is a random slope. Only (1 | ...) can be fitted.")
  }
  units <- all.vars(term[[3L]])
  if (!all(all.names(term[[3L]]) %in% c(units, ":"))) {
    refuse("(", deparse(term), ") is more than one random term. Name one column after the bar.")
  }
  units
}
