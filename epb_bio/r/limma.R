# The calls to limma that both bridges make.

# limma's test of the design's last column, on the values and weights that the other methods get.
runLimma <- function(job) {
  needLimma()
  fit <- suppressWarnings(limma::lmFit(job$values, job$design, weights = job$weights))
  # treat fails on a coefficient that could not be estimated, so those get stand-ins.
  unknown <- is.na(fit$coefficients)
  fit$coefficients[unknown] <- fit$stdev.unscaled[unknown] <- 1
  fit <- if (job$lfc > 0) {
    limma::treat(fit, lfc = job$lfc, trend = job$trend, robust = job$robust)
  } else {
    limma::eBayes(fit, trend = job$trend, robust = job$robust)
  }
  last <- ncol(job$design)
  table <- data.frame(
    logFC = fit$coefficients[, last], se = fit$stdev.unscaled[, last] * sqrt(fit$s2.post),
    df = fit$df.total, p = fit$p.value[, last]
  )
  table[unknown[, last], ] <- NA
  table
}

asEList <- function(parts) {
  needLimma()
  methods::new(methods::getClass("EList", where = asNamespace("limma")), parts)
}

needLimma <- function() {
  if (!requireNamespace("limma", quietly = TRUE)) {
    stop("This needs limma. Install it with BiocManager::install(\"limma\").", call. = FALSE)
  }
}
