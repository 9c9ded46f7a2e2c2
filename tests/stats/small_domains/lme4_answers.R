# Writes lme4_answers.csv. Run by multilevel_cases.py.
suppressMessages(library(lme4))
paths <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(paths[1])
sample <- rows[rows$area < 27, ]
outcomes <- c(gaussian = "amount", binomial = "yes", poisson = "count")
structures <- list(
  one = "area", crossed = c("job", "area"), nested = c("region", "area"),
  four = c("region", "idle", "area", "job")
)
# lme4's default tolerances stop short of the optimum in the third or fourth digit.
tight <- list(rhoend = 1e-10, maxfun = 1e5)
lines <- c(
  sprintf("# %s, lme4 %s; synthetic data", R.version.string, packageVersion("lme4")),
  "family,structure,quantity,values"
)
for (family in names(outcomes)) for (structure in names(structures)) {
  terms <- structures[[structure]]
  formula <- reformulate(c("factor(g)", "x", sprintf("(1 | %s)", terms)), outcomes[[family]])
  fit <- if (family == "gaussian") {
    lmer(formula, sample, control = lmerControl("bobyqa", optCtrl = tight))
  } else {
    control <- glmerControl("bobyqa", optCtrl = tight, tolPwrss = 1e-13)
    glmer(formula, sample, family, control = control)
  }
  predictions <- predict(fit, rows, type = "response", allow.new.levels = TRUE)
  answers <- list(
    variances = c(unlist(VarCorr(fit))[terms], sigma(fit)^2),
    coefficients = fixef(fit),
    areas = tapply(predictions, rows$area, mean)
  )
  for (quantity in names(answers)) {
    values <- paste(signif(answers[[quantity]], 8), collapse = " ")
    lines <- c(lines, paste(family, structure, quantity, values, sep = ","))
  }
}
writeLines(lines, file.path(paths[2], "lme4_answers.csv"))
