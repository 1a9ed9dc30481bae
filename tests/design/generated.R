# For each generated contrast: what epbLmFit gives, and what it should give by base R and limma.
# Usage: Rscript generated.R cases.json answers.json

rankOf <- function(x) qr(x, tol = 1e-9)$rank

basisOf <- function(x) {
  parts <- svd(x)
  parts$u[, parts$d > 1e-9 * max(parts$d, 1), drop = FALSE]
}

sheetOf <- function(case) {
  sheet <- data.frame(age = unlist(case$sheet$age), row.names = unlist(case$samples))
  for (name in c("g", "h")) {
    coding <- case$codings[[name]]
    levels <- unlist(case$levels[[name]])
    column <- factor(unlist(case$sheet[[name]]), levels, ordered = coding == "ordered")
    if (startsWith(coding, "contr.")) contrasts(column) <- coding
    sheet[[name]] <- column
  }
  sheet
}

# The weighted sum of the design's rows with all else equal, unless that depends on the sample.
ofConditions <- function(parts, terms, sheet) {
  rows <- Reduce(`+`, lapply(parts, function(part) {
    for (name in names(part$at)) sheet[[name]][] <- part$at[[name]]
    part$weight * model.matrix(terms, model.frame(terms, sheet))
  }))
  varies <- max(abs(sweep(rows, 2, rows[1, ]))) > 1e-8
  if (varies) "ambiguous" else zapsmall(rows[1, , drop = FALSE], 13)
}

# All that the design fits beyond its other terms and a common mean.
ofTerm <- function(text, terms, design) {
  uses <- lapply(attr(terms, "term.labels"), function(label) {
    intersect(all.vars(str2lang(label)), c("g", "h", "age"))
  })
  wanted <- strsplit(text, ":")[[1]]
  if (any(vapply(uses, function(u) all(wanted %in% u) && !all(u %in% wanted), NA))) {
    return("ambiguous")
  }
  is_own <- attr(design, "assign") %in% which(vapply(uses, setequal, NA, wanted))
  others <- basisOf(cbind(1, design[, !is_own]))
  own <- basisOf(design)
  beyond <- basisOf(own - others %*% crossprod(others, own))
  if (ncol(beyond)) crossprod(beyond, design) else "inestimable"
}

byLimma <- function(y, design, weights) {
  basis <- basisOf(design)
  contrasts <- qr.solve(crossprod(design, basis), t(weights), tol = 1e-12)
  fit <- limma::eBayes(limma::contrasts.fit(limma::lmFit(y, basis), contrasts))
  list(p = unname(fit$F.p.value), logFC = unname(fit$coefficients[, 1]))
}

byPackage <- function(y, formula, text, sheet, method) {
  tryCatch(
    suppressWarnings(suppressMessages({
      fit <- epbbio::epbLmFit(y, formula, text, samples = sheet, method = method)
      p <- if (ncol(fit) > 1) fit$F.p.value else fit$p.value[, 1]
      list(p = unname(p), logFC = unname(fit$coefficients[, 1]))
    })),
    epbError = function(e) list(kind = e$kind, message = conditionMessage(e))
  )
}

answer <- function(case) {
  sheet <- used <- sheetOf(case)
  if (any(table(used$g) == 0)) used$g <- droplevels(used$g)
  y <- matrix(unlist(case$values), ncol = nrow(sheet), byrow = TRUE)
  colnames(y) <- rownames(sheet)
  formula <- as.formula(case$formula, globalenv())
  terms <- terms(model.frame(formula, used))
  design <- model.matrix(terms, used)
  answers <- lapply(case$contrasts, function(contrast) {
    at <- ceiling(contrast$place * ncol(design))
    text <- if (contrast$form == "coefficient") colnames(design)[at] else contrast$text
    weights <- switch(contrast$form,
      unused = "inestimable",
      coefficient = diag(ncol(design))[at, , drop = FALSE],
      term = ofTerm(text, terms, design),
      ofConditions(contrast$parts, terms, used)
    )
    expected <- if (is.character(weights)) {
      list(kind = weights)
    } else if (rankOf(t(rbind(design, weights))) > rankOf(t(design))) {
      list(kind = "inestimable")
    } else {
      byLimma(y, design, weights)
    }
    shuffled <- sheet[unlist(case$order) + 1, ]
    found <- lapply(setNames(nm = unlist(case$methods)), function(method) {
      byPackage(y, formula, text, shuffled, method)
    })
    weights <- if (is.numeric(weights)) unname(weights)
    list(text = text, weights = weights, expected = expected, found = found)
  })
  list(design = unname(design), coefficients = colnames(design), answers = answers)
}

paths <- commandArgs(TRUE)
answers <- lapply(jsonlite::read_json(paths[1]), answer)
jsonlite::write_json(answers, paths[2], auto_unbox = TRUE, digits = NA, null = "null")
