#' An interactive report
#'
#' Writes one HTML file that works offline: the samples, linked plots and a table of the genes,
#' limma's test beside ours, and a methods paragraph.
#'
#' @param fit From [epbBayes()], [epbLmFit()], [epbFit()] or [epbFitBy()].
#' @param file The file to write.
#' @param coef For an MArrayLM, the columns among which the reader chooses. By default, all that
#'   were tested but the intercept.
#' @param values `FALSE` leaves out the samples' values and names, the sample table, and all
#'   averages.
#' @return `file`, invisibly.
#' @examples
#' fit <- epbFit(matrix(rnorm(500 * 8), ncol = 8), rep(c("a", "b"), 4), contrast = c("a", "b"))
#' epbReport(fit, tempfile(fileext = ".html"))
#' @export
epbReport <- function(fit, file = "report.html", coef = NULL, values = TRUE) {
  request <- list(path = path.expand(file), values = values)
  if (inherits(fit, "epbLM")) {
    checkWhole(fit)
    fit <- fit[, if (is.null(coef)) defaultColumns(fit) else coef]
    request$genes <- annotationOf(fit)
    callPython("model_report", c(reopening(fit@epb), request), sys.call())
    return(invisible(file))
  }
  refuseLimmasFit(fit)
  if (!is.null(coef)) refuse("This fit has one contrast. Leave `coef` out.")
  fits <- list(only = fit)
  if (inherits(fit, "epbFitBy")) {
    fits <- fit$results
    request$by <- names(fit$table)[1L]
    if (length(fit$skipped)) request$skipped <- as.list(fit$skipped)
  } else {
    checkFit(fit)
  }
  if (!length(fits)) refuse("No cell type was tested, so there is nothing to report.")
  request$fits <- lapply(fits, function(one) unclass(one)[c("state", "prior", "table", "samples")])
  callPython("report", request, sys.call())
  invisible(file)
}
