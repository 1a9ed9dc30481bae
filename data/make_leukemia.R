# Writes epb_bio/datasets/leukemia.csv.xz from the Bioconductor package ALL (Debian: r-bioc-all).
# Run from the project's root: Rscript data/make_leukemia.R [output]
suppressMessages(library(Biobase))
data(ALL, package = "ALL")

extract <- ALL[, ALL$mol.biol %in% c("ALL1/AF4", "E2A/PBX1")]
values <- exprs(extract)
# Seventeen digits give back every double exactly.
text <- matrix(sprintf("%.17g", values), nrow(values))
lines <- c(
  paste(c("probe", colnames(values)), collapse = ","),
  paste(c("group", as.character(extract$mol.biol)), collapse = ","),
  paste(rownames(values), apply(text, 1L, paste, collapse = ","), sep = ",")
)

output <- xzfile(c(commandArgs(TRUE), "epb_bio/datasets/leukemia.csv.xz")[1L], "w")
writeLines(lines, output)
close(output)
