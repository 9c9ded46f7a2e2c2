# R's columns and options on their way in, and the tables on their way back.

test_that("NA is missing in every type of column", {
  expect_equal(unweighted(c(TRUE, NA, FALSE, FALSE), "binary")$estimate, 1 / 3)
  expect_equal(unweighted(c(1L, NA, 5L, NA), "count")$estimate, 3)
  expect_equal(unweighted(bit64::as.integer64(c(1, NA, 5, NA)), "count")$estimate, 3)
  named <- unweighted(c("NA", NA, "PL", "PL"), "categorical", variables = list(x = list(missing_values = character())))
  expect_equal(stats::setNames(named$estimate, named$level), c("NA" = 1 / 3, PL = 2 / 3))
  expect_error(calibrated(few_units(y = c(TRUE, NA))), "missing", class = "DataError")
})

test_that("a factor's unused level and its level NA get no estimate", {
  x <- ordered(c("low", "\u017c\u00f3\u0142ty", NA, "high"), c("\u017c\u00f3\u0142ty", "low", "unused", "high"))
  expect_setequal(unweighted(x, "categorical")$level, levels(droplevels(x)))
  expect_equal(unweighted(addNA(x), "categorical")$estimate, rep(1 / 3, 3))
})

test_that("labelled columns keep their labels, and their missing codes are missing", {
  stata <- haven::labelled(c(1, 2, 2, haven::tagged_na("a")), c(Yes = 1, No = 2, Refused = haven::tagged_na("a")))
  spss <- haven::labelled_spss(c(1, 2, 2, 9), c(Yes = 1, No = 2, Refused = 9), na_values = 9)
  ranged <- haven::labelled_spss(c(1, 2, 2, 98), c(Yes = 1, No = 2), na_range = c(90, Inf))
  for (column in list(stata, spss, ranged)) {
    found <- unweighted(column, "categorical")
    expect_equal(stats::setNames(found$estimate, found$level)[c("Yes", "No")], c(Yes = 1 / 3, No = 2 / 3))
  }
})

test_that("dates and times are the days that R shows", {
  withr::local_timezone("Pacific/Auckland")
  times <- c("2024-01-01 00:30", "2023-12-31 23:30", NA, "2023-12-31 12:00")
  for (day in list(as.Date(times), as.POSIXct(times), as.POSIXct(times, "Europe/Warsaw"))) {
    found <- calibrated(
      few_units(day = day), outcomes = c(new = "binary"), missing = "drop",
      variables = list(new = list(derive = ~ day >= date("2024-01-01")))
    )
    expect_equal(found$estimates$estimate, 0.6)
  }
})

test_that("a tibble comes back as it was, whatever its unused columns hold", {
  table <- tibble::as_tibble(few_units(h = haven::labelled(c(1, 2), c(Yes = 1)), f = factor("z")))
  table$fits <- rep(list(mean), 80)
  table$block <- matrix(0, 80, 2)
  table$inner <- data.frame(v = 1:80)
  back <- calibrated(table)$weighted_sample()
  expect_identical(back[names(table)], table)
  expect_equal(back$weight_E, rep(c(15, 10), 40))
  expect_error(calibrated(table, outcomes = c(fits = "count")), "'fits' holds lists")
  expect_error(calibrated(few_units(weight_e = 1))$weighted_sample(), "has a column 'weight_E' already")
})

test_that("a list column is a multi-select question", {
  found <- unweighted(list(c("bus", "car"), "bus"), "multi_select")
  expect_equal(stats::setNames(found$estimate, found$level), c(bus = 1, car = 0.5))
})

test_that("options may be written in any of R's ways", {
  for (totals in list(list(a = 600, b = 400), table(rep(c("a", "b"), c(600, 400))))) {
    expect_equal(calibrated(few_units(), list(totals = list(g = totals)))$estimates$estimate, 14)
  }
  cells <- data.frame(g = c(100000, 2), "cell count" = c(600, 400), check.names = FALSE)
  result <- calibrated(
    few_units(g = c(100000, 2)), list(data = cells, population = TRUE), weight = ~`cell count`,
    outcomes = list(y = list("continuous")), variables = list(g = list(levels = c(100000, 2))),
    statistics = list(domains = list("g"), quantiles = list(y = c(half = 0.5)), ratios = list()),
    bootstrap = 10, seed = 3e9, title = 2024, benchmarks = NULL, missing = factor("drop")
  )
  means <- subset(result$estimates, statistic == "mean")
  expect_equal(means$estimate, c(14, 10, 20))
  expect_equal(means$domain_level, c(NA, "100000", "2"))
  expect_equal(means$replicates_used, rep(10L, 3))
  recoded <- unweighted(c(1, 3, 9, 9), "continuous", variables = list(x = list(recode = c("9" = NA))))
  expect_equal(recoded$estimate, 2)
})

test_that("a formula with two sides is a regression", {
  table <- few_units(x = sqrt(1:80), y = sin(1:80))
  result <- calibrated(table, statistics = list(regressions = list(fit = y ~ x + I(x^2))))
  expected <- coef(lm(y ~ x + I(x^2), table, weights = result$weights$E))
  expect_equal(head(result$coefficients$estimate, 3), unname(expected))
})

test_that("what would be lost on the way is refused by name", {
  refused <- function(message, ...) expect_error(calibrated(few_units(), ...), message, class = "ConfigError")
  refused("outcomes: 'y' is given twice", outcomes = c(y = "count", y = "binary"))
  refused("outcomes: item 2 has no name", outcomes = c(y = "count", "g"))
  refused("reference.totals.g.b: it is or holds NA", reference = list(totals = list(g = c(a = 1, b = NA))))
  refused("reference.totals.g: a matrix", reference = list(totals = list(g = diag(2))))
  refused("A data frame stands among the options", statistics = few_units())
  refused("seed: a value of class function", seed = identity)
  refused("Write it in quotes", variables = list(y = list(derive = ~ matches(g, "\\d"))))
  refused("bootstrap.replicates", bootstrap = 2.5)
  refused("Did you mean 'bootstrap'", bootstap = 2)
  expect_error(qbipw$estimate(few_units()), "`outcomes` is required")
})

test_that("every table is an ordinary data frame", {
  result <- qbipw$estimate(
    starter("panel.csv"), starter("survey.csv"), id = "id", weight = "weight",
    outcomes = c(hours_online = "continuous"), models = list(m = ~ region + age),
    estimators = list(Naive = list(method = "naive"), IPW = list(method = "ipw")), bootstrap = 5,
    benchmarks = c(has_degree = 0.3, smokes = 0.21, volunteers = 0.26),
    statistics = list(contrasts = ~region), diagnostics = list(sensitivity = TRUE)
  )
  tables <- Filter(is.data.frame, result)
  expect_gte(length(tables), 12)
  for (table in tables) {
    expect_true(all(vapply(table, function(x) is.atomic(x) && length(x) == nrow(table), NA)))
  }
  expect_identical(result$weights$id, starter("panel.csv")$id)
  expect_identical(result$estimates$domain[1], NA_character_)
  expect_identical(result$estimates$se[1], NA_real_)
  expect_type(result$checks$flagged, "logical")
  expect_type(result$warnings, "character")
  expect_null(result$changes)
})

test_that("with `convert = FALSE`, NA stays missing or the call warns that it may not", {
  unconverted <- reticulate::import("qbipw", convert = FALSE)
  said <- reticulate::py_capture_output(result <- unconverted$estimate(
    few_units(y = c(TRUE, NA, FALSE, FALSE)), list(population_size = 90), missing = "drop",
    outcomes = list(y = "binary"), estimators = list(E = list(method = "naive"))
  ))
  if (is.list(result)) expect_equal(result$estimates$estimate, 1 / 3) else expect_match(said, "may turn NA")
})

test_that("files and Python's own objects still serve, and Python can still call", {
  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(few_units(), file, row.names = FALSE)
  from_file <- calibrated(file, outcomes = reticulate::dict(y = "continuous"), seed = 1L)
  expect_equal(from_file$weighted_sample(), transform(few_units(), weight_E = c(15, 10)))
  expect_match(reticulate::py_get_attr(qbipw$estimate, "__doc__") |> as.character(), "Parameters")
  reticulate::py_run_string(sprintf("import qbipw; found = qbipw.estimate('%s', {'population_size': 9}, outcomes={'y': 'count'}, estimators={'E': {'method': 'naive'}})", file))
  expect_equal(reticulate::py_eval("float(found.estimates.estimate[0])"), 15)
})
