# What only an R started by Python needs.

# An error as data, so that R prints nothing and Python can raise it as its own.
attempt <- function(f, x) {
  tryCatch(list(f(x)), error = function(e) list(NULL, conditionMessage(e)))
}

hasLimma <- function(unused) requireNamespace("limma", quietly = TRUE)

asItIs <- function(x) x
