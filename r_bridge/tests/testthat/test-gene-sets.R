quietly <- function(code) suppressMessages(code)
values <- simulatedLogs(300)
design <- model.matrix(~group, targets)
index <- split(1:300, paste0("set", rep(10:24, each = 20)))
byName <- lapply(index, function(rows) rownames(values)[rows])
fit <- quietly(epbBayes(lmFit(values, design), values))
setsOf <- function(...) structure(quietly(epbGeneSets(...)), epb = NULL)
found <- setsOf(fit, index, coef = 2)

gmtOf <- function(sets, env = parent.frame()) {
  lines <- paste(names(sets), "", vapply(sets, paste, "", collapse = "\t"), sep = "\t")
  withr::local_tempfile(lines = lines, fileext = ".gmt", .local_envir = env)
}

# Python's own gene_sets, by way of text files and none of the bridge.
expectAsInPython <- function(ours, test) {
  path <- withr::local_tempfile(fileext = ".csv")
  viaFile <- function(table) {
    utils::write.csv(table, path)
    reticulate::import("pandas", convert = FALSE)$read_csv(path, index_col = 0L)
  }
  epb <- reticulate::import("epb_bio", convert = FALSE)
  epb$gene_sets(test(epb, viaFile), gmtOf(byName))$top_table(NULL)$to_csv(path)
  theirs <- utils::read.csv(path, row.names = 1L)
  cameras <- c("size", "direction", "P.Value", "adj.P.Val")
  theirs <- theirs[c(cameras, "score", "leading", "stands_with")]
  expect_equal(ours, stats::setNames(theirs, names(ours)), tolerance = 1e-5)
}

test_that("the table has Python's numbers, in camera's shape", {
  expectAsInPython(found, function(epb, viaFile) {
    epb$fit_model(viaFile(values), viaFile(design))$test("groupB")
  })
  theirs <- camera(values, index, design, 2)
  expect_identical(lapply(found[1:4], mode), lapply(theirs, mode))
  expect_equal(found[1L, 1:2], theirs[1L, 1:2])
  expect_setequal(rownames(found), rownames(theirs))
  expect_false(is.unsorted(found$PValue))
  expect_identical(rownames(setsOf(fit, 1:20, 2)), rownames(camera(values, 1:20, design, 2)))
})

test_that("a saved fit of two groups has Python's numbers", {
  path <- withr::local_tempfile()
  saveRDS(epbFit(values, targets$genotype, c("KO", "WT")), path)
  expectAsInPython(setsOf(readRDS(path), index), function(epb, viaFile) {
    epb$fit(viaFile(values), "genotype", reticulate::tuple("KO", "WT"), samples = viaFile(targets))
  })
})

test_that("every form of the sets gives the same table", {
  logicals <- lapply(index, function(rows) 1:300 %in% rows)
  net <- data.frame(source = rep(names(index), each = 20), target = rownames(values))
  mixed <- c(byName[1:5], logicals[6:10], lapply(index[11:15], c, NA), list(none = NULL))
  for (sets in list(ids2indices(byName, rownames(fit)), mixed, net, gmtOf(byName))) {
    expect_equal(setsOf(fit, sets, "groupB"), found)
  }
  expect_message(epbGeneSets(fit, c(byName, x = "y"), 2), "300 of the sets' 301 genes")
})

test_that("identifiers may be in a column, to which the error points", {
  fit$genes <- data.frame(Symbol = paste0("S", 1:300))
  sets <- lapply(index, function(rows) paste0("S", rows))
  expect_error(epbGeneSets(fit, sets, 2), "Pass `key = 'Symbol'`", class = "epbError")
  expected <- transform(found, Leading = chartr("g", "S", Leading))
  expect_equal(setsOf(fit, sets, 2, key = "Symbol"), expected)
})

test_that("row numbers follow a sorted fit, and a cut one is its own background", {
  sorted <- fit[300:1, 2:3]
  expect_equal(setsOf(sorted, ids2indices(byName, rownames(sorted)), 1), found, tolerance = 1e-6)
  cut <- setsOf(fit[11:300, ], byName, 2, min.size = 10)
  expect_identical(cut["set10", "NGenes"], 10L)
  z <- fit$t[, 2]
  expect_equal(cut["set10", "Score"], mean(z[11:20]) - mean(z[11:300]), tolerance = 1e-3)
})

test_that("genes that were filtered or could not be tested are no members", {
  values[3, ] <- 5
  constant <- quietly(epbBayes(lmFit(values, design), values))
  expect_identical(setsOf(constant, index, 2)["set10", "NGenes"], 19L)
  counts[1:5, ] <- 0
  filtered <- quietly(epbLmFit(counts, model.matrix(~group), weights = "voom"))
  sets <- split(rownames(counts), rep(1:10, each = 40))
  expect_equal(setsOf(filtered, ids2indices(sets, rownames(filtered))), setsOf(filtered, sets))
  expect_identical(rownames(setsOf(filtered, sets))[1L], "1")
})

test_that("an unclear column is refused with a call that works", {
  for (coef in list(NULL, 2:3)) {
    said <- conditionMessage(expect_error(epbGeneSets(fit, index, coef), class = "epbError"))
    expect_s3_class(quietly(eval(str2lang(sub(".*as in (.*)[.]$", "\\1", said)))), "data.frame")
  }
  expect_equal(setsOf(fit[, 1:2], index), found)
})

test_that("sets that cannot be meant are refused", {
  expect_error(epbGeneSets(fit, list(a = c(1, 7157)), 2), "row number 7157")
  expect_error(epbGeneSets(fit, c(TRUE, FALSE), 2), "has 2 logicals")
  expect_error(epbGeneSets(fit, list(a = 1:20, a = 21:40), 2), "Several sets are called 'a'")
  expect_error(epbGeneSets(fit, "absent.gmt", 2), "no such file")
  expect_error(epbGeneSets(fit, 1:5, 2), "Change `min.size`")
  expect_error(epbGeneSets(lmFit(values, design), index, 2), "limma's own")
})

byType <- function(...) {
  cells <- SummarizedExperiment::SummarizedExperiment(
    list(counts = `colnames<-`(cbind(counts, counts[400:1, ]), paste0("c", 1:18))),
    colData = data.frame(group = group, type = rep(c("B", "T"), each = 9))
  )
  epbFitBy(cells, contrast = contrast, by = "type", ...)
}

test_that("each cell type has the table of its own fit", {
  fits <- byType()
  sets <- split(1:400, rep(1:10, each = 40))
  both <- setsOf(fits, sets)
  alone <- setsOf(fits$results[["T"]], sets)
  expect_identical(both$Set[both$type == "T"], rownames(alone))
  expect_equal(both$PValue[both$type == "T"], alone$PValue)
  expect_equal(both$FDR.global, p.adjust(both$PValue, "BH"))
})

test_that("the report takes the sets of its own fit, and no others", {
  path <- withr::local_tempfile(fileext = ".html")
  shows <- function(fit, sets, ...) {
    epbReport(fit, path, gene.sets = sets, ...)
    any(grepl("\"set10\"", readLines(path, warn = FALSE), fixed = TRUE))
  }
  sets <- quietly(epbGeneSets(fit, index, 3))
  saved <- unserialize(serialize(sets[-1L, ], NULL))
  expect_true(shows(fit, saved, coef = 3))
  expect_true(shows(fit, list(sets, quietly(epbGeneSets(fit, index, 2))), coef = 2:3))
  two <- epbFit(values, targets$genotype, c("KO", "WT"))
  expect_true(shows(two, quietly(epbGeneSets(two, index))))
  expect_false(shows(two, NULL))
  fits <- byType()
  expect_true(shows(fits, quietly(epbGeneSets(fits, index))))
  expect_error(shows(fit, sets, coef = 2), "the same `coef`")
  expect_error(shows(two, sets), "another fit")
  expect_error(shows(fit, quietly(epbGeneSets(fit[1:99, ], byName, 2))), "among other genes")
  expect_error(shows(fit, index), "must be the table")
})

test_that("an F-test by cell type is refused with a contrast that works", {
  three <- function(contrast) {
    samples <- data.frame(g = rep(c("a", "b", "c"), 3), row.names = colnames(counts))
    data <- SummarizedExperiment::SummarizedExperiment(list(counts = counts), colData = samples)
    data$type <- "B"
    epbFitBy(data, contrast = contrast, by = "type", design = ~g)
  }
  said <- conditionMessage(expect_error(epbGeneSets(three("g"), index), "F-test"))
  contrast <- eval(str2lang(sub(".*`contrast = (.*)`.*", "\\1", said)))
  expect_identical(nrow(setsOf(three(contrast), index)), length(index))
})
