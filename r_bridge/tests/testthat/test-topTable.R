test_that("the arguments and their defaults are topTable's", {
  shared <- setdiff(names(formals(limma::topTable)), "...")
  expect_identical(formals(epbTopTable)[shared], formals(limma::topTable)[shared])
})

test_that("filtering, sorting and cutting are topTable's", {
  fit <- epbFit(logs, group, contrast)
  # A limma fit that holds our statistics shows what topTable would do with them.
  twin <- limma::eBayes(limma::lmFit(logs, cbind(group == "KO", 1)))[, 1]
  twin$t[] <- fit$table$t
  twin$p.value[] <- fit$table$P.Value
  twin$lods[] <- abs(fit$table$z)
  calls <- list(
    list(), list(number = Inf, sort.by = "none"), list(sort.by = "logFC", resort.by = "logFC"),
    list(sort.by = "t", number = 30, resort.by = "AveExpr"), list(sort.by = "A"),
    list(number = Inf, p.value = 0.01, lfc = 2.3), list(fc = 6, adjust.method = "holm")
  )
  for (arguments in calls) {
    ours <- do.call(epbTopTable, c(list(fit), arguments))
    expect_equal(ours[1:5], do.call(limma::topTable, c(list(twin), arguments))[1:5])
  }
  expect_identical(class(ours), "data.frame")
  expect_identical(nrow(epbTopTable(fit, lfc = 100, confint = TRUE)), 0L)
})

test_that("annotation is kept, and repeated names become an ID column", {
  genes <- data.frame(symbol = paste0("S", 1:400), entrez = c(NA, 2:400), coding = c(TRUE, NA))
  v <- limma::voom(edgeR::DGEList(counts, genes = genes, group = group))
  top <- epbTopTable(epbFit(v, contrast = contrast), number = Inf, sort.by = "none")
  expect_equal(top[1:3], v$genes)

  rownames(logs)[2] <- "g1"
  top <- epbTopTable(epbFit(logs, group, contrast), number = Inf)
  expect_identical(top$ID, rownames(logs)[as.integer(rownames(top))])
})

test_that("intervals exclude zero exactly when p is below the level", {
  top <- epbTopTable(epbFit(logs, group, contrast), number = Inf, confint = 0.9)
  expect_identical(top$CI.L > 0 | top$CI.R < 0, top$P.Value < 0.1)
})
