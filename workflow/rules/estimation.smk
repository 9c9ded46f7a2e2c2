rule quantiles:
    """The survey's quantiles, which are a model's cut points."""
    localrule: True
    input:
        pipeline.needs("quantiles"),
    output:
        pipeline.cached("quantiles", "cut-points.parquet"),
    log:
        pipeline.log("quantiles"),
    threads: 1
    shell:
        pipeline.command("quantiles")


rule fit:
    """One set of weights, shared by every outcome and estimator that uses it."""
    input:
        pipeline.needs("fit"),
    output:
        pipeline.cached("fit", "weights.parquet", "coefficients.parquet"),
    log:
        pipeline.log("fit"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("fit"),
        runtime=pipeline.minutes("fit"),
    shell:
        pipeline.command("fit")


rule estimate:
    """Every statistic with its analytic error, and the balance."""
    input:
        pipeline.needs("estimate"),
    output:
        pipeline.cached(
            "estimate",
            "estimates.parquet",
            "balance.parquet",
            "quantiles.parquet",
            "distributions.parquet",
        ),
    log:
        pipeline.log("estimate"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("estimate"),
        runtime=pipeline.minutes("estimate"),
    shell:
        pipeline.command("estimate")


rule bootstrap:
    """One chunk of replicates, for every estimator."""
    input:
        pipeline.needs("bootstrap"),
    output:
        pipeline.cached("bootstrap", "replicates.parquet"),
    log:
        pipeline.log("bootstrap"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("bootstrap"),
        runtime=pipeline.minutes("bootstrap"),
    shell:
        pipeline.command("bootstrap")


rule weights:
    """Each unit's id and final weights."""
    input:
        pipeline.needs("weights"),
    output:
        pipeline.cached("weights", "weights.parquet"),
    log:
        pipeline.log("weights"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("weights"),
        runtime=pipeline.minutes("weights"),
    shell:
        pipeline.command("weights")


rule export:
    """Final and replicate weights for other software."""
    input:
        pipeline.needs("export"),
    output:
        pipeline.cached("export", "index.csv"),
    log:
        pipeline.log("export"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("export"),
        runtime=pipeline.minutes("export"),
    shell:
        pipeline.command("export")
