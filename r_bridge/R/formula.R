# A formula's variables, found in the sample table or around the formula, and its random term.

# The design of a formula for the columns of `object`: see codeFormula(). It also has the `block`.
formulaDesign <- function(formula, object, samples) {
  if (is.data.frame(object)) object <- object[vapply(object, is.numeric, NA)]
  table <- as.list(sampleTable(object))
  sheet <- if (!is.null(samples)) inDataOrder(samples, object)
  table[names(sheet)] <- sheet
  parsed <- readFormula(formula, if (is.null(sheet)) table else sheet)
  found <- findVariables(parsed, table, ncol(object), function(other) {
    if (identical(other, samples)) {
      return(sheet)
    }
    # Any other table goes by position, as in R, unless it names the samples.
    tryCatch(inDataOrder(other, object), epbError = function(e) other)
  })
  for (value in found$values) checkDesignOrder(names(value), colnames(object))
  c(codeFormula(parsed, found, ncol(object)), list(block = parsed$block))
}

# The same for epbFitBy(), whose samples are known only once Python has summed the cells. Variables
# from around the formula join the `object`, so that they are summed and matched like any column.
formulaReader <- function(formula, object, samples) {
  table <- as.list(sampleTable(object))
  sheet <- if (!is.null(samples)) asSheet(samples)
  table[names(sheet)] <- sheet
  parsed <- readFormula(formula, if (is.null(sheet)) table else sheet)
  count <- c(ncol(object), nrow(sheet))
  found <- findVariables(parsed, table, count, unknown = NA, function(other) {
    if (identical(other, samples)) {
      return(sheet)
    }
    tryCatch(inDataOrder(other, object), epbError = function(e) other)
  })
  for (name in names(found$values)) {
    value <- found$values[[name]]
    if (!is.null(dim(value))) refuse("By cell type, '", name, "' must be one column. Split it.")
    if (identical(value, table[[name]]) || identical(value, NA)) next
    is_sheets <- list(as.character(value)) %in% lapply(sheet, as.character)
    is_astray <- is_sheets && !identical(rownames(sheet), colnames(object))
    if (length(value) != ncol(object) || is_astray) {
      refuse("'", name, "' follows `samples`, not the data. Name its column in the formula.")
    }
    checkDesignOrder(names(value), colnames(object))
    SummarizedExperiment::colData(object)[[name]] <- unname(value)
  }
  state <- new.env()
  answer <- function(question) {
    if (is.null(question$table)) {
      return(state$coded$answer(question))
    }
    found$values <- Map(asTemplate, question$table[names(found$values)], found$values)
    state$coded <- codeFormula(parsed, found, nrow(question$table))
    state$coded$design
  }
  design <- list(formula_version = 1L, columns = as.list(names(found$values)))
  list(design = design, answer = answer, block = parsed$block, object = object)
}

# Version 0.2.0 had Python read the formulas of epbFitBy(). One that R cannot read goes there.
isInPythonsWords <- function(formula, object) {
  codings <- c("Treatment", "Sum", "Helmert", "Poly", "contr.diff")
  numpy <- paste0("np.", c("log", "log2", "log10", "log1p", "exp", "sqrt", "sin", "cos"))
  called <- setdiff(all.names(formula), all.vars(formula))
  used <- intersect(called, c("cc", "cr", "cs", "center", "standardize", codings, numpy))
  bare <- if ("C" %in% called) intersect(all.vars(formula), codings)
  used <- c(used, setdiff(bare, names(sampleTable(object))))
  !all(vapply(used, exists, NA, environment(formula)))
}

# A column that has come back from Python, with the class, levels and coding that it had in R.
asTemplate <- function(column, template) {
  if (is.numeric(template) || identical(template, NA)) {
    return(column)
  }
  template[match(as.character(column), as.character(template))]
}

asSheet <- function(samples) as.data.frame(samples, optional = TRUE)

# Python matches the table to the samples, so that one set of rules holds in both languages.
inDataOrder <- function(samples, object) {
  samples <- asSheet(samples)
  asked <- list(samples = samples, count = ncol(object), names = colnames(object))
  samples[callPython("sheet_rows", asked, NULL), , drop = FALSE]
}

# The fixed part's terms, and the names of the blocks. A dot stands for the columns of `table`.
readFormula <- function(formula, table) {
  if (length(formula) != 2L) refuse("The formula must have nothing before its tilde.")
  parts <- splitRandom(formula[[2L]])
  if (length(parts$random) > 1L) refuse("The formula has more than one random term. Keep one.")
  block <- if (length(parts$random)) randomUnits(parts$random[[1L]])
  formula[[2L]] <- if (is.null(parts$fixed)) 1 else parts$fixed
  if ("." %in% all.vars(formula)) {
    columns <- setdiff(names(table), block)
    if (!length(columns)) refuse("The formula has a dot, but there is no table. Pass `samples`.")
    empty <- list2DF(sapply(columns, function(name) logical(), simplify = FALSE))
    formula <- stats::formula(stats::terms(formula, data = empty, simplify = TRUE))
  }
  terms <- stats::terms(formula)
  if (!is.null(attr(terms, "offset"))) {
    refuse("The formula's offset() would be ignored. Leave it out; for counts, pass `offset`.")
  }
  list(terms = terms, block = block, text = paste("~", deparse1(formula[[2L]])))
}

# Whatever in a formula has a value for each of `count` samples. This gives those `values`; the
# formula's `calls`, in which each is a plain name; and the names of those `outside` any table that
# was matched. `matched` puts a table in the data's order, and `unknown` stands for a missing name.
findVariables <- function(parsed, table, count, matched, unknown = NULL) {
  scope <- list2env(list(
    env = environment(parsed$terms), table = table, count = count, matched = matched,
    unknown = unknown, plain = plainNames(parsed), values = list(), outside = character()
  ))
  visit <- function(part) {
    if (is.name(part) && nzchar(as.character(part))) {
      return(namedVariable(as.character(part), scope))
    }
    if (!is.call(part) || headOf(part) %in% c("::", ":::", "function")) {
      return(part)
    }
    if (headOf(part) %in% extractors) {
      return(inFormula(parsed, extractedVariable(part, scope)))
    }
    # In C(g, sum), the second argument names a coding.
    visited <- if (headOf(part) == "C") 2L else seq_along(part)[-1L]
    for (k in visited) part[k] <- list(visit(part[[k]]))
    part
  }
  calls <- lapply(as.list(attr(parsed$terms, "variables"))[-1L], visit)
  calls <- lapply(calls, function(call) inFormula(parsed, writtenVariable(call, scope)))
  lapply(parsed$block, namedVariable, scope)
  list(calls = calls, values = scope$values, outside = scope$outside)
}

keepVariable <- function(name, value, scope, is_outside = FALSE) {
  scope$values[[name]] <- value
  if (is_outside) scope$outside <- union(scope$outside, name)
  as.name(name)
}

isVariable <- function(value, scope) is.atomic(value) && NROW(value) %in% scope$count

namedVariable <- function(name, scope) {
  if (name %in% names(scope$table)) {
    return(keepVariable(name, scope$table[[name]], scope))
  }
  value <- get0(name, scope$env)
  if (is.null(value) || is.function(value) && !startsWith(name, "contr.")) {
    if (!is.null(scope$unknown)) {
      return(keepVariable(name, scope$unknown, scope))
    }
    columns <- toString(names(scope$table))
    refuse("The sample table has no column '", name, "'. Its columns are: ", columns)
  }
  if (isVariable(value, scope)) keepVariable(name, value, scope, TRUE) else as.name(name)
}

# A call that uses no variable, such as gl(2, 6), is one itself. The parentheses mark it as coded.
writtenVariable <- function(call, scope) {
  if (!is.call(call) || any(all.vars(call) %in% names(scope$values))) {
    return(call)
  }
  value <- eval(call, withFallbacks(scope$env))
  if (!isVariable(value, scope)) {
    return(call)
  }
  call("(", keepVariable(deparse1(call), value, scope, TRUE))
}

# Such as sheet$group, which is called `group` unless that means something else.
extractedVariable <- function(part, scope) {
  whole <- eval(part[[2L]], scope$table, scope$env)
  # Rows that the formula chooses itself, as in sheet[kept, "group"], stay as they are chosen.
  has_all_rows <- length(part) == 3L || identical(as.character(part[[3L]]), "")
  is_table <- inherits(whole, c("data.frame", "DataFrame")) && has_all_rows
  ordered <- if (is_table) scope$matched(whole) else whole
  call <- as.call(c(part[[1L]], list(ordered), as.list(part)[-(1:2)]))
  value <- eval(call, scope$table, scope$env)
  if (!isVariable(value, scope)) {
    return(part)
  }
  name <- utils::tail(as.character(part), 1L)
  others <- Filter(Negate(is.null), list(scope$table[[name]], scope$values[[name]]))
  is_free <- name %in% c(colnames(whole), names(whole)) &&
    all(vapply(others, identical, NA, value)) && !name %in% setdiff(scope$plain, names(scope$table))
  keepVariable(if (is_free) name else deparse1(part), value, scope, identical(ordered, whole))
}

extractors <- c("$", "@", "[[", "[")

headOf <- function(term) if (is.call(term)) deparse(term[[1L]])[1L] else ""

# The names that a formula uses by themselves, and not to reach into something.
plainNames <- function(parsed) {
  within <- function(part) {
    if (!is.call(part)) {
      return(all.vars(part))
    }
    if (!headOf(part) %in% extractors) unlist(lapply(as.list(part)[-1L], within))
  }
  c(within(attr(parsed$terms, "variables")), parsed$block)
}

splitRandom <- function(term) {
  head <- headOf(term)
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

oneBlock <- function(block, formula) {
  if (!is.null(block) && !is.null(formula$block)) {
    refuse("The formula has a random term, and `block` gives a second. Keep one.")
  }
  if (is.null(block)) formula$block else block
}
