# Calling the Python side, and respelling what it says.

callPython <- function(operation, arguments, call = sys.call(-1L), advice = NULL, formula = NULL) {
  # A call through do.call() holds the data itself, which must not be printed.
  call <- if (is.name(call[[1L]])) call[1L]
  force(arguments)
  api <- pythonSide()
  shared <- bridge$shared
  request <- tryCatch(
    packRequest(operation, arguments),
    error = function(e) stop(epbCondition(errorCondition, "epbError", e$message, call))
  )
  limma <- function(job) {
    shared$wirePack(tryCatch(
      runJob(shared$wireUnpack(job), formula),
      error = conditionMessage, interrupt = function(condition) NULL
    ))
  }
  reply <- shared$wireUnpack(api$call(request, limma))
  if (isTRUE(reply$interrupted)) interrupt()
  condition <- function(make, class, text, about) {
    text <- inRTerms(text)
    if (!is.null(advice)) text <- advice(text, about$remedies)
    text <- withCounting(text, about, arguments[["data"]], arguments[["counts"]])
    epbCondition(make, class, text, call, about)
  }
  for (k in seq_along(reply$warnings)) {
    about <- reply$about_warnings[[k]]
    warning(condition(warningCondition, "epbWarning", reply$warnings[[k]], about))
  }
  if (!is.null(reply$error)) {
    stop(condition(errorCondition, "epbError", reply$error, reply$about_error))
  }
  reply$value
}

# What Python asks of R on the way: a fit by limma, or an answer from the call's `formula`.
runJob <- function(job, formula) {
  if (is.null(job[["formula"]])) {
    return(bridge$shared$runLimma(job))
  }
  tryCatch(
    list(value = formula$answer(job[["formula"]])),
    error = function(e) list(refusal = conditionMessage(e))
  )
}

epbCondition <- function(make, class, text, call = NULL, about = list(kind = "unknown")) {
  make(text, kind = about$kind, samples = as.character(about$samples), class = class, call = call)
}

# Python calls a row or a column that has no name by its place, from 0.
withCounting <- function(text, about, data, counts) {
  if (is.null(data)) data <- counts
  if (length(dim(data)) != 2L) {
    return(text)
  }
  is_nameless <- c(is.null(rownames(data)), is.null(colnames(data)))
  if (!any(is_nameless & lengths(list(about$features, about$samples)) > 0L)) {
    return(text)
  }
  nameless <- c("genes", "samples")[is_nameless]
  paste0(text, " The ", paste(nameless, collapse = " and "), " have no names, and count from 0.")
}

# As R does for Ctrl-C. R may have it pending too, and then acts on that while it sleeps.
interrupt <- function() {
  Sys.sleep(0.01)
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

packRequest <- function(operation, arguments) {
  weights <- arguments[["weights"]]
  counts <- operation %in% c("voom", "fit_by") || is.character(weights) && any(weights != "equal")
  for (name in intersect(c("data", "counts"), names(arguments))) {
    parts <- bridge$shared$withAssay(arguments[[name]], arguments[["layer"]], counts)
    arguments[name] <- list(parts)
  }
  bridge$shared$wirePack(list(operation, arguments))
}

refuse <- function(...) stop(epbCondition(errorCondition, "epbError", paste0(...)))

inform <- function(kind, ...) {
  said <- list(message = paste0(..., "\n"), call = NULL, kind = kind)
  message(structure(said, class = c("epbMessage", "message", "condition")))
}

# The options whose R name is not just the Python name with dots for underscores.
renamed <- c(layer = "assay")

# The caller's arguments, under their Python names.
pythonArguments <- function(names, env = parent.frame()) {
  asPython(mget(names, env))
}

asPython <- function(arguments) {
  python <- chartr(".", "_", names(arguments))
  known <- match(python, renamed)
  names(arguments) <- ifelse(is.na(known), python, names(renamed)[known])
  if (identical(arguments$weights, "voomByGroup")) arguments$weights <- "voom_by_group"
  arguments
}

# Python's messages put code in backticks. This respells that code, and nothing else.
inRTerms <- function(text) {
  spans <- gregexpr("`[A-Za-z_.]+(=[^`]*)?`", text)
  regmatches(text, spans) <- lapply(regmatches(text, spans), function(code) {
    vapply(substr(code, 2L, nchar(code) - 1L), codeInR, "")
  })
  text
}

codeInR <- function(code) {
  words <- c(
    True = "TRUE", False = "FALSE", None = "NULL", epb.fit = "epbFit", epb.fit_by = "epbFitBy",
    epb.rank_genes_groups = "epbFitBy", epb.Prior = "list(support, mass)",
    epb.fit_model = "epbLmFit", epb.read_table = "read.delim", renamed
  )
  respell <- function(word) if (word %in% names(words)) words[[word]] else word
  name <- sub("=.*", "", code)
  if (name == code) {
    return(paste0("`", respell(code), "`"))
  }
  value <- sub("^\\(", "c(", respell(sub("^[^=]*=", "", code)))
  paste0("`", chartr("_", ".", respell(name)), if (nzchar(value)) " = ", value, "`")
}
