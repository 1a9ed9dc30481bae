# The package carries the source of its Python engine, which the repository holds once, beside this
# folder. It is copied in by `configure` on installation from a clone, by `bootstrap.R` under
# pkgbuild and pak, and by a macro in ?epbInstall under R CMD build.

isRepository <- function(folder) {
  all(file.exists(file.path(folder, c("pyproject.toml", "epb_bio"))))
}

copyEngine <- function(repository, to) {
  if (isRepository(repository)) {
    unlink(to, recursive = TRUE)
    dir.create(to, recursive = TRUE)
    parts <- file.path(repository, c("pyproject.toml", "README.md", "LICENSE", "epb_bio"))
    stopifnot(file.copy(parts, to, recursive = TRUE))
    unlink(grep("__pycache__$", list.dirs(to), value = TRUE), recursive = TRUE)
  }
  invisible()
}

# R CMD build works on a copy, and tells no hook where the original is. But it runs the macros of
# the help pages in its own process, where its variables name both folders.
copyEngineOnBuild <- function() {
  folders <- unlist(lapply(sys.frames(), get0, x = "pkgdir", inherits = FALSE))
  is_original <- vapply(dirname(as.character(folders)), isRepository, NA)
  if (any(is_original) && !all(is_original)) {
    copy <- folders[!is_original][1L]
    copyEngine(dirname(folders[is_original][1L]), file.path(copy, "inst/python"))
  }
  ""
}
