group <- rep(c("KO", "WT"), c(4, 5))
contrast <- c("KO", "WT")

simulatedCounts <- function(n = 400) {
  set.seed(1)
  mu <- outer(2^runif(n, 4, 10), rep(1, 9))
  mu[1:40, 1:4] <- 5 * mu[1:40, 1:4]
  counts <- matrix(rnbinom(n * 9, mu = mu, size = 10), n)
  dimnames(counts) <- list(paste0("g", seq_len(n)), paste0("s", 1:9))
  counts
}

counts <- simulatedCounts()
logs <- log2(counts + 0.5)

# What a new R process prints when it runs `code`, with `argument` as commandArgs(TRUE).
inNewProcess <- function(code, argument = "none") {
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(deparse(substitute(code)), script)
  withr::local_envvar(R_TESTS = "")
  rscript <- file.path(R.home("bin"), "Rscript")
  system2(rscript, shQuote(c(script, argument)), stdout = TRUE, stderr = TRUE)
}
