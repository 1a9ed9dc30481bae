# Lints all the R code, and checks that the R package's help is what its comments give.
files <- list.files(
  c("benchmarks", "data", "r_bridge", "scripts"), "\\.R$",
  recursive = TRUE, full.names = TRUE
)
files <- unique(normalizePath(c(files, Sys.glob("epb_bio/r/*.R"))))
lints <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (lint in lints) print(lint)

copy <- file.path(tempdir(), "r_bridge")
dir.create(copy)
parts <- file.path("r_bridge", c("DESCRIPTION", "NAMESPACE", "R"))
invisible(file.copy(parts, copy, recursive = TRUE))
suppressMessages(roxygen2::roxygenise(copy))
made <- c("NAMESPACE", file.path("man", list.files(file.path(copy, "man"))))
stale <- made[tools::md5sum(file.path(copy, made)) != tools::md5sum(file.path("r_bridge", made))]
# Other versions of roxygen2 lay the same help out differently.
if (packageVersion("roxygen2") != read.dcf("r_bridge/DESCRIPTION", "RoxygenNote")[1L]) stale <- NULL
if (length(stale)) message("Run roxygen2::roxygenise(\"r_bridge\") for: ", toString(stale))

quit(status = as.integer(length(lints) + length(stale) > 0L))
