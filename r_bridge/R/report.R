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
#' @param gene.sets What [epbGeneSets()] gave for this fit; or for an MArrayLM, a list with such a
#'   table for each of several columns. Cutting a table's rows does not change the report.
#' @return `file`, invisibly.
#' @examples
#' fit <- epbFit(matrix(rnorm(500 * 8), ncol = 8), rep(c("a", "b"), 4), contrast = c("a", "b"))
#' epbReport(fit, tempfile(fileext = ".html"))
#' @export
epbReport <- function(fit, file = "report.html", coef = NULL, values = TRUE, gene.sets = NULL) {
  request <- list(path = path.expand(file), values = values)
  if (inherits(fit, "epbLM")) {
    checkWhole(fit)
    fit <- fit[, if (is.null(coef)) defaultColumns(fit) else coef]
    request$genes <- annotationOf(fit)
    if (!is.null(gene.sets)) request$members <- membersByColumn(gene.sets, fit)
    callPython("model_report", c(reopening(fit@epb), request), sys.call())
    return(invisible(file))
  }
  refuseLimmasFit(fit)
  if (!is.null(coef)) refuse("This fit has one contrast. Leave `coef` out.")
  request <- c(request, heldFits(fit))
  if (inherits(fit, "epbFitBy") && length(fit$skipped)) request$skipped <- as.list(fit$skipped)
  if (!is.null(gene.sets)) {
    request$members <- membersOf(gene.sets, seq_len(nrow(request$fits[[1L]]$table)))
  }
  callPython("report", request, sys.call())
  invisible(file)
}

# What epbGeneSets() keeps with its table, from which Python tests the sets again. `rows` are the
# fit's rows in the data.
membersOf <- function(sets, rows) {
  members <- attr(sets, "epb", exact = TRUE)
  if (!is.data.frame(sets) || is.null(members)) {
    refuse("`gene.sets` must be the table that epbGeneSets() gave, with all its columns.")
  }
  if (!setequal(members$rows, rows)) {
    refuse("These gene sets were tested among other genes. Call epbGeneSets() on this whole fit.")
  }
  members
}

membersByColumn <- function(sets, fit) {
  if (is.data.frame(sets) || !is.list(sets)) sets <- list(sets)
  members <- lapply(sets, membersOf, modelOf(fit)$features)
  at <- vapply(members, function(one) match(c(one$column, NA)[1L], fit@epb$columns), 0L)
  if (anyNA(at)) {
    refuse(
      "These gene sets are not of a column that the report shows. Call epbGeneSets() on this fit, ",
      "and give both functions the same `coef`."
    )
  }
  if (anyDuplicated(at)) {
    refuse("Two tables of gene sets are of one column. Pass all its sets to one epbGeneSets().")
  }
  stats::setNames(members, at)
}

# What Python needs to rebuild the result of epbFit(), or those of epbFitBy().
heldFits <- function(fit) {
  is_by_type <- inherits(fit, "epbFitBy")
  if (!is_by_type) checkFit(fit)
  fits <- if (is_by_type) fit$results else list(only = fit)
  if (!length(fits)) refuse("No cell type was tested, so there is nothing to report.")
  list(
    fits = lapply(fits, function(one) unclass(one)[c("state", "prior", "table", "samples")]),
    by = if (is_by_type) names(fit$table)[1L]
  )
}
