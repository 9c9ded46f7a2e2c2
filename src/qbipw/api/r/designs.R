# Turns a design of the survey package into a source: its data, and the columns of its design.

is_design <- function(x) inherits(x, c("survey.design", "svyrep.design"))

# The source's keys, if `x` is a design or has one as its `data`. Any other list stays as it is.
with_design_spelt_out <- function(x, where) {
  if (is_design(x)) return(design_section(x, where))
  if (!is_design(x[["data"]])) return(x)
  c(design_section(x[["data"]], where), x[names(x) != "data"])
}

design_section <- function(design, where) {
  is_plain <- inherits(design, c("survey.design2", "svyrep.design")) &&
    is.data.frame(design$variables) && !isTRUE(design$pps)
  if (!is_plain) {
    refuse(
      where, ": only a design from `svydesign` or `svrepdesign` can be used, with its data in ",
      "memory and without `pps`. Give the data frame, and name its `weight`, `strata` and `cluster`."
    )
  }
  found <- if (inherits(design, "svyrep.design")) replicates_of(design) else stages_of(design, where)
  data <- as.data.frame(design$variables)
  data[names(found$columns)] <- found$columns
  c(list(data = data), found$keys)
}

# Names for the design's columns, which the data are not likely to have already.
column_names <- function(role, count) sprintf("svydesign %s %d", role, seq_len(count))

replicates_of <- function(design) {
  loadNamespace("survey") # for its methods of `weights`
  replicates <- as.data.frame(as.matrix(stats::weights(design, "analysis")))
  names(replicates) <- column_names("replicate", ncol(replicates))
  weight <- unlist(stats::weights(design, "sampling"), use.names = FALSE)
  # The type says how the bootstrap draws from the replicates. The scales are the design's own.
  type <- if (grepl("bootstrap", design$type)) "bootstrap" else "other"
  list(
    columns = c(list("svydesign weight" = weight), replicates),
    keys = list(
      weight = "svydesign weight",
      replicate_weights = list(
        columns = names(replicates), type = type, scale = unname(design$scale),
        rscales = as.vector(design$rscales), mse = isTRUE(design$mse)
      )
    )
  )
}

stages_of <- function(design, where) {
  if (!is.null(design$postStrata)) {
    refuse(
      where, ": the design has been calibrated, which its strata and clusters do not show. Turn ",
      "it into replicates with `as.svrepdesign` before you calibrate it, and give that design."
    )
  }
  counts <- design$fpc$popsize
  # A stage that is drawn with replacement covers the variance of those after it.
  finite <- if (is.null(counts)) 0 else sum(cumprod(apply(is.finite(counts), 2, any)))
  stages <- min(finite + 1, ncol(design$cluster))
  if (isTRUE(getOption("survey.ultimate.cluster"))) stages <- 1
  check_stages(design, stages, where)
  cluster <- lapply(design$cluster[seq_len(stages)], function(ids) as.integer(factor(ids)))
  if (stages == 1 && !anyDuplicated(cluster[[1]])) cluster <- list() # the rows were drawn
  # Counts tell themselves from fractions by being above 1, and must be finite.
  fpc <- lapply(seq_len(min(finite, stages)), function(stage) pmin(unname(counts[, stage]), 1e300))
  names(cluster) <- column_names("cluster", length(cluster))
  names(fpc) <- column_names("fpc", length(fpc))
  stratum <- if (design$has.strata) list("svydesign stratum" = as.integer(factor(design$strata[[1]])))
  lonely <- c(adjust = "adjust", average = "average", certainty = "certainty", remove = "certainty")
  list(
    columns = c(list("svydesign weight" = 1 / as.vector(design$prob)), stratum, cluster, fpc),
    keys = Filter(length, list(
      weight = "svydesign weight", strata = names(stratum), cluster = names(cluster),
      fpc = names(fpc), lonely_strata = unname(lonely[names(lonely) == getOption("survey.lonely.psu", "")])
    ))
  )
}

# Refuses a design whose variance its rows' strata and clusters would not reproduce.
check_stages <- function(design, stages, where) {
  distinct <- function(values, groups) {
    stats::ave(as.integer(factor(values)), factor(groups), FUN = function(v) length(unique(v)))
  }
  for (stage in seq_len(stages)) {
    strata <- design$strata[[stage]]
    if (stage > 1 && any(distinct(strata, design$cluster[[stage - 1]]) > 1)) {
      refuse(
        where, ": the design has strata within its clusters, at stage ", stage, ". Leave out `fpc`, ",
        "so that the first stage alone gives the variance, or give a replicate design."
      )
    }
    is_whole <- all(distinct(design$cluster[[stage]], strata) == design$fpc$sampsize[, stage])
    if (!is_whole || !all(is.finite(design$prob))) {
      refuse(
        where, ": the design is a subset, and its variance needs the units that were left out. ",
        "Give the whole design, and pick the subset with `domain`, as in `domain = ~ age >= 18`."
      )
    }
  }
}
