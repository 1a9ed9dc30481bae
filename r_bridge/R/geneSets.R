#' Test gene sets
#'
#' Tests which sets of genes moved more than the fit's other genes did, allowing for their genes'
#' correlation and for unequal variances. It takes the place of `limma::camera()`. Each set gets a
#' score in each sample, and the scores are tested with the fit's own design and contrast. The test
#' is two-sided and for any change, even if the fit's was not.
#'
#' Genes that the fit could not test belong to no set. If the fit has been cut or sorted, as in
#' `fit[keep, ]`, row numbers count the rows that it has now, and the sets are compared with those
#' rows alone. A message says how many genes were matched, and how many sets were left out.
#'
#' @param fit From [epbBayes()], [epbLmFit()], [epbFit()] or [epbFitBy()].
#' @param index The sets. As for `camera()`, a list with each set's row numbers, logicals or
#'   identifiers, such as `limma::ids2indices()` gives; or one such vector. Numbers are always row
#'   numbers, so pass Entrez identifiers as text. Or the path of a GMT file; or decoupler's table,
#'   with the columns `source` and `target`.
#' @param coef For an MArrayLM, the one column to test. It may be left out if only one was tested,
#'   besides the intercept.
#' @param key The column of `fit$genes` that holds the sets' kind of identifier, and names the
#'   leading genes. By default the row names are used. A gene called `"A;B"` stands for both.
#' @param min.size,max.size Test only the sets that have this many tested genes.
#' @return A data.frame with a row for each tested set, the smallest p-value first. It has camera's
#'   `NGenes`, `Direction`, `PValue` and `FDR`. `Score` is about the mean z of the set's genes less
#'   that of all genes. `Leading` lists the genes that moved furthest in the set's direction.
#'   `StandsWith` names the strongest set that is nearly the same genes, which may be the set
#'   itself. For [epbFitBy()], the cell type and `Set` come first; `FDR` is within a type, and
#'   `FDR.global` across all of them. [epbReport()] takes the table as `gene.sets`.
#' @examples
#' simulated <- matrix(rnorm(1000 * 8), ncol = 8)
#' simulated[1:20, 5:8] <- simulated[1:20, 5:8] + 1
#' fit <- epbLmFit(simulated, cbind(Intercept = 1, treated = rep(0:1, each = 4)))
#' index <- split(1:1000, paste("set", rep(1:50, each = 20)))
#' head(epbGeneSets(fit, index, coef = 2), 3)
#' @export
epbGeneSets <- function(fit, index, coef = NULL, key = NULL, min.size = 15, max.size = 500) {
  if (inherits(fit, "epbLM")) {
    name <- spelling(substitute(fit), "fit")
    fit <- oneColumn(fit, coef, paste0(name, ", ", spelling(substitute(index), "index")))
    genes <- list(
      rows = modelOf(fit)$features[fit@epb$rows], row_names = rownames(fit),
      genes = annotationOf(fit)
    )
    operation <- "model_gene_sets"
    request <- reopening(fit@epb)
  } else {
    refuseLimmasFit(fit)
    genes <- genesOfFits(if (inherits(fit, "epbFitBy")) fit$results else list(fit), coef)
    operation <- "gene_sets"
    request <- heldFits(fit)
  }
  if (!is.null(key) && !(is.character(key) && length(key) == 1L)) {
    refuse("`key` must name a column of `fit$genes`. Put the identifiers there, and pass its name.")
  }
  options <- pythonArguments(c("key", "min.size", "max.size"))
  request$sets <- c(genes, options, list(index = setsForPython(index, length(genes$rows))))
  found <- callPython(operation, request, sys.call())
  inform("gene_sets", paste(inRTerms(found$description), collapse = "\n"))
  if (inherits(fit, "epbLM")) found$members$column <- fit@epb$columns
  structure(found$table, epb = found$members)
}

# The fit, cut to the column in which to test the sets. `arguments` spells the call's first two.
oneColumn <- function(fit, coef, arguments) {
  labels <- modelOf(fit)$names[fit@epb$columns]
  if (!is.null(colnames(fit))) labels <- colnames(fit)
  advise <- function(cause, columns) {
    last <- utils::tail(columns, 1L)
    is_named <- nzchar(labels[last]) && sum(colnames(fit) == labels[last]) == 1L
    refuse(
      cause, " Choose one of ", toString(labels[columns], 200L), ", as in epbGeneSets(", arguments,
      ", coef = ", if (is_named) deparse(labels[last]) else last, ")."
    )
  }
  usual <- unname(defaultColumns(fit))
  if (!length(usual)) refuse("None of this fit's columns was tested. Pass the whole fit.")
  if (!length(coef) && length(usual) > 1L) advise("This fit has several columns.", usual)
  at <- if (length(coef)) positions(coef, ncol(fit), colnames(fit)) else usual
  if (is.character(coef) && sum(labels %in% coef) > length(coef)) {
    advise("Several columns have that name.", which(labels %in% coef))
  }
  if (length(at) > 1L) advise("Gene sets need a direction, and an F-test has none.", at)
  if (!isTRUE(isTested(fit)[at])) advise("That column was not tested.", usual)
  fit[, at]
}

# The genes of epbFit's fits. Every cell type's table has the same rows.
genesOfFits <- function(fits, coef) {
  if (!length(fits)) refuse("No cell type was tested, so there are no genes to score.")
  first <- fits[[1L]]
  if (!inherits(first, "epbFit")) {
    refuse("`fit` must come from epbBayes(), epbLmFit(), epbFit() or epbFitBy().")
  }
  if (length(first$estimates) > 1L) {
    refuse(
      "Gene sets need a direction, and an F-test has none. Call epbFitBy() again with one ",
      "contrast, such as `contrast = ", deparse(first$estimates[1L]), "`."
    )
  }
  checkFit(first)
  if (!is.null(coef)) checkCoef(coef, first$contrast)
  genes <- geneTable(first)
  if (length(genes) && nrow(genes) != nrow(first$table)) {
    refuse("`fit$genes` has ", nrow(genes), " rows, but needs one for each of the fit's genes.")
  }
  list(
    rows = seq_len(nrow(first$table)), row_names = rownames(first$table),
    genes = if (length(genes)) genes
  )
}

# A list goes as two long tables of members, which cross to Python faster than many vectors do.
setsForPython <- function(index, n_genes) {
  if (inherits(index, c("data.frame", "DataFrame"))) {
    return(list(table = index))
  }
  if (is.character(index) && length(index) == 1L) {
    return(list(path = path.expand(index)))
  }
  if (!is.list(index)) index <- list(set1 = index)
  if (!length(index)) refuse("`index` has no sets. If it is from ids2indices(), no gene matched.")
  labels <- if (is.null(names(index))) character(length(index)) else names(index)
  is_blank <- is.na(labels) | !nzchar(labels)
  labels[is_blank] <- which(is_blank)
  if (anyDuplicated(labels)) {
    refuse(
      "Several sets are called '", labels[anyDuplicated(labels)], "'. Rename them, as with ",
      "names(index) <- make.unique(names(index))."
    )
  }
  sets <- Map(setMembers, unname(index), labels, n_genes)
  is_text <- vapply(sets, is.character, NA)
  long <- function(chosen, as) {
    genes <- as(unlist(sets[chosen], use.names = FALSE))
    data.frame(set = rep(which(chosen), lengths(sets[chosen])), gene = genes)
  }
  list(names = labels, by_name = long(is_text, as.character), by_row = long(!is_text, as.integer))
}

# One set's identifiers or row numbers. NA is what match() gives for a gene that the fit lacks.
setMembers <- function(set, name, n_genes) {
  if (is.character(set) || is.factor(set) || is.null(set)) {
    return(as.character(set[!is.na(set)]))
  }
  if (!(is.numeric(set) || is.logical(set)) || NCOL(set) > 1L) {
    refuse(
      "The set '", name, "' is a ", class(set)[1L], ". Pass a list with a vector of row numbers, ",
      "logicals or identifiers for each set. For a GeneSetCollection, geneIds() gives one."
    )
  }
  if (is.logical(set)) {
    if (length(set) != n_genes) {
      refuse(
        "The set '", name, "' has ", length(set), " logicals, but the fit has ", n_genes,
        " genes. Make it from the fit's own rows, or pass identifiers."
      )
    }
    return(which(set))
  }
  set <- set[!is.na(set)]
  wrong <- set[set < 1 | set > n_genes | set != round(set)]
  if (length(wrong)) {
    refuse(
      "The set '", name, "' has the row number ", wrong[1L], ", but the fit's rows are 1 to ",
      n_genes, ". Make `index` from the fit's own rows; or, if these are identifiers, pass ",
      "lapply(index, as.character)."
    )
  }
  set
}
