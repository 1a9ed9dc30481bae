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
  if (width != ncol(fit$design)) refuse("This fit has contrasts of contrasts. ", contrastsOnce)
}

contrastsOnce <- "Call contrasts.fit() once, on lmFit()'s own fit, with `first %*% second`."

# An EList of the values and weights behind the fit's rows.
fittedData <- function(fit, object, weights) {
  stored <- fit$EList
  if (!is.null(stored) && (is.null(object) || areItsCounts(object, stored))) object <- stored
  y <- loggedValues(fit, object)
  if (is.null(weights)) weights <- y$weights
  if (is.null(weights)) weights <- arrayWeightsOf(fit)
  whole <- list(E = y$exprs)
  if (!is.null(weights)) {
    weights <- limma::asMatrixWeights(weights, dim(y$exprs))
    whole$weights <- unname(replace(weights, is.na(weights), 0))
  }
  rows <- fittedRows(fit, whole, y$Amean)
  data <- takeRows(whole, rows)
  rownames(data$E) <- rownames(fit)
  checkRefit(fit, data)
  checkDesignOrder(rownames(fit$design), colnames(y$exprs))
  targets <- sampleTable(object)
  if (is.null(targets)) targets <- fit$targets
  if (NROW(targets) == ncol(data$E)) data$targets <- targets
  methods::new("EList", data)
}

# As lmFit() reads them.
loggedValues <- function(fit, object) {
  if (is.data.frame(object) && !is.numeric(object[[1L]])) object <- object[-1L]
  has_values <- length(object) > 1L || isS4(object)
  y <- if (has_values) tryCatch(limma::getEAWP(object), error = function(e) NULL)
  if (!is.numeric(y$exprs) || inherits(object, "DGEList")) {
    refuse(
      "Pass the log values that lmFit() was given as `object`, as in epbBayes(fit, v). For ",
      "voomLmFit(), use `keep.EList = TRUE`, and leave `object` out."
    )
  }
  if (ncol(y$exprs) != nrow(fit$design)) {
    refuseData(fit, "It has ", ncol(y$exprs), " samples, and the fit has ", nrow(fit$design), ".")
  }
  if (is.null(y$Amean)) y$Amean <- rowMeans(y$exprs, na.rm = TRUE)
  y
}

takeRows <- function(matrices, rows) lapply(matrices, function(x) x[rows, , drop = FALSE])

refuseData <- function(fit, ..., otherwise = NULL) {
  remedy <- if (!is.null(fit$EList)) {
    "A fit from voomLmFit() holds its own, so leave `object` and `weights` out."
  } else if (!is.null(fit$targets$lib.size)) {
    "Give voomLmFit() `keep.EList = TRUE`, and leave `object` out."
  } else {
    "Pass the very object that lmFit() was given, and any `weights` that it was given too."
  }
  refuse("`object` is not the data that was fitted. ", ..., " ", remedy, otherwise)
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

# Since lmFit(), the fit's rows may have been chosen, sorted or renamed.
fittedRows <- function(fit, data, means) {
  wanted <- if (is.null(fit$Amean)) means else fit$Amean
  named <- match(rownames(fit), rownames(data$E))
  if (is.null(rownames(fit)) && length(means) == nrow(fit)) named <- seq_along(means)
  for (rows in list(if (!anyDuplicated(named) && !anyNA(named)) named, seq_along(means))) {
    if (length(rows) == nrow(fit) && isClose(means[rows], wanted)) {
      return(rows)
    }
  }
  rows <- match(wanted, means)
  if (anyNA(rows)) {
    refuseData(fit, "It lacks the values of ", sum(is.na(rows)), " of the fit's genes.")
  }
  tied <- which(means %in% wanted & means %in% means[duplicated(means)])
  if (length(tied)) {
    again <- refit(fit, takeRows(data, tied))
    # voomLmFit() has its own variances for genes with zero counts, so those come second.
    key <- function(mean, model, with_sigma) {
      numbers <- cbind(mean, model$coefficients, if (with_sigma) model$sigma)
      do.call(paste, asplit(round(numbers, 8L), 2L))
    }
    for (with_sigma in c(FALSE, TRUE)) {
      found <- tied[match(key(wanted, fit, with_sigma), key(means[tied], again, with_sigma))]
      rows[!is.na(found)] <- found[!is.na(found)]
    }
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

refit <- function(fit, data) {
  utils::capture.output(again <- suppressWarnings(limma::lmFit(
    data$E, fit$design, weights = data$weights, block = fit$block, correlation = fit$correlation
  )))
  if (!is.null(fit$contrasts)) {
    absent <- is.na(again$coefficients)
    again$coefficients <- replace(again$coefficients, absent, 0) %*% fit$contrasts
    again$coefficients[absent %*% abs(fit$contrasts) > 0] <- NA
  }
  again
}

# limma's fit again, on a few rows. voomLmFit() lowers the df of a gene with zero counts.
checkRefit <- function(fit, data) {
  rows <- unique(round(seq(1, nrow(fit), length.out = 25L)))
  again <- refit(fit, takeRows(data, rows))
  known <- !is.na(fit$coefficients[rows, ])
  alike <- again$df.residual == fit$df.residual[rows]
  if (!isClose(again$sigma[alike], fit$sigma[rows][alike])) {
    refuseData(fit, "It gives other variances.")
  }
  if (!isClose(again$coefficients[known], fit$coefficients[rows, ][known])) {
    twice <- paste(" Or the fit has contrasts of contrasts.", contrastsOnce)
    refuseData(fit, "It gives other estimates.", otherwise = if (!is.null(fit$contrasts)) twice)
  }
}

# Without blocks, our residuals are limma's, so every row can be checked.
checkResiduals <- function(fit, data, sigma) {
  whole <- which(fit$df.residual == ncol(data) - fit$rank & fit$df.residual > 0L)
  if (!isClose(sigma[whole], fit$sigma[whole])) refuseData(fit, "It gives other variances.")
}
