rule population:
    """The finite population, drawn or read."""
    input:
        file=input_file(),
    output:
        cached("population", "units.parquet"),
    params:
        settings=sliced_by(stages.simulation.population.tasks),
    log:
        log_of("population"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.simulation.population.run, wildcards)


rule simulate:
    """One chunk of replicates, for every scenario and estimator."""
    input:
        population=result("population", "units"),
    output:
        cached("simulate", "estimates.parquet", "distances.parquet"),
    params:
        settings=sliced_by(stages.simulation.simulate.tasks),
    log:
        log_of("simulate"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.simulation.simulate.run, wildcards)


rule summarise:
    """Bias, error and coverage over all replicates."""
    localrule: True
    input:
        population=result("population", "units"),
        simulated=results("simulate"),
    output:
        cached("summarise", "summary.parquet", "details.parquet", "balance.parquet"),
    params:
        settings=sliced_by(stages.simulation.summarise.tasks),
    log:
        log_of("summarise"),
    run:
        call(stages.simulation.summarise.run, wildcards)


rule paper_exhibits:
    """The simulation's tables and figures."""
    localrule: True
    input:
        found=result("summarise"),
    output:
        cached("paper_exhibits", "table-5-2.csv", "figure-1.pdf"),
    params:
        settings=sliced_by(stages.simulation.paper_exhibits.tasks),
    log:
        log_of("paper_exhibits"),
    run:
        call(stages.simulation.paper_exhibits.run, wildcards)


rule paper_report:
    """Our figures beside the published ones."""
    localrule: True
    input:
        population=result("population", "file"),
        exhibits=result("paper_exhibits"),
        application=result("application"),
    output:
        cached("paper_report", "report.html"),
    params:
        settings=sliced_by(stages.simulation.paper_report.tasks),
    log:
        log_of("paper_report"),
    run:
        call(stages.simulation.paper_report.run, wildcards)
