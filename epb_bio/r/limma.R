# The calls to limma that both bridges make.

# limma's test of the design's last columns, on the values and weights that the other methods get.
runLimma <- function(job) {
  needLimma()
  correlation <- if (!is.null(job$block)) {
    limma::duplicateCorrelation(
      job$values, job$design, block = job$block, weights = job$weights
    )$consensus.correlation
  }
  fit <- suppressWarnings(limma::lmFit(
    job$values, job$design, weights = job$weights, block = job$block, correlation = correlation
  ))
  if (job$trend) fit$Amean <- job$along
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
  tested <- seq(to = last, length.out = job$tested)
  if (job$tested > 1L) table$p <- fit[, tested]$F.p.value
  table[rowSums(unknown[, tested, drop = FALSE]) > 0L, ] <- NA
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
