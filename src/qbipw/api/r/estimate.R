# The function that R users call as `qbipw$estimate`.

# Converts Python's `Bridge` to that function. It still points to the Python object, so that
# `py_help` finds the documentation.
as_r_function <- function(x) {
  bridge <- x
  estimate <- function(sample = NULL, reference = NULL, ...) {
    options <- list(sample = sample, reference = reference, ...)
    if (!all(nzchar(names(options)))) {
      refuse("Name every argument after `sample` and `reference`, as in `outcomes = `.")
    }
    answer <- in_python(bridge, "run", options = as_option(options, bridge))
    as_result(answer, options, bridge)
  }
  # reticulate 1.28 hands over the reference itself, and later versions a function that holds it.
  reference <- if (is.environment(x)) x else attr(x, "py_object")
  structure(estimate, class = class(x), py_object = reference)
}

# Calls a method of the bridge, and raises its error as R's own.
in_python <- function(bridge, action, ...) {
  answer <- bridge$attempt(action, list(...))
  if (inherits(answer, "python.builtin.object")) answer <- reticulate::py_to_r(answer) # convert = FALSE
  if (!is.null(answer[["error"]])) refuse(answer[["error"]], kind = answer[["kind"]])
  answer[["value"]]
}

# Raises an error that has the classes of Python's, for `tryCatch`.
refuse <- function(..., kind = "ConfigError") {
  stop(errorCondition(paste0(...), class = c(kind, "QbipwError")))
}
