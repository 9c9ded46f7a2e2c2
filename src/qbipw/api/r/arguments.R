# Turns a call's arguments into what reticulate converts without loss: lists, scalars and bytes.

# Converts an argument, and all that is nested in it. `path` holds the names that lead to it.
as_option <- function(x, bridge, path = character()) {
  where <- paste(path, collapse = ".")
  if (is.null(x) || inherits(x, "python.builtin.object")) return(x)
  if (is.data.frame(x)) return(bridge$frame(serialised(x), nrow(x)))
  if (is.language(x)) return(as_formula(x, bridge, where))
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (is.list(x)) x <- with_design_spelt_out(x, where)
  if (!is.list(x) && !is.atomic(x) || is.raw(x) || is.complex(x)) {
    refuse(where, ": a value of class ", class(x)[1], " cannot be used here.")
  }
  if (length(dim(x)) > 1) {
    refuse(where, ": a matrix cannot be used here. Give a data frame, a list or a named vector.")
  }
  keys <- checked_names(x, where)
  if (is.list(x)) {
    steps <- if (is.null(keys)) seq_along(x) else keys
    items <- lapply(seq_along(x), function(i) as_option(x[[i]], bridge, c(path, steps[i])))
  } else {
    items <- lapply(plain_vector(x), as_scalar, bridge)
  }
  if (is.null(keys)) return(if (is.atomic(x) && length(x) == 1) items[[1]] else items)
  names(items) <- keys
  if (is.list(x)) items else bridge$named_vector(items)
}

# Python would let a repeated name replace the first, and would take an empty one as a key.
checked_names <- function(x, where) {
  keys <- names(x)
  if (is.null(keys) || !length(x)) return(NULL)
  if (nzchar(where)) where <- paste0(where, ": ")
  if (anyNA(keys) || !all(nzchar(keys))) {
    refuse(where, "item ", which(is.na(keys) | !nzchar(keys))[1], " has no name, and others have.")
  }
  if (anyDuplicated(keys)) refuse(where, "'", keys[anyDuplicated(keys)], "' is given twice.")
  enc2utf8(keys)
}

# A vector without its class and names. Factors, dates and 64-bit integers become text.
plain_vector <- function(x) {
  if (inherits(x, c("Date", "POSIXct"))) return(unname(format(x, "%Y-%m-%d")))
  if (inherits(x, c("factor", "integer64"))) return(as.character(x))
  as.vector(unclass(x))
}

# R writes 50 and 2024 as doubles, which Python would show as 50.0 and 2024.0.
as_scalar <- function(x, bridge) {
  if (is.na(x)) return(bridge$missing())
  if (is.character(x)) return(enc2utf8(x))
  is_whole <- is.double(x) && abs(x) <= .Machine$integer.max && x == round(x)
  if (is_whole) as.integer(x) else x
}

# A formula, or a quoted expression, as its text. A formula without a left side loses its tilde.
as_formula <- function(x, bridge, where) {
  if (inherits(x, "formula") && length(x) == 2) x <- x[[2]]
  text <- paste(trimws(deparse(x, 500L, backtick = TRUE, control = NULL)), collapse = " ")
  # R escapes these when it writes a formula out, and the escape would be read as it stands.
  if (grepl("\\\\|<U\\+[0-9A-F]+>", text)) {
    refuse(where, ": the formula has a special character in it. Write it in quotes, as text.")
  }
  bridge$formula(enc2utf8(text))
}

# A data frame as `saveRDS` would write it, without the attributes of tibbles and the like.
serialised <- function(table) {
  columns <- lapply(unname(as.list(table)), plain_column)
  rows <- .set_row_names(nrow(table))
  plain <- structure(columns, names = names(table), row.names = rows, class = "data.frame")
  # Version 2 spells compact vectors out, which is far quicker to read, but names no encoding.
  serialize(plain, NULL, version = if (l10n_info()[["UTF-8"]]) 2 else 3)
}

plain_column <- function(x) {
  if (inherits(x, "POSIXt")) {
    # The time as R shows it. Only R knows the zone of a time that names none.
    as.POSIXct(format(x, "%Y-%m-%d %H:%M:%S"), "UTC", "%Y-%m-%d %H:%M:%S")
  } else if (!is.list(x)) {
    x
  } else if (!is.data.frame(x) && all(vapply(x, function(v) is.null(v) || is.atomic(v), NA))) {
    # The options that were ticked in a multi-select question.
    vapply(x, function(v) if (is.null(v) || anyNA(v)) NA_character_ else paste(v, collapse = ";"), "")
  } else {
    list() # which is an error if the column is used
  }
}
