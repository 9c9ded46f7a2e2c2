rule checks:
    """Tests the weights on terms that their model left out."""
    input:
        units=result("harmonise"),
        formulas=results("select"),
        solutions=results("fit", "solution"),
    output:
        cached("checks", "table.parquet"),
    params:
        settings=sliced_by(stages.diagnostics.checks.tasks),
    log:
        log_of("checks"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.diagnostics.checks.run, wildcards)


rule sensitivity:
    """What the estimates would be under other assumptions."""
    input:
        units=result("harmonise"),
        formulas=results("select"),
        solutions=results("fit", "solution"),
        estimates=result("estimate", "estimates"),
    output:
        cached("sensitivity", "result.parquet"),
    params:
        settings=sliced_by(stages.diagnostics.sensitivity.tasks),
    log:
        log_of("sensitivity"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.diagnostics.sensitivity.run, wildcards)
