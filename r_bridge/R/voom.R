#' voom and voomByGroup
#'
#' Normalises counts by TMM, unless they come with factors or offsets, and weights their logs by the
#' mean-variance trend. Every gene is kept: filter first.
#'
#' @param counts A DGEList, SummarizedExperiment, matrix or data.frame of counts.
#' @inheritParams epbFit
#' @param by.group Fit a trend for each group (You et al., 2023), not one for all (Law et al.,
#'   2014).
#' @param design A formula, as for [epbLmFit()] but with no random term. It may also stand in the
#'   place of `group`. Beside it, `group` only names the groups of `by.group`.
#' @return A limma EList, whose design is the formula's, or has a column for each group.
#' @examples
#' simulated <- matrix(rnbinom(6000, mu = 2^runif(1000, 4, 10), size = 10), ncol = 6)
#' v <- epbVoom(simulated, rep(c("KO", "WT"), each = 3), by.group = TRUE)
#' head(limma::lmFit(v)$coefficients)
#' @export
epbVoom <- function(counts, group = "group", by.group = FALSE, span = 0.5, covariates = NULL,
                    pair = NULL, assay = NULL, offset = NULL, size.factors = NULL, design = NULL,
                    samples = NULL) {
  if (inherits(group, "formula") && is.null(design)) {
    design <- group
    group <- NULL
  } else if (missing(group) && !is.null(design)) {
    group <- NULL
  }
  if (!is.null(design)) {
    if (!inherits(design, "formula")) refuse("`design` must be a formula, such as ~ batch + group.")
    made <- formulaDesign(design, counts, samples)
    if (!is.null(made$block)) {
      refuse("voom's weights use no random term. Leave it out here, and give it to epbLmFit().")
    }
    design <- made$design
  }
  options <- pythonArguments(names(formals()))
  parts <- callPython("voom", options, sys.call())
  bridge$shared$asEList(parts)
}
