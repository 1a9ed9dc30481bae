#' Set up the Python side
#'
#' Makes a Python environment in `tools::R_user_dir("epbbio")`, and installs into it the copy of
#' the Python package epb_bio that came with this package. Its dependencies come from PyPI. Run
#' this once, and again after upgrading epbbio.
#'
#' The first fit uses the first of these:
#' 1. A Python that reticulate has already started.
#' 2. One that you name, in `RETICULATE_PYTHON` or `RETICULATE_PYTHON_ENV`, or by
#'    `reticulate::use_python()` and its kin. Install epb_bio there yourself.
#' 3. The environment that this function made.
#' 4. reticulate's own choice. From reticulate 1.41, if it finds no other environment, that is one
#'    which it builds with epb_bio in it. \Sexpr[stage=build]{epbbio:::copyEngineOnBuild()}
#'
#' @param python The Python, 3.11 or later, to build on. By default one is found on the `PATH`.
#'   reticulate before 1.40 needs 3.11 or 3.12.
#' @param source Where pip gets epb_bio: a folder, a wheel or a `git+` URL.
#' @return The path of the new environment's Python, invisibly.
#' @examples
#' \dontrun{
#' epbInstall()
#' }
#' @export
epbInstall <- function(python = NULL, source = system.file("python", package = "epbbio")) {
  if (!nzchar(source)) {
    stop(
      "This copy of epbbio was built outside its repository, and lacks the Python package. Pass a ",
      "clone of the repository, or its git+ URL, as `source`.",
      call. = FALSE
    )
  } else if (file.exists(source)) {
    source <- normalizePath(source)
  } else if (!grepl("^git\\+", source)) {
    stop("`source` must be a folder, a wheel or a git+ URL: epb_bio is on no index.", call. = FALSE)
  }
  is_new <- !file.exists(environmentPython())
  if (is_new || !is.null(python)) {
    python <- findPython(python)
    # pythonSide() uses any environment that it finds here, so a failed install must leave none.
    on.exit(unlink(environmentDir(), recursive = TRUE))
    runPython(python, c("-m", "venv", "--clear", environmentDir()))
  }
  runPython(environmentPython(), c("-m", "pip", "install", "--quiet", source))
  on.exit()
  message(
    "epb_bio is installed in ", environmentDir(), ".",
    if (reticulate::py_available()) " Restart R to use it."
  )
  invisible(environmentPython())
}

findPython <- function(python) {
  newest <- if (utils::packageVersion("reticulate") < "1.40") 12L else 99L
  if (is.null(python)) python <- Sys.which(c("python3", "python", paste0("python3.", 11:15)))
  probe <- c(
    "-c", "import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, int(sys.argv[1])))",
    newest
  )
  for (candidate in python[nzchar(python)]) {
    if (!inherits(try(runPython(candidate, probe), silent = TRUE), "try-error")) {
      return(candidate)
    }
  }
  stop(
    "Found no Python ", if (newest == 12L) "3.11 or 3.12, which this reticulate needs" else
      "3.11 or later",
    ". Install one, and pass its path as `python`.",
    call. = FALSE
  )
}

runPython <- function(python, arguments) {
  # R puts the system's libraries first, so that a Python from pyenv would load the wrong libpython.
  libraries <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(libraries)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = libraries))
    folders <- strsplit(libraries, ":")[[1L]]
    non_system <- folders[!grepl("^/usr/lib(64|/[^/]+-linux-gnu)?/?$", folders)]
    Sys.setenv(LD_LIBRARY_PATH = paste(non_system, collapse = ":"))
  }
  output <- suppressWarnings(system2(python, shQuote(arguments), stdout = TRUE, stderr = TRUE))
  if (!is.null(attr(output, "status"))) {
    stop(
      "python ", paste(arguments, collapse = " "), " failed:\n",
      paste(utils::tail(output, 10L), collapse = "\n"),
      "\nOn Debian and Ubuntu, Python also needs the package python3-venv.",
      call. = FALSE
    )
  }
}
