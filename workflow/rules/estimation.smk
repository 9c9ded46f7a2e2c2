rule quantiles:
    """The survey's quantiles, which are a model's cut points."""
    localrule: True
    input:
        reference=result("harmonise", "reference"),
    output:
        cached("quantiles", "result.parquet"),
    params:
        settings=sliced_by(stages.estimation.quantiles.tasks),
    log:
        log_of("quantiles"),
    run:
        call(stages.estimation.quantiles.run, wildcards)


rule select:
    """The terms that selection leaves of a model's formula."""
    input:
        units=result("harmonise"),
    output:
        cached("select", "result.json"),
    params:
        settings=sliced_by(stages.estimation.select.tasks),
    log:
        log_of("select"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.estimation.select.run, wildcards)


rule fit:
    """One set of weights, shared by every outcome and estimator that uses it."""
    input:
        units=result("harmonise"),
        quantiles=result("quantiles", same="model"),
        formula=result("select", same="model"),
    output:
        cached("fit", "weights.parquet"),
    params:
        settings=sliced_by(stages.estimation.fit.tasks),
    log:
        log_of("fit"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.estimation.fit.run, wildcards)


rule estimate:
    """Every statistic with its analytic error, and the balance."""
    input:
        units=result("harmonise"),
        formulas=results("select"),
        solutions=results("fit", "solution"),
    output:
        cached("estimate", "estimates.parquet", "balance.parquet", "quantiles.parquet"),
    params:
        settings=sliced_by(stages.estimation.estimate.tasks),
    log:
        log_of("estimate"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.estimation.estimate.run, wildcards)


rule bootstrap:
    """One chunk of replicates, for every estimator."""
    input:
        units=result("harmonise"),
        formulas=results("select"),
        solutions=results("fit", "solution"),
    output:
        cached("bootstrap", "replicates.parquet"),
    params:
        settings=sliced_by(stages.estimation.bootstrap.tasks),
    log:
        log_of("bootstrap"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.estimation.bootstrap.run, wildcards)


rule weights:
    """Each unit's id and final weights."""
    input:
        sample=result("harmonise", "sample"),
        fitted=results("fit", "weights"),
        own=result("estimate", "own_weights"),
    output:
        cached("weights", "result.parquet"),
    params:
        settings=sliced_by(stages.estimation.weights.tasks),
    log:
        log_of("weights"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.estimation.weights.run, wildcards)


rule export:
    """Final and replicate weights for other software."""
    input:
        sample=result("harmonise", "sample"),
        fitted=results("fit", "weights"),
        replicates=folders("bootstrap"),
        damping=results("bootstrap", "damping"),
    output:
        cached("export", "index.csv"),
    params:
        settings=sliced_by(stages.estimation.export.tasks),
    log:
        log_of("export"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.estimation.export.run, wildcards)


rule tables:
    """The estimates with their bootstrap errors, and the account of all records."""
    localrule: True
    input:
        estimates=result("estimate", "estimates"),
        replicates=results("bootstrap", "replicates"),
        damping=results("bootstrap", "damping"),
        preparation=account("read", "clean", "link", "harmonise"),
    output:
        cached("tables", "estimates.parquet", "attrition.parquet", "dropped.parquet"),
    params:
        settings=sliced_by(stages.estimation.tables.tasks),
    log:
        log_of("tables"),
    run:
        call(stages.estimation.tables.run, wildcards)
