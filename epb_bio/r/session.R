# What only an R started by Python needs.

# An error as data, so that R prints nothing and Python can raise it as its own.
attempt <- function(f, ...) {
  tryCatch(list(f(...)), error = function(e) list(NULL, conditionMessage(e)))
}

packData <- function(x, wanted) wirePack(withAssay(x, wanted$assay, wanted$counts))

hasLimma <- function(unused) requireNamespace("limma", quietly = TRUE)

asItIs <- function(x) x
