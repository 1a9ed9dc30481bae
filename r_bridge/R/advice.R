# Advice for a limma script, in the terms of that script and of epbBayes().

refuseOptions <- function(options, verb, known) {
  # Wrappers of eBayes() pass its defaults on.
  defaults <- list(stdev.coef.lim = c(0.1, 4), winsor.tail.p = c(0.05, 0.1))
  for (name in names(defaults)) {
    if (identical(options[[name]], defaults[[name]])) options[[name]] <- NULL
  }
  options <- options[!vapply(options, function(x) is.null(x) || isFALSE(x), NA)]
  if (!length(options)) {
    return(invisible())
  }
  name <- c(names(options), "")[1L]
  reason <- switch(name,
    winsor.tail.p = "The prior already allows for outlying variances.",
    stdev.coef.lim = "It would affect only B, which here follows from the p-value.",
    span = , legacy = "It tunes limma's own prior.",
    upshot = "The threshold is tested as treat() does by default.",
    block = , design = , contrasts = "That is taken from `fit`; or see epbLmFit().",
    correlation = "Each gene gets its own.",
    paste0("The arguments are ", toString(known), ".")
  )
  refuse(verb, "() has no argument `", name, "`. Leave it out. ", reason)
}

checkRobust <- function(robust, method) {
  if (!isTRUE(robust) && !isFALSE(robust)) refuse("`robust` must be TRUE or FALSE.")
  if (robust && identical(method, "moderated_t")) {
    refuse(
      "`method = \"moderated_t\"` has no robust form here. Leave out `robust` or `method`, or ",
      "call limma's eBayes()."
    )
  }
}

# Python's advice names options that prepare the data. In a script, those are steps before lmFit().
scriptAdvice <- function(text, remedies) {
  steps <- c(
    voom = "apply voom() to counts", zeros = "set zeros that are missing to NA",
    transform = "take log2() of intensities",
    block = "pass the donors to duplicateCorrelation() and lmFit() as `block`"
  )
  sentences <- strsplit(text, "(?<=[.]) (?=[A-Z])", perl = TRUE)[[1L]]
  named <- regmatches(sentences, gregexpr("(?<=`)[a-z.]+(?=( = [^`]*)?`)", sentences, perl = TRUE))
  lacking <- setdiff(c(names(formals(epbFit)), names(formals(epbLmFit))), names(formals(epbBayes)))
  is_foreign <- vapply(named, function(names) any(names %in% lacking), NA) |
    grepl("`(weights = \"voom|epbFit)", sentences)
  # The first sentence gives the cause.
  is_foreign[1L] <- FALSE
  steps <- steps[names(steps) %in% remedies]
  equal <- "`weights = \"equal\"`"
  paste(collapse = " ", c(
    sentences[!is_foreign],
    if (length(steps)) paste0("Change the script, and fit again: ", toString(steps), "."),
    if (any(grepl(equal, sentences[is_foreign], fixed = TRUE))) {
      paste0("To test the values as they are, pass ", equal, ".")
    }
  ))
}

# What the user wrote for an argument. A call through do.call() holds the data itself.
spelling <- function(expression, otherwise) {
  is_short <- is.language(expression) || is.atomic(expression) && length(expression) == 1L
  text <- if (is_short) deparse(expression, 500L, nlines = 2L)
  if (length(text) == 1L && nchar(text) <= 80L) text else otherwise
}

# eBayes() takes `proportion` second, where epbBayes() takes the data, and then `trend`.
checkProportionIsNamed <- function(call, object, trend, lacks_data) {
  options <- list(object = object, trend = trend)
  numbers <- Filter(function(x) is.numeric(x) && length(x) == 1L, options)
  if (!length(numbers)) {
    return(invisible())
  }
  place <- names(numbers)[1L]
  needs_data <- lacks_data && place == "object"
  given <- as.list(call)[-1L]
  given[[place]] <- NULL
  words <- unlist(Map(spelling, given, names(given)))
  is_leading <- names(words) %in% c("fit", "object")
  refuse(
    "epbBayes() takes `proportion` only by name. Write epbBayes(",
    toString(c(
      words[is_leading], if (needs_data) "y", paste("proportion =", numbers[[1L]]),
      paste(names(words), "=", words)[!is_leading]
    )),
    ")", if (needs_data) ", where y is the data that lmFit() was given", "."
  )
}

refuseMixedModel <- function(fit, data) {
  formula <- fit[["formula"]]
  formula <- if (inherits(formula, "formula")) deparse1(formula) else "~group + (1 | donor)"
  refuse(
    "This is a mixed model from dream(), whose random effects epbBayes() cannot take over. In ",
    "place of dream() and eBayes(), call epbLmFit(", data, ", ", formula, ", samples = samples), ",
    "with the sample table that dream() was given. It takes one random intercept."
  )
}

# The frame of the innermost running call of a function, or NULL.
frameOf <- function(verb) {
  for (k in rev(seq_len(sys.nframe()))) {
    if (identical(sys.function(k), verb)) {
      return(list(variables = sys.frame(k), call = sys.call(k)))
    }
  }
}

refuseLimma <- function(fit) {
  cause <- "This needs limma's own variance model, but the fit is from epbBayes() or epbLmFit(). "
  treating <- frameOf(limma::treat)
  if (is.null(treating)) {
    refuse(
      cause, "Use the fit that lmFit() gave. In place of eBayes() or treat(), call epbBayes() ",
      "last, after any contrasts.fit(). For decideTests(), use any method but \"nestedF\"."
    )
  }
  asked <- treating$variables
  options <- c(
    if (is.null(asked$lfc)) paste("fc =", asked$fc) else paste("lfc =", signif(asked$lfc, 7L)),
    if (isTRUE(asked$trend)) "trend = TRUE"
  )
  if (is.null(modelOf(fit)$script)) refuse(cause, "Pass ", toString(options), " to epbLmFit().")
  name <- spelling(c(as.list(treating$call)[["fit"]], treating$call[[2L]])[[1L]], "fit")
  refuse(cause, "In place of treat(), call epbBayes(", toString(c(name, options)), ").")
}
