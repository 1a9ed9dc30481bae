# Genes that cannot be tested. limma gives them p-values, and its users' code expects no NA.

# Gives p = 1 where limma has a p-value and Python has none. `estimates` are limma's, if known.
withUntested <- function(tested, estimates = NULL) {
  has_estimate <- !is.na(tested$logFC)
  if (!is.null(estimates)) has_estimate <- has_estimate | !is.na(estimates)
  is_column_tested <- colSums(!is.na(tested$P.Value)) > 0L
  cells <- is.na(tested$P.Value) & has_estimate & is_column_tested[col(has_estimate)]
  neutral <- c(z = 0, P.Value = 1, SE = Inf)
  for (name in names(neutral)) tested[[name]][cells] <- neutral[[name]]
  tested$untested <- cells
  tested
}

# As in limma, a gene has an F-test if each of the columns has a test.
withUntestedF <- function(table, model, columns) {
  genes <- is.na(table$P.Value) & stats::complete.cases(heldErrors(model, TRUE, columns))
  table$F[genes] <- 0
  table$P.Value[genes] <- 1
  table
}

announceUntested <- function(tested) {
  genes <- rowSums(tested$untested) > 0L
  if (!any(genes)) {
    return(invisible())
  }
  counts <- table(tested$reasons$status[genes[tested$reasons$rows]])
  inform(
    "untested", sum(genes), " gene(s) cannot be tested, and have p = 1 and t = 0: ",
    toString(paste(counts, "with", names(counts))), "."
  )
}
