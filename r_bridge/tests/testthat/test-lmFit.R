test_that("a formula takes every container's sample table, and counts go through voom", {
  theirs <- inPython(reads, "~ batch + group", "B - A", "voom")
  theirs <- theirs[theirs$status != "too few counts", ]
  containers <- list(
    edgeR::DGEList(reads, samples = targets[-1L], group = targets$group, genes = symbols),
    SummarizedExperiment::SummarizedExperiment(list(counts = reads), colData = targets),
    suppressMessages(DESeq2::DESeqDataSetFromMatrix(reads, targets, ~group)),
    Biobase::ExpressionSet(reads, Biobase::AnnotatedDataFrame(targets))
  )
  for (object in containers) {
    fit <- epbLmFit(object, ~ batch + group, coef = "groupB", weights = "voom")
    expectSame(wholeTable(fit, "groupB"), theirs)
  }
})

test_that("contrasts may be a matrix, a vector or text, and a sample table goes by name", {
  theirs <- inPython(arrays, "~ group", "B - A")
  kind <- targets$group
  fits <- list(
    epbLmFit(arrays, cellMeans, threeContrasts[, 1L, drop = FALSE]),
    epbLmFit(as.data.frame(arrays), cellMeans, c(-1, 1, 0, 0)),
    epbLmFit(arrays, ~ 0 + kind, c(BvA = "kindB - kindA")),
    epbLmFit(arrays, ~group, "B - A", samples = targets[16:1, ])
  )
  for (fit in fits) expectSame(wholeTable(fit, 1), theirs)
  expect_identical(colnames(fits[[3L]]), "BvA")
  expect_equal(unname(fits[[3L]]$contrasts[, 1L]), c(-1, 1, 0, 0))
})

test_that("a sample table with one name mistyped is not taken by position", {
  sheet <- data.frame(id = colnames(arrays), group = targets$group)[16:1, ]
  sheet$id[16L] <- "slip"
  expect_error(epbLmFit(arrays, ~group, "B - A", samples = sheet), colnames(arrays)[1L])
})

test_that("a random term is the block, and any other is refused", {
  one <- epbLmFit(arrays, ~ (1 | person) + group, "groupC", samples = targets)
  expectSame(wholeTable(one, 1), inPython(arrays, "~ group + (1 | person)", "C - A"))
  refused <- function(formula, ...) epbLmFit(arrays, formula, samples = targets, ...)
  expect_error(refused(~ group + (age | person)), "random slope")
  expect_error(refused(~ group + (1 | person) + (1 | batch)), "more than one")
  expect_error(refused(~ group + (1 | person), block = "batch"), "Keep one")
  expect_error(refused(~grop), "no column 'grop'")
  expect_error(refused(~group, contrasts = "stop('run') - A"), "no level")
})

test_that("`coef` may number the columns of any design, and a formula may reach into a table", {
  theirs <- inPython(arrays, "~ group", "B - A")
  design <- model.matrix(~group, targets)
  fits <- list(
    epbLmFit(arrays, unname(design), coef = 2),
    epbLmFit(new("EList", list(E = arrays, design = design)), coef = -c(1, 3, 4)),
    epbLmFit(arrays, ~ targets$group, coef = 1:4 == 2L),
    epbLmFit(data.frame(id = rownames(arrays), arrays), ~group, samples = targets, coef = 2)
  )
  for (fit in fits) expectSame(wholeTable(fit, NULL), theirs)
  expect_error(epbLmFit(arrays, design, coef = 5), "must name or number")
})

test_that("what a formula would get silently wrong is refused, or warned of", {
  fit <- function(formula, ...) epbLmFit(arrays, formula, samples = targets, coef = 2, ...)
  expect_error(fit(~ group + offset(age)), "would be ignored")
  expect_error(fit("~ group"), "as.formula")
  expect_error(fit(~group, correlation = 0.2), "Each gene gets its own")
  site <- rep("one", 16L)
  expect_error(fit(~ genotype + site), "'site' is the same")
  lane <- rep(1:4, 4L)
  expect_warning(fit(~ genotype + lane), "write factor(lane)", fixed = TRUE)
  expect_no_warning(fit(~ genotype + I(lane)))
})

test_that("genes with no names keep their numbers when others are filtered out", {
  y <- unname(reads)
  y[1:5, ] <- 0
  fit <- epbLmFit(y, cellMeans, threeContrasts[, 1L], weights = "voom")
  kept <- which(edgeR::filterByExpr(y, cellMeans))
  expect_identical(rownames(wholeTable(fit, 1)), as.character(kept))
})
