# What a script meets when it switches: untested genes, messages, and advice that can be followed.

design <- model.matrix(~group, targets)
script <- lmFit(arrays, design)

# Runs the call of `verb` that an error gives.
followAdvice <- function(failing, verb = "epbBayes", ...) {
  text <- conditionMessage(testthat::expect_error(failing, class = "epbError"))
  pattern <- paste0(verb, "(?!\\(\\))(\\((?:[^()]|(?1))*\\))")
  eval(str2lang(regmatches(text, regexpr(pattern, text, perl = TRUE))), list(...), parent.frame())
}

test_that("constant genes have p = 1 in every table, and one message counts them", {
  y <- arrays
  y[131:150, ] <- 3
  y[130L, ] <- NA
  theirs <- suppressWarnings(eBayes(lmFit(y, design)))
  said <- capture_messages(fit <- epbBayes(lmFit(y, design), y))
  expect_length(grep("^20 gene.* p = 1 and t = 0: 20 with no variance", said), 1L)
  for (ours in list(fit, epbLmFit(y, design))) {
    for (part in c("coefficients", "t", "p.value", "lods", "F", "F.p.value")) {
      expect_identical(c(unname(is.na(ours[[part]]))), c(unname(is.na(theirs[[part]]))))
    }
  }
  for (level in c(0.95, 0.8)) {
    top <- wholeTable(fit, 2, confint = level)[131:150, c("CI.L", "CI.R", "t", "P.Value")]
    expect_identical(unname(unlist(unique(top))), c(-Inf, Inf, 0, 1))
  }
  for (columns in list(2:4, c(2, 4))) {
    expect_identical(wholeTable(fit, columns)$P.Value[130:150], c(NA, rep(1, 20L)))
  }
  fit <- fit[-130L, ]
  top <- topTable(fit, 2, Inf)
  expect_false(anyNA(top[top$adj.P.Val < 0.05, ]))
  expect_lt(cameraPR(fit$t[, 2L], list(changed = 1:20))$PValue, 1e-4)
  expect_lt(geneSetTest(1:20, fit$t[, 2L]), 1e-4)
  for (method in c("separate", "global", "hierarchical")) {
    expect_true(all(decideTests(fit, method)[130:149, ] == 0))
  }
  one_sided <- epbBayes(lmFit(y, design), y, coef = 2, alternative = "less")
  expect_identical(unique(one_sided$p.value[131:150, 2L]), 1)
})

test_that("unfiltered counts give no blank rows", {
  set.seed(2)
  unfiltered <- rbind(unname(reads), matrix(rpois(150 * 16, 0.05), 150L))
  v <- voom(unfiltered, design)
  said <- capture_messages(fit <- epbBayes(lmFit(v, design), v, coef = 2))
  expect_match(said, "with too few counts", all = FALSE)
  expect_false(anyNA(wholeTable(fit, 2, confint = TRUE)))
})

test_that("with missing values, a gene has a p-value and a decision wherever limma's has", {
  y <- arrays
  y[1L, targets$group == "A"] <- NA
  y[2L, duplicated(targets$group)] <- NA
  theirs <- suppressWarnings(eBayes(lmFit(y, design)))
  fit <- epbBayes(theirs, y)
  expect_identical(is.na(fit$p.value), is.na(theirs$p.value))
  expect_identical(is.na(decideTests(fit)@.Data), is.na(decideTests(theirs)@.Data))
})

test_that("robust = TRUE and eBayes's defaults are accepted, unless they would be ignored", {
  plain <- epbBayes(script, arrays, coef = 2)
  robust <- epbBayes(script, arrays, coef = 2, robust = TRUE, winsor.tail.p = c(0.05, 0.1))
  expect_identical(robust$p.value, plain$p.value)
  expect_equal(c(epbLmFit(arrays, design, coef = 2, robust = TRUE)$t), unname(plain$t[, 2L]))
  expect_error(epbBayes(script, arrays, robust = TRUE, method = "moderated_t"), "no robust form")
  expect_error(epbLmFit(arrays, design, robust = TRUE, method = "moderated_t"), "no robust form")
})

test_that("treat() on our fit gives the call that works, whose t is 0 where limma's is", {
  v <- voom(reads, design)
  ours <- epbBayes(lmFit(v, design)[, 2L], v)
  again <- followAdvice(treat(ours, lfc = 0.5))
  expect_identical(again$p.value, epbBayes(lmFit(v, design)[, 2L], v, lfc = 0.5)$p.value)
  expect_identical(sign(again$t), sign(treat(lmFit(v, design)[, 2L], lfc = 0.5)$t))
  expect_identical(followAdvice(treat(ours[1:99, ]))$treat.lfc, log2(1.2))
  expect_error(treat(epbLmFit(arrays, design, coef = 2), lfc = 1), "lfc = 1 to epbLmFit")
})

test_that("a proportion without its name gets the whole call that works", {
  expected <- epbBayes(script, arrays, proportion = 0.2, coef = 2)$lods
  expect_identical(followAdvice(epbBayes(script, 0.2, coef = 2), y = arrays)$lods, expected)
  expect_identical(followAdvice(epbBayes(script, arrays, 0.2, coef = 2))$lods, expected)
})

test_that("a mixed model is refused, with the call of epbLmFit", {
  # The parts by which variancePartition's dream() differs from lmFit().
  mixed <- script
  mixed[c("rank", "qr", "pivot")] <- NULL
  mixed$method <- "lmer"
  mixed$df.residual <- matrix(7.5, nrow(script), ncol(script))
  expect_error(epbBayes(mixed), "epbLmFit(y, ~group + (1 | donor)", fixed = TRUE)
  mixed$formula <- ~ drug + (1 | person)
  fit <- followAdvice(epbBayes(mixed, arrays), "epbLmFit", samples = targets)
  expectSame(wholeTable(fit, 2), inPython(arrays, "~ drug + (1 | person)", "drug"))
})

test_that("one message names the variance groups in the user's words", {
  said <- function(design, y = arrays, ...) capture_messages(epbBayes(lmFit(y, design), y, ...))
  labelled <- new("EList", list(E = arrays, targets = targets[c("genotype", "batch")]))
  expect_identical(
    said(model.matrix(~ batch + genotype, targets), labelled),
    "Variances: one each in KO (n = 7), WT (n = 9).\n"
  )
  expect_match(said(model.matrix(~ drug + age, targets)), "for drugyes, .*for age, changing along")
  expect_match(said(model.matrix(~ poly(age, 2), targets)), "^Variances: changing along poly")
  coded <- targets
  contrasts(coded$group) <- contr.sum(4L)
  expect_match(said(model.matrix(~group, coded), coef = 2), "A (n = 3), B (n = 4)", fixed = TRUE)
  expect_match(said(cbind(1, arm = rep(1:2, 8L)), coef = 2), "arm = 1 (n = 8)", fixed = TRUE)
  expect_match(said(cbind(1, rep(0:1, 8L)), coef = 2), "column 2 (n = 8)", fixed = TRUE)
  expect_silent(suppressMessages(epbBayes(script, arrays, coef = 2)))
})

test_that("a level without samples is said to have none", {
  unused <- model.matrix(~ factor(genotype, c("KO", "WT", "Z")), targets)
  capture.output(fit <- suppressWarnings(lmFit(arrays, unused)))
  expect_warning(epbBayes(fit, arrays), "Z' is NA.*no samples")
})

test_that("advice names no argument that epbBayes lacks", {
  donors <- new("EList", list(E = arrays, targets = data.frame(donor = targets$person)))
  for (y in list(reads, 2^arrays, replace(arrays + 12, 1:40 * 7, 0), donors)) {
    fit <- lmFit(y, model.matrix(~genotype, targets))
    text <- tryCatch(epbBayes(fit, y), warning = conditionMessage, error = conditionMessage)
    expect_match(text, "Change the script")
    expect_no_match(text, "`(transform|zeros|block|sample|weights = \"voom)[^`]*[=\"]")
  }
})

test_that("topTable stops if limma no longer makes its intervals as we expect", {
  expect_true(givesOurIntervals(topTable))
  changed <- function(fit, ...) {
    fit$stdev.unscaled <- plainNumbers(fit$stdev.unscaled)
    topTable(fit, ...)
  }
  expect_false(givesOurIntervals(changed))
  fit <- epbBayes(script, arrays, coef = 2)
  # The sum as limma 3.68 orders it: all genes, then those past the cut-off, then the top ones.
  margin <- sqrt(fit$s2.post) * fit[["stdev.unscaled"]][, 2L] * qt(0.975, fit$df.total)
  low <- fit$coefficients[c(8L, 2L), 2L] - margin[1:150 %% 2L == 0L][c(4L, 1L)]
  expect_identical(low, wholeTable(fit, 2, confint = TRUE)$CI.L[c(8L, 2L)])
  withr::defer(assign("has_intervals", NULL, bridge))
  assign("has_intervals", FALSE, bridge)
  expect_error(topTable(fit, 2, confint = TRUE), "cannot give this fit's intervals")
  expect_error(topTreat(fit, 2, confint = 0.9), "cannot give this fit's intervals")
  expect_identical(nrow(topTable(fit, 2)), 10L)
})
