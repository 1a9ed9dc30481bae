# Making sure that the data is what limma fitted.

checkLimmaFit <- function(fit) {
  if (!methods::is(fit, "MArrayLM") || is.null(fit$design) || is.null(fit$sigma)) {
    refuse("`fit` must come from lmFit(), contrasts.fit() or voomLmFit(). Or use epbLmFit().")
  }
  if (identical(fit$method, "robust")) {
    refuse("This fit is by robust regression. Leave `method = \"robust\"` out of lmFit().")
  }
  if (isTRUE(fit$ndups > 1L)) {
    refuse("This fit has duplicate spots. Average them with avedups(), and fit again.")
  }
  width <- if (is.null(fit$contrasts)) ncol(fit) else nrow(fit$contrasts)
  if (width != ncol(fit$design)) {
    refuse("This fit has contrasts of contrasts. Call contrasts.fit() once, on lmFit()'s own fit.")
  }
}

# An EList of the values and weights behind the fit's rows.
fittedData <- function(fit, object, weights) {
  own <- fit$EList
  if (!is.null(own) && (is.null(object) || areItsCounts(object, own))) object <- own
  if (is.null(object) || inherits(object, "DGEList")) {
    refuse(
      "Pass the log values that were fitted as `object`, as in epbBayes(fit, v). For voomLmFit(), ",
      "use `keep.EList = TRUE`, and leave `object` out."
    )
  }
  if (is.data.frame(object) && !is.numeric(object[[1L]])) object <- object[-1L]
  y <- limma::getEAWP(object)
  if (ncol(y$exprs) != nrow(fit$design)) {
    refuseData("It has ", ncol(y$exprs), " samples, and the fit has ", nrow(fit$design), ".")
  }
  if (is.null(weights)) weights <- y$weights
  rows <- fittedRows(fit, y$exprs)
  if (!is.null(y$Amean) && !isClose(y$Amean[rows], fit$Amean)) refuseData("Its means differ.")
  data <- list(E = y$exprs[rows, , drop = FALSE], targets = sampleTable(object))
  if (is.null(data$targets)) data$targets <- fit$targets
  if (NROW(data$targets) != ncol(data$E)) data$targets <- NULL
  if (is.null(weights)) weights <- arrayWeightsOf(fit)
  if (!is.null(weights)) {
    weights <- limma::asMatrixWeights(weights, dim(y$exprs))[rows, , drop = FALSE]
    data$weights <- unname(replace(weights, is.na(weights), 0))
  }
  checkRefit(fit, data)
  checkDesignOrder(rownames(fit$design), colnames(y$exprs))
  methods::new("EList", data)
}

refuseData <- function(...) {
  refuse(
    "`object` is not the data that was fitted. ", ..., " Pass the very object that lmFit() was ",
    "given, and any `weights` that it was given too."
  )
}

isClose <- function(x, y) {
  identical(c(unname(is.na(x))), c(unname(is.na(y)))) &&
    !any(abs(x - y) > 1e-6 * (1 + abs(y)), na.rm = TRUE)
}

# Within a sample, voom's log values rise with the counts.
areItsCounts <- function(object, logs) {
  if (inherits(object, "SummarizedExperiment")) object <- SummarizedExperiment::assay(object)
  if (inherits(object, "DGEList")) object <- object$counts
  if (!(is.matrix(object) || is.data.frame(object)) || !identical(dim(object), dim(logs))) {
    return(FALSE)
  }
  rises <- function(j) !is.unsorted(logs$E[order(object[, j], logs$E[, j]), j])
  all(vapply(seq_len(ncol(object)), rises, NA))
}

checkDesignOrder <- function(rows, samples) {
  numbered <- all(grepl("^[0-9]+$", rows))
  if (!numbered && setequal(rows, samples) && !identical(rows, samples)) {
    refuse(
      "The design names the samples in another order than the data's columns, but R pairs them by ",
      "position. Reorder it, as in design[colnames(v), ], and fit again."
    )
  }
}

fittedRows <- function(fit, values) {
  wanted <- rownames(fit)
  given <- rownames(values)
  if (nrow(fit) == nrow(values) && (is.null(given) || identical(wanted, given))) {
    return(seq_len(nrow(fit)))
  }
  rows <- match(wanted, given)
  if (!length(rows) || anyNA(rows) || anyDuplicated(given)) {
    refuseData("Its ", nrow(values), " rows do not match the fit's ", nrow(fit), ".")
  }
  rows
}

# lmFit() keeps no weights, but with one for each sample, it keeps the design that they scaled.
arrayWeightsOf <- function(fit) {
  if (is.null(fit$qr) || !is.null(fit$block) || fit$rank < ncol(fit$design)) {
    return(NULL)
  }
  weights <- rowSums(qr.X(fit$qr)^2) / rowSums(fit$design^2)
  if (all(is.finite(weights)) && !isClose(weights, weights^0)) unname(weights)
}

# limma's fit again, on a few rows. voomLmFit() lowers the df of a gene with zero counts.
checkRefit <- function(fit, data) {
  rows <- unique(round(seq(1, nrow(fit), length.out = 25L)))
  utils::capture.output(again <- suppressWarnings(limma::lmFit(
    data$E[rows, , drop = FALSE], fit$design,
    weights = data$weights[rows, , drop = FALSE], block = fit$block, correlation = fit$correlation
  )))
  estimates <- again$coefficients
  estimates[is.na(estimates)] <- 0
  if (!is.null(fit$contrasts)) estimates <- estimates %*% fit$contrasts
  known <- !is.na(fit$coefficients[rows, ])
  alike <- again$df.residual == fit$df.residual[rows]
  if (!isClose(estimates[known], fit$coefficients[rows, ][known])) {
    refuseData("It gives other estimates.")
  }
  if (!isClose(again$sigma[alike], fit$sigma[rows][alike])) refuseData("It gives other variances.")
}

# Without blocks, our residuals are limma's, so every row can be checked.
checkResiduals <- function(fit, data, sigma) {
  whole <- which(fit$df.residual == ncol(data) - fit$rank & fit$df.residual > 0L)
  if (!isClose(sigma[whole], fit$sigma[whole])) refuseData("It gives other variances.")
}
