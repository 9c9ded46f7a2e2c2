rule population:
    """The finite population, drawn or read."""
    input:
        pipeline.needs("population"),
    output:
        pipeline.cached("population", "population.parquet"),
    log:
        pipeline.log("population"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("population"),
        runtime=pipeline.minutes("population"),
    shell:
        pipeline.command("population")


rule simulate:
    """One chunk of replicates, for every scenario and estimator."""
    input:
        pipeline.needs("simulate"),
    output:
        pipeline.cached("simulate", "estimates.parquet", "distances.parquet"),
    log:
        pipeline.log("simulate"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("simulate"),
        runtime=pipeline.minutes("simulate"),
    shell:
        pipeline.command("simulate")


rule summarise:
    """Bias, error and coverage over all replicates."""
    localrule: True
    input:
        pipeline.needs("summarise"),
    output:
        pipeline.cached(
            "summarise",
            "summary.parquet",
            "details.parquet",
            "estimates.parquet",
            "balance.parquet",
        ),
    log:
        pipeline.log("summarise"),
    threads: 1
    shell:
        pipeline.command("summarise")
