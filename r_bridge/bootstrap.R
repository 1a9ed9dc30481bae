# See R/bundle.R.
source("R/bundle.R")
copyEngine("..", "inst/python")
