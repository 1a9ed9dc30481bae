library(testthat)
library(epbbio)

test_check("epbbio")
