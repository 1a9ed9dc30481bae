# Times one job in R for speed.py, on the files in the working directory, and prints the seconds.
# Rscript peers.R <job> [prior]
job <- commandArgs(TRUE)[1L]

readMatrix <- function(name, columns) {
  matrix(readBin(name, "double", file.size(name) / 8), ncol = columns, byrow = TRUE)
}

medianSeconds <- function(f, times = 7L) {
  f()
  median(replicate(times, system.time(f(), gcFirst = FALSE)[["elapsed"]]))
}

if (job %in% c("counts", "logs", "plain")) {
  suppressMessages(library(edgeR))
  counts <- readMatrix("counts", 8L)
  design <- cbind(readMatrix("in_a", 1L), 1)
  normalise <- function() voom(calcNormFactors(DGEList(counts)), design)
  test <- function(v) topTable(eBayes(lmFit(v, design)), 1L, Inf)
  v <- if (job == "plain") normalise()$E else normalise()
  cat(medianSeconds(function() test(if (job == "counts") normalise() else v)))
} else if (job %in% c("model", "blocks")) {
  suppressMessages(library(limma))
  values <- readMatrix("values", 16L)
  weights <- readMatrix("weights", 16L)
  design <- model.matrix(~ batch + group, read.csv("samples.csv"))
  block <- if (job == "blocks") read.csv("samples.csv")$person
  test <- function() {
    shared <- if (job == "blocks") {
      duplicateCorrelation(values, design, block = block, weights = weights)
    }
    fit <- lmFit(values, design, weights = weights, block = block, correlation = shared$consensus)
    topTable(eBayes(fit), 3L, Inf)
  }
  cat(if (job == "blocks") system.time(test())[["elapsed"]] else medianSeconds(test, 3L))
} else if (job == "arrays") {
  values <- readMatrix("values", 20L)
  design <- cbind(rep(1:0, each = 10L), 1)
  cat(medianSeconds(function() {
    limma::topTable(limma::eBayes(limma::lmFit(values, design)), 1L, Inf)
  }, 1L))
} else if (job == "types") {
  suppressMessages(library(edgeR))
  types <- lapply(seq_along(Sys.glob("counts*")) - 1L, function(k) {
    group <- relevel(factor(read.csv(paste0("samples", k, ".csv"))$group_id), "HC")
    list(counts = readMatrix(paste0("counts", k), length(group)), design = model.matrix(~group))
  })
  test <- function(type) {
    y <- DGEList(type$counts)
    y <- calcNormFactors(y[filterByExpr(y, type$design), , keep.lib.sizes = FALSE])
    topTable(eBayes(lmFit(voom(y, type$design))), "groupModerate", Inf)
  }
  cat(medianSeconds(function() lapply(types, test), 1L))
} else if (job == "epbBayes") {
  suppressMessages(library(limma))
  v <- new("EList", list(E = readMatrix("values", 16L), weights = readMatrix("weights", 16L)))
  dimnames(v$E) <- list(paste0("g", seq_len(nrow(v))), paste0("s", 1:16))
  fit <- lmFit(v, model.matrix(~ batch + group, read.csv("samples.csv")))[, 3L]
  invisible(epbbio::epbBayes(fit, v))
  python <- reticulate::py_run_file("bridge.py")
  seconds <- replicate(5L, c(system.time(epbbio::epbBayes(fit, v))[["elapsed"]], python$timed()))
  cat(apply(seconds, 1L, median))
} else if (job == "bridge") {
  values <- readMatrix("values", 20L)
  dimnames(values) <- list(paste0("g", seq_len(nrow(values))), paste0("s", 1:20))
  v <- methods::new(
    methods::getClass("EList", where = asNamespace("limma")),
    list(E = values, weights = readMatrix("weights", 20L))
  )
  fromR <- function() epbbio::epbFit(v, rep(c("A", "B"), 10L), c("A", "B"))
  invisible(fromR())
  # The same call in the same process, turn by turn, so that noise falls on both alike.
  python <- reticulate::py_run_file("bridge.py")
  seconds <- replicate(7L, c(system.time(fromR())[["elapsed"]], python$timed()))
  cat(apply(seconds, 1L, median))
} else {
  # mixsqp gets the finished matrix of likelihoods, whose rows peak at 1.
  likelihoods <- readMatrix("likelihoods", as.integer(commandArgs(TRUE)[2L]))
  cat("started\n", file = "started")
  seconds <- system.time(fit <- mixsqp::mixsqp(likelihoods, control = list(verbose = FALSE)))
  cat(seconds[["elapsed"]], sprintf("%.6f", sum(log(likelihoods %*% (fit$x / sum(fit$x))))))
}
