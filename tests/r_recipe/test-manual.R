# Runs the code of docs/guides/from-r.md as it stands there.

page <- paste(readLines(file.path(root, "docs/guides/from-r.md"), encoding = "UTF-8"), collapse = "\n")
blocks <- regmatches(page, gregexpr("(?s)(?<=```r\n).*?(?=```)", page, perl = TRUE))[[1]]

expect_reproduced <- function(manual) {
  ours <- manual$result$estimates
  expect_equal(unname(coef(manual$means)), ours$estimate, tolerance = 1e-10)
  expect_equal(unname(SE(manual$means)), ours$se_bootstrap, tolerance = 1e-10)
}

withr::local_dir(withr::local_tempdir())
dir.create("study")
file.copy(dir(file.path(root, "config/examples/starter"), full.names = TRUE), "study")
manual <- new.env()
run <- function(code) capture.output(eval(parse(text = code), manual))

test_that("the manual's code runs, and svymean gives our estimates and bootstrap errors", {
  expect_no_warning(printed <- run(blocks))
  expect_match(printed, "QBIPW +hours_online", all = FALSE)
  expect_reproduced(manual)
  expect_equal(nrow(manual$by_region$estimates), 1 + length(unique(manual$panel$region)))
  expect_gt(file.size("report.html"), 10000)
})

test_that("the recipe holds for a survey with strata, clusters and a correction", {
  units <- transform(manual$units, site = paste(region, seq_along(region) %% 12), sites = 30)
  manual$design <- svydesign(~site, strata = ~region, fpc = ~sites, weights = ~weight, data = units)
  run(blocks[2])
  expect_match(manual$result$remarks, "clusters in . strata, with a finite", all = FALSE)
  expect_reproduced(manual)
})
