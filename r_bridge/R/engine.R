# Finding the Python side.

bridge <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  if (!reticulate::py_available()) requireEngine(file.path(libname, pkgname, "python"))
}

# From 1.41, reticulate can build an environment on first use, or add to one that it built. The
# package is on no index, so the requirement points at the source that is installed here.
requireEngine <- function(folder) {
  if (utils::packageVersion("reticulate") >= "1.41" && dir.exists(folder)) {
    url <- paste0("file:///", utils::URLencode(sub("^/", "", normalizePath(folder, "/"))))
    declare <- getExportedValue("reticulate", "py_require")
    declare(paste("epb_bio @", url), python_version = ">=3.11")
  }
}

environmentDir <- function() file.path(tools::R_user_dir("epbbio", "data"), "python")

environmentPython <- function() {
  inside <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  file.path(environmentDir(), inside)
}

# Whether the user has named a Python. reticulate has no function that tells without starting one.
isPythonNamed <- function() {
  any(nzchar(Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV")))) ||
    !is.null(asNamespace("reticulate")$.globals$required_python_version)
}

pythonSide <- function() {
  if (is.null(bridge$api)) {
    if (reticulate::py_available()) {
      if (!reticulate::py_module_available("epb_bio")) {
        requireEngine(system.file("python", package = "epbbio"))
      }
    } else if (!isPythonNamed() && file.exists(environmentPython())) {
      # Only this variable outranks an active virtualenv, or a project in the working directory.
      Sys.setenv(RETICULATE_PYTHON = environmentPython())
      try(reticulate::py_config(), silent = TRUE)
      Sys.unsetenv("RETICULATE_PYTHON")
    }
    package <- tryCatch(reticulate::import("epb_bio"), error = function(e) {
      reason <- strsplit(conditionMessage(e), "\n")[[1L]][1L]
      stopForSetup("The Python package epb_bio could not be loaded (", reason, ").")
    })
    checkPythonVersion(package[["__version__"]])
    api <- reticulate::import("epb_bio.r_api")
    # R's end of the wire comes with Python's, so that the two always match.
    bridge$shared <- new.env(parent = asNamespace("methods"))
    for (file in c("wire.R", "limma.R")) sys.source(file.path(api$r_folder(), file), bridge$shared)
    bridge$api <- api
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
  python <- Sys.getenv("RETICULATE_PYTHON")
  if (reticulate::py_available()) python <- reticulate::py_exe()
  source <- system.file("python", package = "epbbio")
  install <- if (nzchar(source)) "epbInstall()" else "epbInstall(source = <the clone's folder>)"
  text <- paste0(
    ..., if (nzchar(python)) paste0(" The Python is ", python, "."),
    " Run epbbio::", install, ", restart R, and use epbbio before anything else starts Python."
  )
  if (isPythonNamed()) {
    text <- paste(
      text, "That Python was named by RETICULATE_PYTHON, RETICULATE_PYTHON_ENV or use_python(),",
      "which override epbInstall(). Remove that setting; or, if that Python is 3.11 or later,",
      "use it to pip install", if (nzchar(source)) shQuote(source) else "the clone"
    )
  }
  stop(errorCondition(text, class = c("epbSetupError", "epbError")))
}
