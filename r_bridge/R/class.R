#' The fit of epbBayes and epbLmFit
#'
#' An MArrayLM. Each of limma's functions gives our numbers for it, or stops.
#'
#' | Functions | Do |
#' |---|---|
#' | `topTable`, `topTreat`, `topTableF`, `write.fit`, `decideTests` | Give ours |
#' | `volcanoplot`, `plotMD`, `plotMA`, `plotExons`, `plotExonJunc`, `goana`, `kegga` | Give ours |
#' | `[`, `head`, `tail`, `dim`, `dimnames`, `as.data.frame`, `as.matrix`, `summary` | Give ours |
#' | `plotSA` | Shows the least-squares residual SDs, with no line for a prior |
#' | `arrayWeightsQuick` | Takes the residuals from our estimates |
#' | `eBayes`, `contrasts.fit`, `fitted`, `residuals` | Stop: use `lmFit`'s own fit |
#' | `treat` | Stops: use `epbBayes(fit, lfc = 1)` |
#' | `classifyTestsF`, and `decideTests` by `"nestedF"` | Stop |
#' | `diffSplice`, `topSplice`, `plotSplice`, `genas`, `predFCm` | Stop |
#'
#' `t` is the normal score of the p-value, with the sign of the estimate, and `df.total` is
#' infinite. So code that works p-values out from those two gets ours. `B` is the log odds of a
#' change, from a mixture of two normals for that score. With a threshold, `t` is 0 where the
#' estimate lies within it, as after `treat()`.
#'
#' A gene that cannot be tested, such as a constant one or one with too few counts, has a p-value of
#' 1, a `t` and an `F` of 0, and an infinite interval. As in limma, it counts when p-values are
#' adjusted; [epbCompare()] and [epbReport()] leave it out. A gene for which limma has no estimate
#' is NA here too, and so is a whole column that was not tested.
#'
#' The intervals of `topTable()` invert our test, and need not be symmetric. `stdev.unscaled` times
#' `sigma`, the least-squares residual SD, is the standard error: the root of the estimate's
#' variance, averaged over what the gene's variances may be. Two of them either side make less than
#' a 95% interval in a small study. `s2.post` is just `sigma^2`, so that its root gives the same.
#' Do not divide logFC by `t` for a standard error. Should a later limma make its intervals in a
#' way that cannot give ours, `topTable(confint = TRUE)` stops.
#'
#' After a one-sided test, the p-values, `B` and the intervals are one-sided, and there is no `F`.
#' The standard errors are those of the two-sided test.
#'
#' A saved fit needs this package, but no Python, for each column's table. Intervals, and F-tests
#' of several columns, are worked out when they are read, which starts Python. For those, the fit
#' holds the data. `fit$F` gives F, though `names(fit)` does not list it. If some columns were
#' not tested, `F` is `NULL`, with a warning. A fit that 0.2.0 saved keeps its 95% intervals and
#' its F-tests, and the standard errors that those intervals imply.
#'
#' @slot epb What the fit needs for those. Its parts may change between releases.
#' @param x,object A fit.
#' @param name The name of a part.
#' @param i,j Genes and columns.
#' @param row.names,optional,method,... As for `as.data.frame()` and `decideTests()`.
#' @aliases epbLM-class show,epbLM-method
#' @name epbLM-class
#' @importClassesFrom limma MArrayLM EList
#' @importFrom methods setClass setMethod show new
#' @importFrom stats fitted
#' @importFrom limma decideTests
#' @exportClass epbLM
#' @exportMethod show
setClass("epbLM", contains = "MArrayLM", slots = c(epb = "list"))

setMethod("show", "epbLM", function(object) {
  writeLines(strwrap(modelOf(object)$description, exdent = 2L))
  cat("An MArrayLM of", nrow(object), "genes and", ncol(object), "column(s), for topTable().\n")
})

# The parts that describe limma's one variance for each gene.
limmaOnly <- c(
  "df.residual", "cov.coefficients", "qr", "df.prior", "s2.prior", "var.prior", "correlation"
)
byCell <- c("coefficients", "t", "p.value", "lods")
byGene <- c("Amean", "sigma", "s2.post", "df.total")

newFit <- function(parts, tested, labels, arguments, lfc, alternative, proportion, script = NULL) {
  if (!(is.numeric(proportion) && isTRUE(proportion > 0 & proportion < 1))) {
    refuse("`proportion` must be a number between 0 and 1.")
  }
  named <- function(values) `dimnames<-`(values, labels)
  n <- nrow(tested$z)
  tested <- withUntested(tested, script$coefficients)
  inform("variances", tested$variances)
  announceUntested(tested)
  # An environment is saved once, however many parts of the fit refer to it.
  model <- list2env(parent = emptyenv(), c(
    tested[c("names", "loadings", "hosts", "priors", "logFC", "SE")],
    list(arguments = arguments, lfc = lfc, script = script),
    list(features = tested$rows, description = inRTerms(tested$description))
  ))
  if (alternative != "two-sided") model$alternative <- alternative
  lockEnvironment(model, bindings = TRUE)
  parts[c("coefficients", "t", "p.value")] <- lapply(tested[c("logFC", "z", "P.Value")], named)
  variance <- ifelse(is.finite(tested$sigma) & tested$sigma > 0, tested$sigma^2, 1)
  parts[c("sigma", "s2.post", "df.total")] <- list(tested$sigma, variance, rep(Inf, n))
  # This part is how limma knows to ask for no F-test.
  if (!hasF(model)) parts$treat.lfc <- lfc
  if (lfc == 0) {
    # topTable() sorts by B, which must therefore follow a one-sided p-value.
    score <- if (isOneSided(model)) oneSidedScore(tested$P.Value) else tested$z
    odds <- function(j) logOdds(score[, j], proportion, tested$untested[, j])
    parts$lods <- named(matrix(vapply(seq_len(ncol(score)), odds, numeric(n)), n))
  }
  columns <- seq_along(tested$names)
  view <- list(format_version = 3L, model = model, rows = seq_len(n), columns = columns)
  assemble(parts, view)
}

isOneSided <- function(model) !is.null(model$alternative)

hasF <- function(model) !model$lfc && !isOneSided(model)

oneSidedScore <- function(p) stats::qnorm(pmax(p / 2, .Machine$double.xmin), lower.tail = FALSE)

assemble <- function(parts, view) {
  parts$stdev.unscaled <- standardErrors(view, dimnames(parts$coefficients), sqrt(parts$s2.post))
  parts[c("F", "F.p.value")] <- NULL
  if (hasF(view$model)) parts[c("F", "F.p.value")] <- knownF(parts, view)
  `attr<-`(new("epbLM", parts, epb = view), "names", names(parts))
}

# Under a change, the normal score has a variance that is estimated from the tested genes.
logOdds <- function(z, proportion, is_untested) {
  odds <- function(z, spread) stats::qlogis(proportion) + (z^2 * (1 - 1 / spread) - log(spread)) / 2
  seen <- z[!is.na(z) & !is_untested]
  gain <- function(spread) -sum(stats::plogis(-odds(seen, exp(spread)), log.p = TRUE))
  odds(z, exp(stats::optimize(gain, log(c(2, 1e4)), maximum = TRUE, tol = 0.01)$maximum))
}

partsOf <- function(fit) stats::setNames(fit@.Data, attr(fit, "names"))

# Saved fits carry the version of their layout. A change to it must keep reading the earlier ones.
# The first two hold 95% intervals and the usual F-tests. The third holds standard errors instead.
modelOf <- function(fit) {
  if (fit@epb$format_version > 3L) refuse("This fit is from a later epbbio. Upgrade the package.")
  fit@epb$model
}

# limma's own fit of the same genes and columns.
scriptFit <- function(fit) {
  script <- modelOf(fit)$script
  if (is.null(script)) refuse("This fit is from epbLmFit(). Pass the options to that.")
  if (!identical(fit@epb$rows, seq_len(nrow(script)))) script <- script[fit@epb$rows, ]
  script$genes <- fit$genes
  if (identical(fit@epb$columns, seq_len(ncol(script)))) script else script[, fit@epb$columns]
}

# A condition on p-values is NA for the genes that were not tested, and they do not meet it.
positions <- function(index, n, labels) {
  if (is.logical(index)) index <- index & !is.na(index)
  at <- unname(stats::setNames(seq_len(n), labels)[index])
  if (anyNA(at)) {
    unknown <- setdiff(index, c(labels, seq_len(n)))
    refuse("The fit has no gene or column ", toString(unknown, 80L), ".")
  }
  at
}

geneTable <- function(fit) {
  genes <- fit$genes
  if (!is.null(genes) && is.null(dim(genes))) data.frame(ID = genes) else genes
}

# A script may add it at any time, so Python is sent what the fit has now.
annotationOf <- function(fit) {
  if (is.null(fit$genes)) {
    return(NULL)
  }
  genes <- `rownames<-`(as.data.frame(geneTable(fit), optional = TRUE), NULL)
  if (nrow(genes) != nrow(fit)) {
    refuse("`fit$genes` has ", nrow(genes), " rows, but needs one for each of the fit's genes.")
  }
  genes
}

isTested <- function(fit) colSums(!is.na(fit$p.value)) > 0L

#' @rdname epbLM-class
#' @export
`$.epbLM` <- function(x, name) {
  parts <- partsOf(x)
  model <- modelOf(x)
  # plotSA() of later limma versions asks only so as to hide the genes that have no residual SD.
  if (name == "df.residual" && !is.null(frameOf(limma::plotSA))) {
    return(as.numeric(is.finite(parts$sigma)))
  }
  if (name %in% c("df.residual", "cov.coefficients")) refuseLimma(x)
  checkIntervals()
  if (name %in% c("F", "F.p.value") && is.null(parts[["F"]]) && hasF(model) && ncol(x)) {
    return(requestedF(x, name))
  }
  value <- parts[[name, exact = FALSE]]
  if (inherits(value, "epbErrors")) plainNumbers(value) else value
}

#' @rdname epbLM-class
#' @export
`[[.epbLM` <- function(x, i, ...) {
  if (identical(i, "F") || identical(i, "F.p.value")) do.call(`$`, list(x, i)) else NextMethod()
}

#' @rdname epbLM-class
#' @export
`[.epbLM` <- function(x, i, j, ...) {
  if (nargs() - ...length() < 3L) stop("Two subscripts required", call. = FALSE)
  modelOf(x)
  rows <- if (missing(i)) seq_len(nrow(x)) else positions(i, nrow(x), rownames(x))
  columns <- if (missing(j)) seq_len(ncol(x)) else positions(j, ncol(x), colnames(x))
  parts <- partsOf(x)
  for (name in intersect(byCell, names(parts))) {
    parts[[name]] <- parts[[name]][rows, columns, drop = FALSE]
  }
  for (name in intersect(byGene, names(parts))) parts[[name]] <- parts[[name]][rows]
  if (!is.null(parts[["genes"]])) parts$genes <- geneTable(x)[rows, , drop = FALSE]
  if (!is.null(parts[["contrasts"]])) parts$contrasts <- parts$contrasts[, columns, drop = FALSE]
  view <- x@epb
  view[c("rows", "columns")] <- list(view$rows[rows], view$columns[columns])
  assemble(parts, view)
}

#' @rdname epbLM-class
#' @export
as.data.frame.epbLM <- function(x, row.names = NULL, optional = FALSE, ...) {
  parts <- partsOf(x)
  parts$stdev.unscaled <- x$stdev.unscaled
  if (all(isTested(x))) {
    for (name in c("F", "F.p.value")) parts[[name]] <- x[[name]]
  }
  shown <- intersect(names(parts), c(byCell, "stdev.unscaled", byGene, "genes", "F", "F.p.value"))
  as.data.frame(new("MArrayLM", parts[shown]), row.names = row.names, optional = optional, ...)
}

#' @rdname epbLM-class
#' @export
fitted.epbLM <- function(object, ...) refuseLimma(object)

#' @rdname epbLM-class
#' @export
decideTests.epbLM <- function(object, method = "separate", ...) {
  if (!identical(pmatch(method, "hierarchical"), 1L)) {
    # An untested gene may have no estimate, and so no sign.
    decided <- NextMethod()
    decided@.Data[is.na(decided@.Data) & !is.na(object$p.value)] <- 0
    return(decided)
  }
  if (!hasF(modelOf(object))) {
    refuse("A one-sided test or a threshold has no F-test. Use \"separate\" or \"global\".")
  }
  # The second stage works p-values out from `t`, which with infinite df gives ours.
  parts <- partsOf(object)[c("coefficients", "t", "p.value")]
  parts$F.p.value <- object$F.p.value
  if (is.null(parts$F.p.value)) refuse("These columns have no F-test. Take others, as fit[, 2:3].")
  parts[c("df.residual", "df.prior")] <- list(rep(Inf, nrow(object)), rep(0, nrow(object)))
  decideTests(new("MArrayLM", parts), method, ...)
}
