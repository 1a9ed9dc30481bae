# Plain R data as one raw vector, and back. Both bridges run this file, so R objects are unpacked
# in one place, and neither reticulate nor rpy2 ever converts an array, an NA or a string.
# wire.py is the other end, and describes the format.

wireTypes <- c(
  "null", "double", "integer", "logical", "character", "matrix", "sparse", "frame", "list",
  "container", "factor", "date"
)

# A container's parts, with only the assay that will be analysed read from any delayed storage.
# Anything else is returned as it is.
withAssay <- function(x, assay = NULL, counts = FALSE) {
  if (!inherits(x, c("EList", "DGEList", "SummarizedExperiment", "ExpressionSet"))) {
    return(x)
  }
  structure(containerParts(x, assay, counts), class = "epbParts")
}

containerParts <- function(x, assay, counts) {
  if (inherits(x, "SummarizedExperiment")) {
    return(experimentParts(x, assay, counts))
  }
  if (inherits(x, "ExpressionSet")) {
    return(list(
      kind = "ExpressionSet", assays = as.list(Biobase::assayData(x)),
      genes = Biobase::fData(x), samples = Biobase::pData(x)
    ))
  }
  parts <- stats::setNames(x@.Data, attr(x, "names"))
  sent <- names(parts) %in% c(
    "E", "counts", "weights", "genes", "targets", "samples", "design", "offset", "offset.prior"
  )
  kind <- if (inherits(x, "EList")) "EList" else "DGEList"
  c(list(kind = kind, others = as.list(names(parts)[!sent])), parts[sent])
}

experimentParts <- function(x, assay, counts) {
  is_deseq <- inherits(x, "DESeqDataSet")
  assays <- as.list(SummarizedExperiment::assays(x, withDimnames = FALSE))
  known <- if (is.null(names(assays))) as.character(seq_along(assays)) else names(assays)
  usual <- c(if (counts || is_deseq) "counts", "logcounts", "exprs", "counts")
  if (is.numeric(assay)) assay <- known[assay]
  chosen <- utils::head(intersect(c(assay, usual), known), 1L)
  corrections <- c("normalizationFactors", "avgTxLength", "length", "offset", "offset.prior")
  delayed <- vapply(assays, function(m) isS4(m) && !inherits(m, c("Matrix", "DataFrame")), NA)
  partial <- delayed & length(chosen) > 0L & !known %in% c(chosen, corrections)
  assays <- Map(function(m, corner) {
    if (corner) {
      return(as.matrix(m[seq_len(min(nrow(m), 200L)), seq_len(min(ncol(m), 200L)), drop = FALSE]))
    }
    `dimnames<-`(asMatrix(m), list(rownames(x), colnames(x)))
  }, assays, partial)
  cells <- if (inherits(x, "SingleCellExperiment")) SingleCellExperiment::int_colData(x)$n_cells
  samples <- SummarizedExperiment::colData(x)
  list(
    kind = if (is_deseq) "DESeqDataSet" else "SummarizedExperiment",
    assays = assays, partial = as.list(known[partial]),
    genes = plainColumns(SummarizedExperiment::rowData(x)), samples = plainColumns(samples),
    design = if (is_deseq) designMatrix(x@design, samples),
    abundance = S4Vectors::metadata(x)[["countsFromAbundance"]],
    n_cells = if (is.list(cells)) lapply(unname(as.list(cells)), c)
  )
}

designMatrix <- function(design, samples) {
  if (is.matrix(design)) {
    return(design)
  }
  used <- as.data.frame(samples[, intersect(all.vars(design), names(samples)), drop = FALSE])
  stats::model.matrix(design, stats::model.frame(design, used, na.action = stats::na.pass))
}

# A base matrix; or a dgCMatrix, for any that is stored sparsely.
asMatrix <- function(x) {
  if (inherits(x, "DelayedArray") && DelayedArray::is_sparse(x) || inherits(x, "SparseArray")) {
    x <- methods::as(x, "sparseMatrix")
  }
  if (!inherits(x, "sparseMatrix")) {
    return(as.matrix(x))
  }
  methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
}

# A data.frame or DataFrame, with nested columns as text and all names as they are.
plainColumns <- function(x) {
  columns <- lapply(seq_len(ncol(x)), function(j) {
    column <- x[[j]]
    if (inherits(column, "Rle")) column <- as.vector(column)
    if (length(dim(column)) == 2L) column <- asplit(as.matrix(column), 1L)
    if (is.atomic(column)) {
      return(column)
    }
    tryCatch(
      vapply(as.list(column), function(cell) paste(as.character(cell), collapse = ";"), ""),
      error = function(e) as.character(column)
    )
  })
  named <- if (is.data.frame(x)) .row_names_info(x) > 0L else !is.null(rownames(x))
  structure(
    columns,
    names = as.character(colnames(x)), class = "data.frame",
    row.names = if (named) rownames(x) else .set_row_names(nrow(x))
  )
}

wirePack <- function(x) {
  con <- rawConnection(raw(0), "wb")
  on.exit(close(con))
  wireWrite(x, con)
  rawConnectionValue(con)
}

wireWrite <- function(x, con) {
  head <- function(type, ...) writeBin(as.integer(c(match(type, wireTypes), ...)), con)
  if (inherits(x, "Rle")) x <- as.vector(x)
  x <- withAssay(x)
  if (inherits(x, "epbParts")) {
    head("container")
    wireWrite(unclass(x), con)
  } else if (is.null(x)) {
    head("null")
  } else if (inherits(x, c("data.frame", "DataFrame"))) {
    x <- plainColumns(x)
    head("frame", nrow(x), ncol(x))
    wireWrite(if (.row_names_info(x) > 0L) rownames(x), con)
    for (column in c(list(names(x)), unclass(x))) wireWrite(unname(column), con)
  } else if (inherits(x, "sparseMatrix")) {
    x <- asMatrix(x)
    head("sparse", dim(x))
    for (part in list(rownames(x), colnames(x), x@x, x@i, x@p)) wireWrite(unname(part), con)
  } else if (length(dim(x)) == 2L && !is.list(x)) {
    # limma's other classes are lists, of which as.matrix() would silently keep one part.
    x <- as.matrix(x)
    head("matrix", dim(x))
    for (part in list(rownames(x), colnames(x), as.vector(x))) wireWrite(unname(part), con)
  } else if (is.list(x) && !isS4(x)) {
    head("list", length(x))
    for (item in c(list(names(x)), unclass(x))) wireWrite(item, con)
  } else if (is.atomic(x) && length(dim(x)) < 2L) {
    writeVector(x, con, head)
  } else {
    stop(
      "Cannot use an object of class '", class(x)[1L], "'. For the data, pass a matrix, a ",
      "data.frame, an EList, a DGEList, a SummarizedExperiment or an ExpressionSet. For groups ",
      "and covariates, pass their values or the names of columns.",
      call. = FALSE
    )
  }
}

writeVector <- function(x, con, head) {
  # Factors and dates go as their labels, never as their codes, after a mark of what they are.
  if (is.factor(x)) {
    head("factor")
    wireWrite(levels(x), con)
  } else if (inherits(x, c("Date", "POSIXct"))) {
    head("date")
  }
  plain <- is.numeric(x) && !inherits(x, "integer64") || is.logical(x) || inherits(x, "difftime")
  values <- if (plain) as.vector(x) else as.character(x)
  head(typeof(values), length(values))
  wireWrite(names(x), con)
  if (is.character(values)) {
    # Text of unknown encoding that is valid UTF-8 is UTF-8, whatever the locale says.
    convert <- Encoding(values) != "unknown" | !validUTF8(values)
    values[convert] <- enc2utf8(values[convert])
    bytes <- writeBin(values, raw(0), useBytes = TRUE)
    writeBin(c(length(bytes), as.integer(is.na(values))), con)
    writeBin(bytes, con)
  } else {
    writeBin(values, con)
  }
}

wireUnpack <- function(bytes) {
  con <- rawConnection(bytes, "rb")
  on.exit(close(con))
  wireRead(con)
}

wireRead <- function(con) {
  type <- wireTypes[readBin(con, "integer")]
  if (type == "null") {
    return(NULL)
  }
  n <- readBin(con, "integer", if (type %in% c("frame", "matrix")) 2L else 1L)
  labels <- wireRead(con)
  switch(type,
    frame = {
      columns <- wireRead(con)
      structure(
        lapply(columns, function(column) wireRead(con)),
        names = columns, class = "data.frame",
        row.names = if (is.null(labels)) .set_row_names(n[1L]) else labels
      )
    },
    matrix = {
      columns <- wireRead(con)
      values <- matrix(wireRead(con), n[1L], n[2L])
      if (length(c(labels, columns))) dimnames(values) <- list(labels, columns)
      values
    },
    list = stats::setNames(lapply(seq_len(n), function(i) wireRead(con)), labels),
    character = {
      size <- readBin(con, "integer")
      absent <- readBin(con, "integer", n) == 1L
      # From a connection, readBin() would cut each string at 10,000 bytes.
      values <- readBin(readBin(con, "raw", size), "character", n)
      Encoding(values) <- "UTF-8"
      stats::setNames(replace(values, absent, NA_character_), labels)
    },
    stats::setNames(readBin(con, type, n), labels)
  )
}
