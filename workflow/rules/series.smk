rule changes:
    """The changes from one period to another, and what may break the series there."""
    input:
        units=result("harmonise", by_period=True),
        formulas=results("select", by_period=True),
        solutions=results("fit", "solution", by_period=True),
        estimates=result("tables", "estimates", by_period=True),
        replicates=result("tables", "replicates", by_period=True),
    output:
        cached("changes", "changes.parquet"),
    params:
        settings=sliced_by(stages.series.changes.tasks, all_periods=True),
    log:
        log_of("changes"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.series.changes.run, wildcards)


rule series:
    """All periods' estimates and changes, and the revisions since the last run."""
    localrule: True
    input:
        estimates=result("tables", "estimates", by_period=True),
        checks=result("checks", "table", by_period=True),
        sensitivity=result("sensitivity", by_period=True),
        compared=results("changes"),
        quantiles=result("estimate", "quantiles"),
        pooled=result("harmonise", "pooled"),
        earlier=input_file(),
    output:
        cached("series", "estimates.parquet", "changes.parquet", "revisions.parquet"),
    params:
        settings=sliced_by(stages.series.series.tasks, all_periods=True),
    log:
        log_of("series"),
    run:
        call(stages.series.series.run, wildcards)


rule stack:
    """The periods' long tables as one file each."""
    input:
        weights=result("weights", by_period=True),
        sample=result("harmonise", "sample", by_period=True),
        reference=result("harmonise", "reference", by_period=True),
        links=result("link", "links", by_period=True),
        balance=result("estimate", "balance", by_period=True),
        quantiles=result("estimate", "quantiles", by_period=True),
        attrition=result("tables", "attrition", by_period=True),
        dropped=result("tables", "dropped", by_period=True),
        replicates=result("tables", "replicates", by_period=True),
    output:
        cached("stack", "weights.parquet", "sample.parquet"),
    params:
        settings=sliced_by(stages.series.stack.tasks, all_periods=True),
    log:
        log_of("stack"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.series.stack.run, wildcards)
