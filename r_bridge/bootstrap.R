# See R/bundle.R.
source("R/bundle.R")
copyEngine("..", "inst/python")
# pak's own git client drops the files' modes.
Sys.chmod("configure", "755")
