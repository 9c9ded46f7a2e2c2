rule population:
    """The finite population, drawn or read."""
    input:
        file=pipeline.user_file(),
    output:
        units="{out}/cache/population/{job}/units.parquet",
        completion="{out}/cache/population/{job}/facts.json",
    params:
        settings=pipeline.settings,
    log:
        "{out}/logs/population/{job}.log",
    resources:
        mem_mb=pipeline.memory,
        runtime=pipeline.minutes,
    run:
        pipeline.run(stages.simulation.population.run, input, output, params, log)


rule simulate:
    """One chunk of replicates, for every scenario and estimator."""
    input:
        population=pipeline.outputs_of("population"),
    output:
        estimates="{out}/cache/simulate/{job}/estimates.parquet",
        distances="{out}/cache/simulate/{job}/distances.parquet",
        completion="{out}/cache/simulate/{job}/facts.json",
    params:
        settings=pipeline.settings,
    log:
        "{out}/logs/simulate/{job}.log",
    resources:
        mem_mb=pipeline.memory,
        runtime=pipeline.minutes,
    run:
        pipeline.run(stages.simulation.simulate.run, input, output, params, log)


rule summarise:
    """Bias, error and coverage over all replicates."""
    localrule: True
    input:
        population=pipeline.outputs_of("population"),
        simulated=pipeline.outputs_of("simulate"),
    output:
        summary="{out}/cache/summarise/{job}/summary.parquet",
        details="{out}/cache/summarise/{job}/details.parquet",
        balance="{out}/cache/summarise/{job}/balance.parquet",
        completion="{out}/cache/summarise/{job}/facts.json",
    params:
        settings=pipeline.settings,
    log:
        "{out}/logs/summarise/{job}.log",
    run:
        pipeline.run(stages.simulation.summarise.run, input, output, params, log)


rule paper_exhibits:
    """The simulation's tables and figures."""
    localrule: True
    input:
        summary=pipeline.outputs_of("summarise"),
    output:
        table_5_2="{out}/cache/paper_exhibits/{job}/table-5-2.csv",
        figure_1="{out}/cache/paper_exhibits/{job}/figure-1.pdf",
        completion="{out}/cache/paper_exhibits/{job}/facts.json",
    params:
        settings=pipeline.settings,
    log:
        "{out}/logs/paper_exhibits/{job}.log",
    run:
        pipeline.run(stages.simulation.paper_exhibits.run, input, output, params, log)


rule paper_report:
    """Our figures beside the published ones."""
    localrule: True
    input:
        population=pipeline.outputs_of("population"),
        exhibits=pipeline.outputs_of("paper_exhibits"),
        application=pipeline.outputs_of("application"),
    output:
        report="{out}/cache/paper_report/{job}/report.html",
        completion="{out}/cache/paper_report/{job}/facts.json",
    params:
        settings=pipeline.settings,
    log:
        "{out}/logs/paper_report/{job}.log",
    run:
        pipeline.run(stages.simulation.paper_report.run, input, output, params, log)
