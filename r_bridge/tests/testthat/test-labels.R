noise <- function(n) {
  set.seed(1)
  matrix(rnorm(200 * n, 8), 200)
}

test_that("numbers as text or as a factor get the check that they get in Python", {
  y <- noise(40)
  age <- as.character(sample(25:70, 40, TRUE))
  g <- rep(c("A", "B"), each = 20)
  fit <- function(formula) epbLmFit(y, formula, "B - A", method = "moderated_t")
  expect_error(fit(~ age + g), "is text that holds numbers", class = "epbError")
  expect_no_warning(fit(~ as.numeric(age) + g))
  age <- factor(age)
  expect_warning(fit(~ age + g), "different numbers as text or categories")
  dose <- factor(rep(c(0, 1, 10, 100), 10))
  expect_no_warning(fit(~ dose + g))
})

test_that("a coefficient that compares single donors gets the warning about donors", {
  group <- gl(2, 8, labels = c("X", "Y"))
  donor <- gl(4, 2, 16)
  drug <- gl(2, 1, 16)
  fit <- function(contrast) {
    epbLmFit(noise(16), ~ group + group:donor + group:drug, contrast, method = "moderated_t")
  }
  expect_warning(fit("groupY"), "compares some values of 'donor' with others")
  expect_no_warning(fit("groupY:drug2 - groupX:drug2"))
})
