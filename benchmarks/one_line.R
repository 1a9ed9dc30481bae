# Times one script with eBayes() and with epbBayes(), in one R process. one_line.py runs it.
# It prints our seconds and limma's; or, for "first_call", the first call's and a warm one's.

suppressPackageStartupMessages({
  library(limma)
  library(epbbio)
})

arrays <- function(name, package) {
  utils::data(list = name, package = package, envir = environment())
  suppressPackageStartupMessages(requireNamespace("Biobase"))
  mget(setdiff(ls(), c("name", "package")))[[1L]]
}

ofArrays <- function(y, design, coef) {
  function(test) topTable(test(lmFit(y, design), y), coef = coef, number = Inf)
}

ofCounts <- function(counts, design, contrasts, coefs) {
  function(test) {
    v <- voom(edgeR::calcNormFactors(edgeR::DGEList(counts)), design)
    fit <- lmFit(v, design)
    if (!is.null(contrasts)) fit <- contrasts.fit(fit, contrasts)
    fit <- test(fit, v)
    lapply(coefs, function(coef) topTable(fit, coef = coef, number = Inf))
  }
}

simulatedCounts <- function(group) {
  set.seed(1L)
  means <- exp(rnorm(15000L, 5, 1.2))
  matrix(rnbinom(15000L * length(group), mu = means, size = 10), ncol = length(group))
}

scripts <- list(
  two_groups = function() {
    all <- arrays("ALL", "ALL")
    all <- all[, all$mol.biol %in% c("ALL1/AF4", "E2A/PBX1")]
    group <- droplevels(all$mol.biol)
    ofArrays(Biobase::exprs(all), model.matrix(~group), 2L)
  },
  three_contrasts = function() {
    counts <- as.matrix(utils::read.csv("counts.csv", row.names = 1L))
    group <- factor(readLines("groups.txt"))
    design <- `colnames<-`(model.matrix(~ 0 + group), levels(group))
    pairs <- c("Moderate - HC", "Asymptomatic - HC", "Moderate - Asymptomatic")
    ofCounts(counts, design, makeContrasts(contrasts = pairs, levels = design), 1:3)
  },
  age_and_sex = function() {
    all <- arrays("ALL", "ALL")
    is_wanted <- all$mol.biol %in% c("BCR/ABL", "NEG") & !is.na(all$age) & !is.na(all$sex)
    all <- all[, which(is_wanted & startsWith(as.character(all$BT), "B"))[1:60]]
    samples <- data.frame(age = all$age, sex = all$sex, group = droplevels(all$mol.biol))
    ofArrays(Biobase::exprs(all), model.matrix(~ age + sex + group, samples), 4L)
  },
  five_batches = function() {
    bladder <- arrays("bladderdata", "bladderbatch")
    design <- model.matrix(~ factor(batch) + cancer, Biobase::pData(bladder))
    ofArrays(Biobase::exprs(bladder), design, "cancerCancer")
  },
  f_test = function() {
    group <- gl(24L, 3L)
    ofCounts(simulatedCounts(group), model.matrix(~group), NULL, list(2:24))
  },
  fifty_contrasts = function() {
    group <- gl(12L, 4L)
    pairs <- utils::combn(12L, 2L)[, 1:50]
    contrasts <- diag(12L)[, pairs[1L, ]] - diag(12L)[, pairs[2L, ]]
    colnames(contrasts) <- paste(pairs[1L, ], "v", pairs[2L, ])
    ofCounts(simulatedCounts(group), model.matrix(~ 0 + group), contrasts, 1:50)
  }
)

ours <- function(fit, y) suppressWarnings(suppressMessages(epbBayes(fit, y)))
limmas <- function(fit, y) eBayes(fit)

asked <- commandArgs(TRUE)
clock <- if (asked[2L] == "cpu") c("user.self", "sys.self") else "elapsed"
seconds <- function(script, test) sum(system.time(script(test))[clock])

warm_up <- scripts$two_groups()
invisible(warm_up(limmas))
first <- seconds(warm_up, ours)
if (asked[1L] == "first_call") {
  cat(first, seconds(warm_up, ours))
} else {
  script <- scripts[[asked[1L]]]()
  rounds <- replicate(as.integer(asked[3L]), c(seconds(script, ours), seconds(script, limmas)))
  cat(apply(rounds, 1L, stats::median))
}
