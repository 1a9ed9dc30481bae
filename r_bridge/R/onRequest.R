# F-tests and intervals of a fit: those that it holds, or else from Python.

# The arguments by which Python reopens the model, and asks about the view's columns.
reopening <- function(view) {
  model <- view$model
  loadings <- model$loadings[view$columns, , drop = FALSE]
  if (anyNA(loadings)) refuse("Some of these columns cannot be estimated. Choose others as `coef`.")
  # A column's host is another, whose variance groups it took. Earlier layouts have none.
  hosts <- model$hosts[view$columns]
  hosts <- if (any(hosts > 0L)) model$loadings[replace(hosts, hosts == 0L, NA), , drop = FALSE]
  c(model$arguments, list(
    priors = model$priors, names = make.unique(model$names[view$columns]), loadings = loadings,
    lfc = model$lfc, alternative = model$alternative, hosts = hosts, progress = interactive()
  ))
}

# limma asks for F and its p-value, or for the two ends of an interval, one after the other.
onRequest <- function(operation, view, ...) {
  key <- list(operation, view$model, view$columns, ...)
  if (!identical(bridge$last$key, key)) {
    value <- callPython(operation, c(reopening(view), list(...)), NULL)
    bridge$last <- list(key = key, value = value)
  }
  bridge$last$value
}

# Where there is none, it is NULL as in limma, so that write.fit() still writes the rest.
requestedF <- function(fit, name) {
  lacking <- function(...) {
    text <- paste("These columns have no F-test.", ...)
    if (name == "F") warning(warningCondition(text, class = "epbWarning"))
    NULL
  }
  if (!all(isTested(fit))) {
    return(lacking("Some of them were not tested. Choose others as `coef`."))
  }
  tryCatch(
    {
      table <- withUntestedF(onRequest("model_f", fit@epb), fit@epb$model, fit@epb$columns)
      table[fit@epb$rows, if (name == "F") "F" else "P.Value"]
    },
    epbError = function(e) if (inherits(e, "epbSetupError")) stop(e) else lacking(e$message)
  )
}

# F depends only on what the contrasts span.
knownF <- function(parts, view) {
  if (length(view$columns) == 1L) {
    return(list(as.vector(parts$t)^2, as.vector(parts$p.value)))
  }
  rank <- function(columns) qr(t(view$model$loadings[columns, , drop = FALSE]))$rank
  is_estimable <- length(view$columns) && !anyNA(view$model$loadings[view$columns, ])
  for (known in if (is_estimable) view$model$joint) {
    both <- rank(c(view$columns, known$columns))
    if (both == rank(view$columns) && both == rank(known$columns)) {
      return(unname(lapply(known$table, `[`, view$rows)))
    }
  }
}

# topTable() makes its intervals as estimate -/+ scale * stdev.unscaled[rows, coef] * quantile.
# These two classes follow that sum, and answer with the ends of our interval at that level.
standardErrors <- function(view, labels, scale) {
  errors <- heldErrors(view$model, view$rows, view$columns) / scale
  structure(
    errors, dimnames = labels, view = view, scale = scale, class = c("epbErrors", "matrix", "array")
  )
}

# The first two layouts have the standard errors that their two-sided 95% intervals imply.
heldErrors <- function(model, rows, columns) {
  part <- function(name) model[[name]][rows, columns, drop = FALSE]
  if (!is.null(model$SE)) {
    return(part("SE"))
  }
  width <- if (isOneSided(model)) part("width") else part("CI.R") - part("CI.L")
  width / (2 * stats::qnorm(0.975))
}

plainNumbers <- function(x) {
  attributes(x) <- attributes(x)[intersect(names(attributes(x)), c("dim", "dimnames", "names"))]
  x
}

#' @export
`[.epbErrors` <- function(x, i, j, ...) {
  values <- plainNumbers(NextMethod())
  if (missing(j) || length(j) != 1L) {
    return(values)
  }
  view <- attr(x, "view")
  view$columns <- stats::setNames(view$columns, colnames(x))[[j]]
  at <- seq_len(nrow(x))
  if (!missing(i)) at <- unname(stats::setNames(at, rownames(x))[i])
  # Fits in the first layout have no scale.
  times <- if (is.null(attr(x, "scale"))) 1 else 1 / attr(x, "scale")[at]
  structure(values, view = view, at = at, genes = rownames(x), times = times, class = "epbMargin")
}

# Later versions of limma work out every gene's margin, and then take the table's rows.
#' @export
`[.epbMargin` <- function(x, i) {
  places <- stats::setNames(seq_along(x), names(x))[i]
  times <- rep_len(attr(x, "times"), length(x))[places]
  structure(plainNumbers(x)[i],
    view = attr(x, "view"), at = attr(x, "at")[places], genes = attr(x, "genes"), times = times,
    class = "epbMargin"
  )
}

#' @export
Ops.epbMargin <- function(e1, e2) {
  operator <- get(".Generic")
  margin <- if (inherits(e1, "epbMargin")) e1 else e2
  other <- plainNumbers(if (inherits(e1, "epbMargin")) e2 else e1)
  if (operator == "*" && length(other) %in% c(1L, length(margin))) {
    attr(margin, "times") <- attr(margin, "times") * unname(other)
    margin[] <- plainNumbers(margin) * other
    return(margin)
  }
  times <- attr(margin, "times")
  is_end <- operator %in% c("+", "-") && !inherits(e1, "epbMargin") && length(e1) == length(margin)
  if (!is_end || !isTRUE(diff(range(times)) < 1e-9)) {
    return(get(operator)(plainNumbers(e1), plainNumbers(e2)))
  }
  view <- attr(margin, "view")
  rows <- rowsOf(e1, margin)
  level <- round(2 * stats::pnorm(times[1L]) - 1, 12L)
  end <- if (operator == "-") "CI.L" else "CI.R"
  if (level == 0.95 && !is.null(view$model[[end]])) {
    return(view$model[[end]][rows, view$columns])
  }
  errors <- heldErrors(view$model, rows, view$columns)[, 1L]
  # A test that never rejects has the whole line as its interval.
  ends <- if (operator == "-") -errors else errors
  if (any(is_tested <- is.finite(errors))) {
    ends[is_tested] <- onRequest("model_confint", view, level = level)[[end]][rows[is_tested]]
  }
  ends
}

# A limma that made its intervals by another sum would silently give normal ones. So each session
# tries it once. topTable() reads a fit's parts with `$`, which is where it can be stopped.
checkIntervals <- function() {
  if (is.null(bridge$has_intervals)) {
    # The trial itself comes through here.
    bridge$has_intervals <- TRUE
    bridge$has_intervals <- givesOurIntervals(limma::topTable)
  }
  asked <- if (!bridge$has_intervals) frameOf(limma::topTable)$variables$confint
  if (!is.null(asked) && !isFALSE(asked)) {
    refuse(
      "topTable() of limma ", format(utils::packageVersion("limma")), " cannot give this fit's ",
      "intervals. Leave out `confint`, or upgrade epbbio."
    )
  }
}

givesOurIntervals <- function(topTable) {
  column <- function(values) matrix(values, dimnames = list(c("a", "b", "c"), "change"))
  model <- list(logFC = column(1:3 / 2), CI.L = column(-3:-1), CI.R = column(7:9), lfc = 0)
  parts <- list(
    coefficients = model$logFC, t = column(1:3), p.value = column(3:1 / 10), lods = column(1:3),
    s2.post = c(1, 4, 9), df.total = rep(Inf, 3L)
  )
  fit <- assemble(parts, list(format_version = 1L, model = model, rows = 1:3, columns = 1L))
  ends <- function(...) {
    top <- tryCatch(topTable(fit, 1L, confint = TRUE, ...), error = function(e) NULL)
    c(top$CI.L, top$CI.R)
  }
  isTRUE(all.equal(c(ends(), ends(lfc = 0.7)), c(-1:-3, 9:7, -1:-2, 9:8)))
}

# The model's rows that have these estimates. Under a cut-off, topTable() of limma 3.54 numbers the
# standard errors wrongly, so its numbers are only a first guess.
rowsOf <- function(estimates, margin) {
  view <- attr(margin, "view")
  all <- view$model$logFC[view$rows, view$columns]
  if (identical(all[attr(margin, "at")], unname(estimates))) {
    return(view$rows[attr(margin, "at")])
  }
  at <- match(estimates, all)
  if (anyNA(at)) {
    refuse(
      "This fit's coefficients have been changed, so its intervals no longer belong to them. ",
      "Change the contrast instead, or the table that topTable() gives."
    )
  }
  # Rounded values give many genes one estimate. Their names tell them apart, if they have any.
  keys <- paste(attr(margin, "genes"), match(all, all))
  named <- match(paste(names(estimates), at), keys)
  if (anyNA(named)) keys <- match(all, all) else at <- named
  errors <- heldErrors(view$model, view$rows, view$columns)[, 1L]
  if (any(keys %in% keys[at] & errors != errors[match(keys, keys)], na.rm = TRUE)) {
    refuse(
      "Under a cut-off, topTable() loses track of genes without names of their own. Leave out ",
      "`p.value` and `lfc`, and take the rows that you want from the table."
    )
  }
  view$rows[at]
}
