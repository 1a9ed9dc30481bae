#' Test each gene for a difference between two groups
#'
#' Takes the place of limma's `lmFit()` and `eBayes()`, without assuming that the two groups have
#' the same variance.
#'
#' @param object Log values or counts, genes in rows: an EList, DGEList, DESeqDataSet,
#'   SummarizedExperiment, ExpressionSet, matrix or data.frame.
#' @param group A label for each sample, or the name of a column of the object's sample table.
#'   A named vector is matched by name.
#' @param contrast The two groups to compare. logFC is the first minus the second. Samples of
#'   other groups are dropped before anything else. As in DESeq2, the groups' column may come
#'   first, and `group` may then be left out.
#' @param method `"dvepb"`, `"vrepb"`, `"welch"`, `"equal_variance"`, `"behrens_fisher"`, or
#'   `"moderated_t"`, which is limma's test.
#' @param weights For counts, `"voom"` or `"voomByGroup"`. For log values, a matrix of precisions,
#'   one for each sample, or `"equal"`. By default: an EList's weights, voom for a DGEList or a
#'   DESeqDataSet, and otherwise none. One for each sample multiplies an EList's own.
#' @param filter.genes For counts: leave untested the genes that `edgeR::filterByExpr()` drops.
#' @param span For counts: the span of voom's trend, or `"adaptive"` as in limma 3.66 and later.
#' @param assay The assay's name or number. By default `"counts"` for voom, and else `"logcounts"`.
#' @param covariates Names of columns of the sample table, or a vector, matrix or data.frame.
#'   The other columns of the object's own design are added to them.
#' @param pair A column's name, or labels, that match each sample to one in the other group.
#' @param trend Let the variance depend on average expression; or on a column of the genes'
#'   table, such as the number of peptides, or on a number for each gene.
#' @param lfc Test for a change beyond this size, as `limma::treat()` does.
#' @param alternative `"two-sided"`, `"greater"` (the first group is higher) or `"less"`.
#' @param guard `TRUE` is stricter, for small panels and for small groups that look quiet.
#'   `"auto"` is `TRUE` below 2,000 tested genes, and `FALSE` is the paper's formula.
#' @param prior An earlier fit's `prior`, or `list(support = , mass = )` with variance ratios for
#'   VREPB or a two-column matrix of variances for DVEPB.
#' @param grid The number of points on each axis of the prior's grid, or the points.
#' @param solver `"native"`, or `"mosek"`, which needs a licence.
#' @param offset For counts: natural logs of the effective library sizes, as in edgeR. A matrix,
#'   a value for each sample, or the name of an assay. It takes the place of TMM.
#' @param size.factors For counts: a size factor for each sample, as in DESeq2, or a column's name.
#'   They take the place of TMM. By default an object's own offsets, size factors, normalisation
#'   factors or library sizes are used.
#' @param transform,zeros,normalise For linear intensities, in this order: `zeros = "missing"` takes
#'   0 for not measured; `transform = "log2"` takes logs; and `normalise`, `"median"` or
#'   `"quantile"`, makes the samples alike.
#' @param n.jobs The number of threads, or -1 for all cores. By default up to four.
#' @param samples The sample table, for an object that has none. It is matched by name, if it has
#'   the names.
#' @param progress Show a bar if the work is long. Of these methods, only `"moderated_t"` has one.
#' @return An `epbFit`: a list of plain R data. Its `table` has a row for every gene, with each
#'   group's mean, variance and df, and a `status` that says why a gene was not tested. It also
#'   has the `prior`, the `samples` used, `notes` on what was used and left out, and the
#'   `warnings` among them.
#' @references Ling, Hong and Ignatiadis (2025). Empirical partially Bayes two sample testing.
#' @seealso [epbTopTable()], [epbCompare()]; and for any linear model, [epbBayes()].
#' @examples
#' group <- rep(c("KO", "WT"), c(3, 6))
#' simulated <- matrix(rnorm(3000 * 9, sd = rep(c(2, 1), c(3, 6))), ncol = 9, byrow = TRUE)
#' simulated[1:100, 1:3] <- simulated[1:100, 1:3] + 6
#' fit <- epbFit(simulated, group, contrast = c("KO", "WT"))
#' summary(fit)
#' epbTopTable(fit, number = 5, confint = TRUE)
#' plot(fit)
#' @export
epbFit <- function(object, group = "group", contrast = NULL, method = "dvepb", weights = NULL,
                   filter.genes = TRUE, span = 0.5, assay = NULL, covariates = NULL, pair = NULL,
                   trend = FALSE, lfc = 0, alternative = "two-sided", guard = "auto", prior = NULL,
                   grid = NULL, solver = "native", offset = NULL, size.factors = NULL,
                   transform = NULL, zeros = NULL, normalise = NULL, n.jobs = NULL, samples = NULL,
                   progress = interactive()) {
  if (missing(group)) group <- groupColumn(contrast)
  options <- pythonArguments(names(formals())[-1L])
  asFit(callPython("fit", c(list(data = object), options), sys.call()))
}

groupColumn <- function(contrast) if (length(contrast) == 3L) unname(contrast[[1L]]) else "group"

asFit <- function(fit) {
  fit$genes <- fit$table[seq_len(match(fit$estimates[1L], names(fit$table)) - 1L)]
  fit$notes <- inRTerms(fit$notes)
  fit$warnings <- inRTerms(fit$warnings)
  fit$description <- inRTerms(fit$description)
  structure(fit, class = "epbFit")
}

# Saved fits carry the version of their layout. A change to it must keep reading the earlier ones.
checkFit <- function(fit) {
  if (inherits(fit, "MArrayLM")) refuse("This fit is an MArrayLM. Use limma::topTable().")
  if (!inherits(fit, "epbFit")) {
    stop("`fit` must come from epbFit(), or from the `results` of epbFitBy().", call. = FALSE)
  }
  if (length(fit$estimates) > 1L) refuse("This is an F-test. Its results are in `fit$table`.")
  if (fit$format_version > 1L) {
    stop("This fit was saved by a later epbbio. Upgrade the package.", call. = FALSE)
  }
}

# Options in `...` are those of epbFit(), and no others.
fitOptions <- function(...) {
  options <- list(...)
  given <- if (is.null(names(options))) character(length(options)) else names(options)
  known <- names(formals(epbFit))[-(1:3)]
  if (!all(given %in% known)) {
    stop(
      "There is no option '", setdiff(given, known)[1L], "'. The options are ", toString(known),
      call. = FALSE
    )
  }
  if (length(options)) asPython(options)
}

#' Test between donors within every cell type
#'
#' A type that cannot be tested is skipped, and never stops the others.
#'
#' @param object A SummarizedExperiment or SingleCellExperiment: cells, a pseudobulk with a column
#'   for each sample and type, or muscat's pseudobulk with an assay for each type.
#' @inheritParams epbFit
#' @param by The column of cell types. muscat's pseudobulk needs none.
#' @param sample The column of donors, by which cells are summed.
#' @param min.cells Within a type, drop the samples known to have fewer cells than this.
#' @param progress Show a bar if the work is long.
#' @param design In place of `group`: a formula over the columns, which may hold `(1 | donor)`.
#'   `contrast` is then a column and two of its levels, or text such as `"stim - ctrl"`. R reads a
#'   formula, as for [epbLmFit()]. A design given as text is one of Python's formulas.
#' @param variance,block With `design`: names of columns, as for [epbLmFit()].
#' @param ... Other options of [epbFit()]. `weights` is `"voom"` by default. `samples` has a row
#'   for each donor, by name, or for each column of `object`.
#' @return An `epbFitBy`: a list with one long `table`, whose `adj.P.Val.global` is the FDR across
#'   all types; each type's fit in `results`; the reasons for the `skipped` types; and the
#'   `dropped` samples.
#' @examplesIf requireNamespace("SummarizedExperiment", quietly = TRUE)
#' simulated <- function() matrix(rnbinom(3000, mu = 2^runif(500, 4, 10), size = 10), ncol = 6)
#' pb <- SummarizedExperiment::SummarizedExperiment(
#'   list(B = simulated(), NK = simulated()),
#'   colData = data.frame(group = rep(c("case", "control"), each = 3))
#' )
#' epbFitBy(pb, "group", contrast = c("case", "control"))
#' @export
epbFitBy <- function(object, group = "group", contrast = NULL, by = NULL, sample = NULL,
                     min.cells = 10, progress = interactive(), ..., design = NULL, variance = NULL,
                     block = NULL) {
  if (missing(group)) group <- if (is.null(design)) groupColumn(contrast)
  if (inherits(design, "formula") && isInPythonsWords(design, object)) design <- deparse1(design)
  made <- if (inherits(design, "formula")) formulaReader(design, object, list(...)[["samples"]])
  if (!is.null(made)) {
    block <- oneBlock(block, made)
    design <- made$design
    object <- made$object
  }
  if (inherits(object, "SummarizedExperiment") && is.null(rownames(object))) {
    rownames(object) <- seq_len(nrow(object))
  }
  arguments <- pythonArguments(setdiff(names(formals()), c("object", "...")))
  arguments <- c(list(data = object), arguments, fitOptions(...))
  fits <- callPython("fit_by", arguments, sys.call(), formula = made)
  fits$results <- lapply(fits$results, asFit)
  fits$skipped[] <- inRTerms(fits$skipped)
  fits$description <- inRTerms(fits$description)
  structure(fits, class = "epbFitBy")
}

#' @export
print.epbFitBy <- function(x, ...) {
  writeLines(x$description)
  invisible(x)
}
