# Designs of the survey package, in and out, on that package's California schools.

data(api, envir = environment())
stratified <- svydesign(~1, strata = ~stype, fpc = ~fpc, weights = ~pw, data = apistrat)
two_stages <- svydesign(~ dnum + snum, fpc = ~ fpc1 + fpc2, data = apiclus2)
clustered <- svydesign(~dnum, fpc = ~fpc, weights = ~pw, data = apiclus1)

# Calibrating on the outcome itself leaves the reference's own total and its error.
total_from <- function(design, ...) {
  found <- calibrated(
    apisrs["api00"], design, outcomes = c(api00 = "continuous"), models = list(m = ~api00),
    statistics = list(totals = ~api00, variance = "plain"), ...
  )$estimates
  unlist(found[found$statistic == "total", c("estimate", "se")], use.names = FALSE)
}

expect_as_in_survey <- function(design, expected = design, ...) {
  total <- svytotal(~api00, expected)
  expect_equal(total_from(design, ...), unname(c(coef(total), SE(total))), tolerance = 1e-8)
}

test_that("a design gives the survey package's variance", {
  expect_as_in_survey(stratified)
  expect_as_in_survey(clustered)
  expect_as_in_survey(two_stages)
  expect_as_in_survey(svydesign(~ dnum + snum, weights = ~pw, data = apiclus2))
  expect_as_in_survey(svydesign(~dnum, strata = ~stype, weights = ~pw, data = apistrat, nest = TRUE))
  expect_as_in_survey(svydesign(~1, strata = ~stype, fpc = ~ I(1 / pw), data = apistrat))
  with_replacement <- transform(apiclus2, fpc2 = ifelse(fpc2 > 5, Inf, fpc2))
  expect_as_in_survey(svydesign(~ dnum + snum, fpc = ~ fpc1 + fpc2, weights = ~pw, data = with_replacement))
})

test_that("the survey package's options are followed", {
  withr::with_options(list(survey.ultimate.cluster = TRUE), expect_as_in_survey(two_stages))
  lonely <- transform(apistrat, stype = replace(as.character(stype), 1, "alone"))
  for (treatment in c("average", "certainty", "remove")) {
    withr::with_options(
      list(survey.lonely.psu = treatment),
      expect_as_in_survey(svydesign(~1, strata = ~stype, weights = ~pw, data = lonely))
    )
  }
})

test_that("a replicate design gives the survey package's variance", {
  withr::local_seed(1)
  expect_as_in_survey(as.svrepdesign(stratified))
  expect_as_in_survey(as.svrepdesign(clustered, mse = TRUE))
  expect_as_in_survey(as.svrepdesign(clustered, type = "bootstrap", replicates = 30))
  counts <- data.frame(stype = c("E", "H", "M"), Freq = c(4421, 755, 1018))
  expect_as_in_survey(postStratify(as.svrepdesign(clustered), ~stype, counts))
})

test_that("a design takes a domain and other keys", {
  part <- subset(stratified, meals > 20)
  expect_as_in_survey(stratified, part, domain = ~ meals > 20)
  expect_as_in_survey(list(data = stratified, domain = "meals > 20"), part)
  expect_error(total_from(stratified, weight = "pw"), "`weight` is given twice")
})

test_that("a design whose variance would be wrong is refused", {
  expect_error(total_from(subset(stratified, meals > 20)), "reference: the design is a subset")
  expect_error(total_from(calibrate(clustered, ~1, 6194)), "has been calibrated")
  brewer <- svydesign(~1, fpc = ~ I(1 / pw), data = apistrat, pps = "brewer")
  expect_error(total_from(brewer), "without `pps`")
  rows <- data.frame(a = rep(1:4, each = 4), b = 1:16, one = 1, half = rep(1:8, each = 2), n = 9)
  nested <- svydesign(~ a + b, strata = ~ one + half, fpc = ~ n + I(n + 1), data = rows)
  expect_error(total_from(nested), "strata within its clusters")
})

exported <- list(replicates = 20, export_weights = TRUE)

test_that("a calibrated survey comes back with its rows in use, whatever their order", {
  schools <- transform(apistrat, api00 = replace(api00, c(3, 50), NA))
  result <- calibrated(
    list(data = svydesign(~1, strata = ~stype, fpc = ~fpc, data = schools), id = ~snum),
    list(population_size = 6194, means = c(meals = 48)), missing = "drop", bootstrap = exported,
    outcomes = c(api00 = "continuous"), models = list(m = ~meals), statistics = list(domains = ~stype)
  )
  by_type <- svyby(~api00, ~stype, result$svrepdesign(), svymean)
  expect_equal(by_type$api00, result$estimates$estimate[-1], tolerance = 1e-10)
  expect_equal(by_type$se, result$estimates$se_bootstrap[-1], tolerance = 1e-10)
  expect_named(result$weighted_sample(), c(names(schools), "weight_E"))
})

test_that("a series gives a design for each period", {
  first <- few_units(y = 1:80)
  second <- few_units(y = (1:80)^2, extra = factor("new"))[-1, ]
  result <- calibrated(
    NULL, periods = list("2023" = list(sample = first), "2024" = list(sample = second)),
    changes = list(c(2024, 2023)), bootstrap = exported
  )
  mean <- svymean(~y, result$svrepdesign("E", period = 2024))
  ours <- result$estimates[2, ]
  expect_equal(unname(c(coef(mean), SE(mean))), c(ours$estimate, ours$se_bootstrap))
  expect_equal(result$weighted_sample()$extra, factor(rep(c(NA, "new"), c(80, 79))))
  expect_error(result$svrepdesign("E"), "Name one of the periods in `period`: 2023, 2024")
  expect_error(result$svrepdesign("F", 2023), "has replicate weights: E")
  expect_error(calibrated(first)$svrepdesign(), "export_weights = TRUE")
})
