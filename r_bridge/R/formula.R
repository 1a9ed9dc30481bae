# A formula over the samples, as a design.

# R's own model matrix, so that the coefficients have their usual names.
formulaDesign <- function(formula, object, samples) {
  if (length(formula) != 2L) refuse("The formula must have nothing before its tilde.")
  if (is.data.frame(object)) object <- object[vapply(object, is.numeric, NA)]
  table <- as.list(sampleTable(object))
  if (!is.null(samples)) {
    samples <- inDataOrder(as.data.frame(samples, optional = TRUE), object)
    table[names(samples)] <- samples
  }
  used <- lapply(stats::setNames(nm = variablesOf(formula)), function(name) {
    value <- if (name %in% names(table)) table[[name]] else get0(name, environment(formula))
    if (is.null(value) || is.function(value)) {
      refuse(
        "The sample table has no column '", name, "'. Its columns are: ", toString(names(table))
      )
    }
    if (is.factor(value)) droplevels(value) else value
  })
  terms <- splitRandom(formula[[2L]])
  if (length(terms$random) > 1L) refuse("The formula has more than one random term. Keep one.")
  formula[[2L]] <- if (is.null(terms$fixed)) 1 else terms$fixed
  frame <- stats::model.frame(formula, used, na.action = stats::na.pass)
  if (!ncol(frame)) frame <- data.frame(row.names = seq_len(ncol(object)))
  if (!is.null(stats::model.offset(frame))) {
    refuse("The formula's offset() would be ignored. Leave it out; for counts, pass `offset`.")
  }
  single <- names(Filter(function(x) !is.numeric(x) && length(unique(x)) < 2L, frame))
  if (length(single)) refuse("'", single[1L], "' is the same in all samples. Leave that term out.")
  design <- stats::model.matrix(formula, frame)
  rownames(design) <- NULL
  columns <- used[vapply(used, function(x) is.null(dim(x)) && length(x) == nrow(design), NA)]
  for (name in names(columns)) checkDesignOrder(names(columns[[name]]), colnames(object))
  columns[names(samples)] <- samples
  list(
    design = design, samples = if (length(columns)) list2DF(lapply(columns, unname)),
    block = if (length(terms$random)) randomUnits(terms$random[[1L]])
  )
}

# all.vars(), but in `targets$group` only `targets` is one.
variablesOf <- function(term) {
  if (!is.call(term)) {
    return(all.vars(term))
  }
  parts <- as.list(term)[-1L]
  if (deparse(term[[1L]])[1L] %in% c("$", "@")) parts <- parts[1L]
  unique(as.character(unlist(lapply(parts, variablesOf))))
}

inDataOrder <- function(samples, object) {
  wanted <- colnames(object)
  keys <- c(if (.row_names_info(samples) > 0L) list(rownames(samples)), as.list(samples))
  keys <- Filter(function(key) !is.numeric(key) && !anyDuplicated(key), keys)
  found <- vapply(keys, function(key) sum(wanted %in% key), 0L)
  # A column that has some of the names is meant to have them all.
  best <- if (any(found > 0L) && !anyDuplicated(wanted)) keys[[which.max(found)]]
  if (!is.null(best) && all(wanted %in% best)) {
    return(samples[match(wanted, best), , drop = FALSE])
  }
  if (!is.null(best) || (!is.null(wanted) && !all(grepl("^[0-9]+$", rownames(samples))))) {
    lacking <- setdiff(wanted, if (is.null(best)) rownames(samples) else best)
    refuse("`samples` has no row for ", toString(lacking, 80L), ". Give each sample's exact name.")
  }
  samples
}

splitRandom <- function(term) {
  head <- if (is.call(term)) deparse(term[[1L]])[1L] else ""
  if (head == "(" && is.call(term[[2L]]) && deparse(term[[2L]][[1L]])[1L] %in% c("|", "||")) {
    return(list(random = list(term[[2L]])))
  }
  if (!head %in% c("+", "-") || length(term) != 3L) {
    if ("|" %in% all.names(term) && head != "I") refuse("Add a random term as + (1 | donor).")
    return(list(fixed = term))
  }
  sides <- lapply(as.list(term[-1L]), splitRandom)
  fixed <- Filter(Negate(is.null), lapply(sides, `[[`, "fixed"))
  list(
    fixed = if (length(fixed)) as.call(c(term[[1L]], fixed)),
    random = c(sides[[1L]]$random, sides[[2L]]$random)
  )
}

randomUnits <- function(term) {
  if (!identical(term[[2L]], 1)) {
    refuse("(", deparse(term), ") is a random slope. Only (1 | ...) can be fitted.")
  }
  units <- all.vars(term[[3L]])
  if (!all(all.names(term[[3L]]) %in% c(units, ":"))) {
    refuse("(", deparse(term), ") is more than one random term. Name one column after the bar.")
  }
  units
}
