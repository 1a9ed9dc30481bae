#' The top genes of a fit
#'
#' Adjusts, filters, sorts and cuts as `limma::topTable()` does. Only intervals need Python.
#'
#' @param fit From [epbFit()].
#' @param coef Not needed: a fit has one contrast. Anything that names another is an error.
#' @param number At most this many rows. Genes with too few counts are not listed, as after edgeR's
#'   filter; `fit$table` has them. Other untested genes come last.
#' @param genelist Annotation, with a row for each gene.
#' @param adjust.method Any method of [stats::p.adjust()].
#' @param sort.by,resort.by `"B"` or `"p"`, `"logFC"`, `"t"`, `"z"`, `"AveExpr"` or `"none"`.
#'   Sorting goes by size, and resorting by signed value.
#' @param p.value Keep genes whose adjusted p-value is at most this.
#' @param fc,lfc Keep genes whose fold change, or its log2, is at least this. To test against a
#'   threshold, pass `lfc` to [epbFit()].
#' @param confint `TRUE`, or a level, adds intervals that invert the method's own test.
#' @return A data.frame with the annotation, `logFC`, `AveExpr`, `t`, `P.Value`, `adj.P.Val` and,
#'   where limma has `B`, `z`: the normal score of the p-value, with the sign of logFC.
#' @examples
#' simulated <- matrix(rnorm(2000 * 8), ncol = 8)
#' fit <- epbFit(simulated, rep(c("a", "b"), 4), contrast = c("a", "b"))
#' epbTopTable(fit, number = 3, sort.by = "logFC")
#' @export
epbTopTable <- function(fit, coef = NULL, number = 10, genelist = fit$genes, adjust.method = "BH",
                        sort.by = "B", resort.by = NULL, p.value = 1, fc = NULL, lfc = NULL,
                        confint = FALSE) {
  checkFit(fit)
  if (!is.null(coef)) checkCoef(coef, fit$contrast)
  if (is.null(adjust.method)) adjust.method <- "BH"
  if (!is.null(fc)) lfc <- log2(checkNumber(fc, 1))
  table <- fit$table[c("logFC", "AveExpr", "t", "P.Value", "adj.P.Val", "z")]
  table$adj.P.Val <- stats::p.adjust(table$P.Value, adjust.method)

  rows <- orderRows(table, sort.by, fit$alternative, abs)
  rows <- rows[fit$table$status[rows] != "too few counts"]
  if (checkNumber(p.value, 0) < 1) rows <- rows[which(table$adj.P.Val[rows] <= p.value)]
  if (!is.null(lfc) && checkNumber(lfc, 0) > 0) rows <- rows[which(abs(table$logFC[rows]) >= lfc)]
  rows <- rows[seq_len(min(checkNumber(number, 0), length(rows)))]
  if (!is.null(resort.by)) {
    rows <- rows[orderRows(table[rows, ], resort.by, fit$alternative, identity)]
  }

  top <- table[rows, ]
  if (!isFALSE(confint)) {
    state <- list(state = fit$state, prior = fit$prior, table = fit$table[c("logFC", "status")])
    wanted <- list(rows = rows, level = if (isTRUE(confint)) 0.95 else confint)
    top <- cbind(top[1L], callPython("confint", c(state, wanted), sys.call()), top[-1L])
  }
  annotate(top, genelist, rows, nrow(table))
}

checkCoef <- function(coef, contrast) {
  meaning <- paste0("This fit has one contrast, ", contrast[1L], " minus ", contrast[2L], ".")
  is_the_contrast <- length(coef) == 1L && if (is.character(coef)) {
    # As makeContrasts or model.matrix would name it.
    spelt <- gsub(" ", "", c(coef, contrast), fixed = TRUE)
    spelt[1L] %in% paste0(spelt[2L], c("-", "vs", "_vs_", ".vs.", "v"), spelt[3L]) ||
      endsWith(spelt[1L], spelt[2L]) && !grepl(spelt[3L], spelt[1L], fixed = TRUE) &&
        !grepl(":", spelt[1L], fixed = TRUE)
  } else {
    coef %in% 1:2
  }
  if (!is_the_contrast) {
    text <- paste0(meaning, " It has no `coef` ", toString(coef), ": leave that out.")
    stop(errorCondition(text, class = "epbError"))
  }
  if (is.numeric(coef) && coef == 2) {
    text <- paste(meaning, "That is given, whatever column 2 of your design is. Leave `coef` out.")
    warning(warningCondition(text, class = "epbWarning"))
  }
}

orderRows <- function(table, by, alternative, size) {
  keys <- c(
    B = "p", z = "z", p = "p", P = "p", logFC = "logFC", M = "logFC", t = "t", "T" = "t",
    AveExpr = "AveExpr", A = "AveExpr", Amean = "AveExpr", none = "none"
  )
  if (!isTRUE(by %in% names(keys))) {
    stop("Cannot sort by '", toString(by), "'. Use one of ", toString(names(keys)), call. = FALSE)
  }
  # z breaks the ties among p-values that have underflowed.
  evidence <- switch(alternative, greater = table$z, less = -table$z, abs(table$z))
  switch(keys[[by]],
    none = seq_len(nrow(table)),
    p = order(table$P.Value, -evidence),
    AveExpr = order(is.na(table$P.Value), -table$AveExpr),
    order(is.na(table$P.Value), -size(table[[keys[[by]]]]))
  )
}

annotate <- function(top, genelist, rows, n_genes) {
  if (is.null(genelist)) {
    return(top)
  }
  genes <- if (is.null(dim(genelist))) data.frame(ID = genelist) else as.data.frame(genelist)
  if (nrow(genes) != n_genes) {
    stop("`genelist` has ", nrow(genes), " rows, but the fit has ", n_genes, ".", call. = FALSE)
  }
  structure(cbind(genes[rows, , drop = FALSE], top), row.names = attr(top, "row.names"))
}

checkNumber <- function(x, lowest) {
  if (!(is.numeric(x) && isTRUE(x >= lowest))) {
    stop("`", deparse(substitute(x)), "` must be a number of at least ", lowest, ".", call. = FALSE)
  }
  x
}
