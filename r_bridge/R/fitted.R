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
  if (is.null(fit$contrasts) && ncol(fit) != ncol(fit$design)) {
    refuse("This fit's columns are not those of its design. Choose columns as in fit[, 2:3].")
  }
}

# variancePartition's dream() marks its fits so. With no random term, it gives lmFit()'s.
isMixedModel <- function(fit) methods::is(fit, "MArrayLM") && identical(fit[["method"]], "lmer")

contrastsOnce <- "Call contrasts.fit() once, on lmFit()'s own fit, with `first %*% second`."

# The `data`, an EList of the values and weights behind the fit's rows; and the fit's `contrasts`.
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
  fit$contrasts <- designContrasts(fit, whole, y$Amean)
  rows <- fittedRows(fit, whole, y$Amean)
  data <- takeRows(whole, rows)
  rownames(data$E) <- rownames(fit)
  checkRefit(fit, data)
  checkDesignOrder(rownames(fit$design), colnames(y$exprs))
  targets <- sampleTable(object)
  if (is.null(targets)) targets <- fit$targets
  if (NROW(targets) == ncol(data$E)) data$targets <- targets
  list(data = methods::new("EList", data), contrasts = fit$contrasts)
}

# The fit's columns as contrasts of the whole design. limma keeps only the last contrasts.fit()'s
# matrix, whose rows may be chosen columns or earlier contrasts. Its row names may say which; or
# else the estimates do, being that same combination of the design's coefficients in every gene.
designContrasts <- function(fit, data, means) {
  given <- fit$contrasts
  columns <- colnames(fit$design)
  at <- match(rownames(given), columns)
  is_named <- length(at) && !anyNA(at) && !anyDuplicated(at)
  is_whole <- NROW(given) == ncol(fit$design)
  if (is.null(given) || is_whole && !(is_named && is.unsorted(at))) {
    return(given)
  }
  rows <- match(fit$Amean, replace(means, means %in% means[duplicated(means)], NA), NA, NA)
  genes <- which(!is.na(rows) & stats::complete.cases(fit$coefficients))
  genes <- utils::head(genes, 200L + 2L * ncol(fit$design))
  found <- matrix(0, ncol(fit$design), ncol(given), dimnames = list(columns, colnames(given)))
  if (is_named) found[at, ] <- given
  if (length(genes)) {
    fit$contrasts <- NULL
    each <- refit(fit, takeRows(data, rows[genes]))$coefficients
    each[is.na(each)] <- 0
    estimates <- fit$coefficients[genes, , drop = FALSE]
    if (is_whole) {
      return(if (isClose(each %*% given, estimates)) given else found)
    }
    if (!is_named || !isClose(each %*% found, estimates)) found[] <- combination(each, estimates)
  }
  if (!isTRUE(any(found != 0))) {
    refuseData(fit, "It does not show which contrasts the fit has.", otherwise = paste(
      " Or the fit has too few genes to show them.", contrastsOnce
    ))
  }
  found
}

# The one matrix that takes `each` to `estimates`, or NA. A column of zeros is an aliased one.
combination <- function(each, estimates) {
  used <- colSums(each != 0) > 0L
  if (nrow(each) <= sum(used)) {
    return(NA)
  }
  weights <- matrix(0, ncol(each), ncol(estimates))
  weights[used, ] <- round(qr.coef(qr(each[, used, drop = FALSE]), estimates), 10L)
  if (isClose(each %*% weights, estimates)) weights else NA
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
