# Finding the Python side, and calling it.

bridge <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  # From 1.41, reticulate can build an environment on first use. The package is on no index, so
  # the requirement points at the source that is installed here, never at a bare name.
  if (utils::packageVersion("reticulate") >= "1.41" && !reticulate::py_available()) {
    path <- normalizePath(file.path(libname, pkgname, "python"), "/", mustWork = FALSE)
    url <- paste0("file:///", utils::URLencode(sub("^/", "", path)))
    declare <- getExportedValue("reticulate", "py_require")
    if (dir.exists(path)) declare(paste("epb_bio @", url), python_version = ">=3.11")
  }
}

environmentDir <- function() file.path(tools::R_user_dir("epbbio", "data"), "python")

environmentPython <- function() {
  inside <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  file.path(environmentDir(), inside)
}

pythonSide <- function() {
  if (is.null(bridge$api)) {
    chosen <- reticulate::py_available() || nzchar(Sys.getenv("RETICULATE_PYTHON"))
    if (!chosen && file.exists(environmentPython())) {
      reticulate::use_virtualenv(environmentDir(), required = FALSE)
    }
    package <- tryCatch(reticulate::import("epb_bio"), error = function(e) {
      reason <- strsplit(conditionMessage(e), "\n")[[1L]][1L]
      stopForSetup("The Python package epb_bio could not be loaded (", reason, ").")
    })
    checkPythonVersion(package[["__version__"]])
    bridge$api <- reticulate::import("epb_bio.r_api")
  }
  bridge$api
}

checkPythonVersion <- function(found) {
  wanted <- as.character(utils::packageVersion("epbbio"))
  if (!identical(found, wanted)) {
    stopForSetup("The Python package epb_bio has version ", found, ", but ", wanted, " is needed.")
  }
}

stopForSetup <- function(...) {
  remedy <- " Run epbbio::epbInstall(), then restart R."
  if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    remedy <- paste(
      remedy, "RETICULATE_PYTHON is set, and overrides that: unset it, or run pip install on",
      system.file("python", package = "epbbio"), "with the Python that it names."
    )
  }
  stop(errorCondition(paste0(..., remedy), class = c("epbSetupError", "epbError")))
}

callPython <- function(operation, arguments, call = sys.call(-1L)) {
  # A call through do.call() holds the data itself, which must not be printed.
  call <- if (is.name(call[[1L]])) call[1L]
  fail <- function(text) stop(errorCondition(text, class = "epbError", call = call))
  force(arguments)
  request <- tryCatch(packRequest(operation, arguments), error = function(e) fail(e$message))
  limma <- function(job) wirePack(tryCatch(runLimma(wireUnpack(job)), error = conditionMessage))
  reply <- wireUnpack(pythonSide()$call(request, limma))
  for (text in reply$warnings) {
    warning(warningCondition(inRTerms(text), class = "epbWarning", call = call))
  }
  if (!is.null(reply$error)) fail(inRTerms(reply$error))
  reply$value
}

packRequest <- function(operation, arguments) {
  weights <- arguments[["weights"]]
  counts <- operation %in% c("voom", "fit_by") || is.character(weights) && any(weights != "equal")
  for (name in intersect(c("data", "counts"), names(arguments))) {
    arguments[name] <- list(withAssay(arguments[[name]], arguments[["layer"]], counts))
  }
  wirePack(list(operation, arguments))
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
    epb.read_table = "read.delim", renamed
  )
  respell <- function(word) if (word %in% names(words)) words[[word]] else word
  name <- sub("=.*", "", code)
  if (name == code) {
    return(paste0("`", respell(code), "`"))
  }
  value <- sub("^\\(", "c(", respell(sub("^[^=]*=", "", code)))
  paste0("`", chartr("_", ".", respell(name)), if (nzchar(value)) " = ", value, "`")
}
