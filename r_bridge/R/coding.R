# A formula's model matrix, what Python needs to know of its terms, and its rows under a condition.

# `design` is plain data, which a saved fit keeps. `answer` serves Python while a call lasts.
codeFormula <- function(parsed, found, count) {
  values <- lapply(found$values, withoutUnused)
  terms <- parsed$terms
  env <- withFallbacks(environment(terms))
  environment(terms) <- env
  # The columns are named by the formula as it was written, and worked out by these calls.
  attr(terms, "predvars") <- as.call(c(quote(list), found$calls))
  frame <- inFormula(parsed, stats::model.frame(terms, values, na.action = stats::na.pass))
  if (!ncol(frame)) frame <- structure(data.frame(row.names = seq_len(count)), terms = terms)
  if (nrow(frame) != count) {
    refuse("The formula's variables have ", nrow(frame), " values, for ", count, " samples.")
  }
  calls <- Map(stats::makepredictcall, frame, found$calls)
  inputs <- lapply(found$calls, function(call) intersect(all.vars(call), names(values)))
  for (k in which(vapply(frame, is.character, NA))) frame[[k]] <- factor(frame[[k]])
  single <- names(Filter(function(x) !is.numeric(x) && length(unique(x)) < 2L, frame))
  if (length(single)) refuse("'", single[1L], "' is the same in all samples. Leave that term out.")
  matrix <- inFormula(parsed, stats::model.matrix(terms, frame))
  answer <- function(question) {
    changed <- c(
      Map(function(x, at) x[at], values[names(question$like)], question$like),
      Map(asNumbersOf, values[names(question$numbers)], question$numbers, names(question$numbers))
    )
    for (k in which(vapply(inputs, function(used) any(used %in% names(changed)), NA))) {
      before <- values[inputs[[k]]]
      after <- utils::modifyList(before, changed[intersect(names(changed), inputs[[k]])])
      frame[[k]][] <- changedColumn(frame[[k]], names(frame)[k], calls[[k]], before, after, env)
    }
    stats::model.matrix(terms, frame)
  }
  design <- c(
    list(formula_version = 1L, text = parsed$text, matrix = `rownames<-`(matrix, NULL)),
    list(assign = attr(matrix, "assign"), outside = as.list(found$outside)),
    describeTerms(terms, frame, found$calls, inputs, found$values)
  )
  list(design = design, answer = answer)
}

# As in lm(). But a factor's own coding is for all its levels.
withoutUnused <- function(x) {
  if (is.factor(x) && is.null(attr(x, "contrasts"))) droplevels(x) else x
}

inFormula <- function(parsed, expression) {
  tryCatch(expression, error = function(e) {
    if (inherits(e, "epbError")) stop(e)
    refuse("R could not work out the formula ", parsed$text, ": ", conditionMessage(e))
  })
}

# Splines need not be attached, and C() takes any column for labels, as it does in Python.
withFallbacks <- function(env) {
  fallbacks <- list(
    bs = splines::bs, ns = splines::ns, center = function(x) scale(x, scale = FALSE)
  )
  fallbacks <- fallbacks[!vapply(names(fallbacks), exists, NA, envir = env, mode = "function")]
  fallbacks$C <- function(object, ...) {
    call <- sys.call()
    call[1:2] <- list(stats::C, as.factor(object))
    eval(call, parent.frame())
  }
  list2env(fallbacks, parent = env)
}

describeTerms <- function(terms, frame, calls, inputs, values) {
  labels <- attr(terms, "term.labels")
  each <- lapply(seq_along(labels), function(at) {
    used <- unique(unlist(inputs[attr(terms, "factors")[, at] > 0L], use.names = FALSE))
    list(name = labels[at], at = at, variables = as.list(used))
  })
  if (attr(terms, "intercept")) each <- c(list(list(name = "1", at = 0L, variables = list())), each)
  # A matrix of covariates is never changed by a condition, so its first column can stand for it.
  table <- lapply(values, function(x) unname(if (is.null(dim(x))) x else x[, 1L]))
  factors <- character()
  for (name in names(table)) {
    x <- table[[name]]
    made <- frame[vapply(inputs, function(used) name %in% used, NA)]
    is_labels <- function(y) is.factor(y) && nrow(unique(data.frame(x, y))) == length(unique(y))
    if (any(vapply(made, is_labels, NA))) factors <- c(factors, name)
    if (is.character(x) && length(made) && all(vapply(made, is.numeric, NA))) {
      numbers <- suppressWarnings(as.numeric(x))
      if (!anyNA(numbers)) table[[name]] <- numbers
    }
  }
  list(
    terms = each, table = if (length(table)) list2DF(table), factors = as.list(factors),
    bare = lapply(Filter(is.name, calls), as.character)
  )
}

asNumbersOf <- function(x, numbers, name) {
  if (!is.null(dim(x)) && ncol(x) > 1L) {
    refuse("'", name, "' is a matrix, so a condition cannot set it. Test its coefficients.")
  }
  if (is.character(x)) {
    return(as.character(numbers))
  }
  # Python counts times in days.
  if (inherits(x, "POSIXct")) numbers <- numbers * 86400
  `attributes<-`(numbers, attributes(x))
}

# A column of the model frame, had its inputs been `after`. A call such as I(age - mean(age)) looks
# at all the samples, so it is never run on the new values alone.
changedColumn <- function(column, name, call, before, after, env) {
  rows <- function(x, at) if (is.null(dim(x))) x[at] else x[at, , drop = FALSE]
  keys <- function(inputs) do.call(paste, c(unname(as.data.frame(inputs)), sep = "\r"))
  at <- match(keys(after), keys(before))
  if (!anyNA(at)) {
    return(rows(column, at))
  }
  stacked <- Map(function(x, y) if (is.null(dim(x))) c(x, y) else rbind(x, y), before, after)
  both <- suppressWarnings(eval(call, stacked, env))
  plain <- function(x) if (is.factor(x)) as.character(x) else as.vector(unclass(x))
  old <- seq_along(at)
  if (!isTRUE(all.equal(plain(rows(both, old)), plain(column)))) {
    refuse(
      "The term ", name, " depends on all the samples, so it has no value at a new condition. ",
      "Work it out beforehand as a column, or use scale(), poly() or ns()."
    )
  }
  plain(rows(both, -old))
}
