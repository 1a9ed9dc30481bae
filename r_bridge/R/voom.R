#' voom and voomByGroup
#'
#' Normalises counts by TMM, unless they come with factors or offsets, and weights their logs by the
#' mean-variance trend. Every gene is kept: filter first.
#'
#' @param counts A DGEList, SummarizedExperiment, matrix or data.frame of counts.
#' @inheritParams epbFit
#' @param by.group Fit a trend for each group (You et al., 2023), not one for all (Law et al.,
#'   2014).
#' @return A limma EList, whose design has a column for each group.
#' @examples
#' simulated <- matrix(rnbinom(6000, mu = 2^runif(1000, 4, 10), size = 10), ncol = 6)
#' v <- epbVoom(simulated, rep(c("KO", "WT"), each = 3), by.group = TRUE)
#' head(limma::lmFit(v)$coefficients)
#' @export
epbVoom <- function(counts, group = "group", by.group = FALSE, span = 0.5, covariates = NULL,
                    pair = NULL, assay = NULL, offset = NULL, size.factors = NULL) {
  options <- pythonArguments(names(formals()))
  parts <- callPython("voom", options, sys.call())
  bridge$shared$asEList(parts)
}
