library(limma)

targets <- data.frame(
  group = factor(rep(c("A", "B", "C", "D"), c(3, 4, 4, 5))),
  genotype = rep(c("KO", "WT"), c(7, 9)), drug = rep(c("no", "yes", "no", "yes"), c(3, 4, 4, 5)),
  batch = c("x", "y"), person = strsplit("abcabcdefghefghi", "")[[1L]],
  age = c(31, 58, 44, 36, 62, 49, 27, 55, 40, 67, 33, 51, 46, 29, 60, 38),
  row.names = paste0("s", 1:16)
)

simulatedLogs <- function(n = 150) {
  set.seed(1)
  sd <- outer(exp(rnorm(n, -1, 0.4)), c(1.6, 1.2, 1, 0.8)[targets$group])
  values <- runif(n, 4, 10) + sd * rnorm(n * 16)
  values[1:20, 1:3] <- values[1:20, 1:3] + 2
  `dimnames<-`(values, list(paste0("g", seq_len(n)), rownames(targets)))
}

arrays <- simulatedLogs()
reads <- `[<-`(arrays, rpois(length(arrays), 2^arrays))
symbols <- data.frame(Symbol = paste0("S", seq_len(nrow(arrays))))
cellMeans <- `colnames<-`(model.matrix(~ 0 + group, targets), levels(targets$group))
threeContrasts <- makeContrasts(BvA = B - A, CvA = C - A, DvC = D - C, levels = cellMeans)

# Python's own fit_model on the same numbers, by way of text files and none of the bridge.
inPython <- function(values, design, contrast, weights = NULL, samples = targets, lfc = 0,
                     level = 0.95, ...) {
  folder <- withr::local_tempdir()
  viaFile <- function(table) {
    path <- file.path(folder, "table.csv")
    utils::write.csv(table, path)
    reticulate::import("pandas", convert = FALSE)$read_csv(path, index_col = 0L)
  }
  if (is.matrix(weights)) weights <- viaFile(`dimnames<-`(weights, dimnames(values)))
  if (is.matrix(design)) design <- viaFile(`rownames<-`(design, colnames(values)))
  model <- reticulate::import("epb_bio", convert = FALSE)$fit_model(
    viaFile(values), design, samples = viaFile(samples), weights = weights, ...
  )
  result <- model$test(contrast, lfc = lfc)
  is_f <- "F" %in% reticulate::py_to_r(result$table$columns$tolist())
  table <- result$top_table(NULL, sort_by = "none", confint = if (is_f) FALSE else level)
  table$to_csv(file.path(folder, "out.csv"))
  utils::read.csv(file.path(folder, "out.csv"), row.names = 1L)
}

wholeTable <- function(fit, coef, ...) topTable(fit, coef, Inf, sort.by = "none", ...)

expectSame <- function(ours, theirs) {
  theirs$t <- theirs$z
  shared <- c("logFC", "CI.L", "CI.R", "AveExpr", "t", "F", "adj.P.Val")
  for (name in intersect(shared, names(ours))) {
    testthat::expect_equal(ours[[name]], theirs[[name]], tolerance = 1e-6, label = name)
  }
  testthat::expect_equal(log(ours$P.Value), log(theirs$P.Value), tolerance = 1e-6)
}
