#' Print, summarise and plot a fit
#'
#' None of these needs Python. As in limma, `fit$coefficients`, `fit$t`, `fit$p.value` and
#' `fit$Amean` give the statistics.
#'
#' @param x,object From [epbFit()].
#' @param which The plot: `"volcano"`, `"ma"`, `"pvalues"` or `"prior"`.
#' @param alpha The FDR at which genes are coloured.
#' @param ... Passed to the plotting function.
#' @return `summary()` gives the lines that describe the fit. The others return `x` invisibly.
#' @examples
#' simulated <- matrix(rnorm(2000 * 8), ncol = 8)
#' fit <- epbFit(simulated, rep(c("a", "b"), 4), contrast = c("a", "b"))
#' fit
#' plot(fit, "prior")
#' @name epbFit-methods
NULL

#' @rdname epbFit-methods
#' @export
print.epbFit <- function(x, ...) {
  print(summary(x))
  cat("\n")
  print(epbTopTable(x, number = 5L), digits = 3L)
  invisible(x)
}

# limma's names give what they would there. Partial matching would make `fit$t` the whole table.
#' @export
`$.epbFit` <- function(x, name) {
  parts <- unclass(x)
  columns <- c(coefficients = "logFC", Amean = "AveExpr", t = "t", p.value = "P.Value")
  known <- c(names(parts), names(columns))
  name <- known[pmatch(name, known)]
  if (!name %in% names(columns)) {
    return(parts[[name]])
  }
  values <- stats::setNames(parts$table[[columns[[name]]]], rownames(parts$table))
  if (name == "Amean") {
    return(values)
  }
  matrix(values, dimnames = list(names(values), paste(parts$contrast, collapse = " - ")))
}

#' @rdname epbFit-methods
#' @export
summary.epbFit <- function(object, ...) {
  checkFit(object)
  structure(object$description, class = "summary.epbFit")
}

#' @export
print.summary.epbFit <- function(x, ...) {
  writeLines(strwrap(x, exdent = 2L))
  invisible(x)
}

#' @rdname epbFit-methods
#' @export
plot.epbFit <- function(x, which = c("volcano", "ma", "pvalues", "prior"), alpha = 0.1, ...) {
  checkFit(x)
  table <- x$table[!is.na(x$table$P.Value), ]
  change <- paste("logFC:", x$contrast[1L], "minus", x$contrast[2L])
  dots <- list(
    col = ifelse(table$adj.P.Val > alpha, "grey65", ifelse(table$logFC > 0, "#D55E00", "#0072B2")),
    pch = 16L, cex = 0.4
  )
  switch(match.arg(which),
    volcano = draw(
      table$logFC, -log10(pmax(table$P.Value, 1e-300)),
      c(dots, xlab = change, ylab = "-log10 p"), ...
    ),
    ma = draw(table$AveExpr, table$logFC, c(dots, xlab = "Average expression", ylab = change), ...),
    pvalues = draw(
      graphics::hist(table$P.Value, 0:20 / 20, plot = FALSE), NULL,
      list(xlab = "p-value", main = NULL, col = "grey80"), ...
    ),
    prior = plotPrior(x$prior, x$contrast, ...)
  )
  invisible(x)
}

plotPrior <- function(prior, contrast, ...) {
  if (is.null(prior[["kind"]])) stop("Only VREPB and DVEPB have a prior.", call. = FALSE)
  if (prior$kind == "variance_pair") {
    labels <- paste("Variance in", contrast)
    draw(prior$support[, 1L], prior$support[, 2L], list(
      log = "xy", xlab = labels[1L], ylab = labels[2L], pch = 16L,
      cex = 0.3 + 4 * sqrt(prior$mass / max(prior$mass)),
      col = grDevices::adjustcolor("#0072B2", 0.6)
    ), ...)
    graphics::abline(0, 1, lty = 2L)
  } else {
    is_ratio <- prior$kind == "variance_ratio"
    link <- if (is_ratio) "over that of" else "minus"
    label <- paste("Variance of", contrast[1L], link, contrast[2L])
    rising <- order(prior$support)
    at <- prior$support[rising]
    draw(c(at[1L] / 2, at, 2 * max(at)), c(0, cumsum(prior$mass[rising]), 1), list(
      type = "s", log = "x", xlab = label, ylab = "Share of genes", col = "#0072B2"
    ), ...)
    if (is_ratio) graphics::abline(v = 1, lty = 2L)
  }
}

draw <- function(x, y, defaults, ...) {
  data <- if (is.null(y)) list(quote(x)) else list(quote(x), quote(y))
  do.call(graphics::plot, c(data, utils::modifyList(defaults, list(...))))
}
