# Synthetic data, and short ways to call qbipw.

suppressPackageStartupMessages(library(survey))
qbipw <- reticulate::import("qbipw")
root <- normalizePath("../..")
starter <- function(name) read.csv(file.path(root, "config/examples/starter", name))

# 80 units. Calibrated to 600 of a and 400 of b, the mean of y is 14.
few_units <- function(...) {
  table <- data.frame(g = rep(c("a", "b"), 40), y = rep(c(10, 20), 40))
  for (name in ...names()) table[[name]] <- rep(list(...)[[name]], length.out = 80)
  table
}

calibrated <- function(sample, reference = list(totals = list(g = c(a = 600, b = 400))), ...) {
  options <- list(
    outcomes = c(y = "continuous"), models = list(m = ~g),
    estimators = list(E = list(method = "calibration"))
  )
  options[...names()] <- list(...)
  do.call(qbipw$estimate, c(list(sample, reference), options))
}

# The unweighted estimates for a column, over the rows that have a value.
unweighted <- function(column, type, ...) {
  calibrated(
    few_units(x = column), outcomes = c(x = type), models = NULL, missing = "drop",
    estimators = list(E = list(method = "naive")), ...
  )$estimates
}
