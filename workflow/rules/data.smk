rule synthesise:
    """The synthetic frame, survey and register export."""
    output:
        cached("synthesise", "frame.csv", "survey.csv", "offers.zip", "offers_ua.zip"),
    params:
        settings=sliced_by(stages.data.synthesise.tasks),
    log:
        log_of("synthesise"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.data.synthesise.run, wildcards)


rule read:
    """One input file, with only the columns that the run uses."""
    input:
        file=input_file(),
        generated=folder("synthesise"),
    output:
        cached("read", "table.parquet"),
    params:
        settings=sliced_by(stages.data.read.tasks),
    log:
        log_of("read"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.data.read.run, wildcards)


rule clean:
    """A register's records, deduplicated and in scope."""
    input:
        records=result("read", "table", job="sample"),
        translations=result("read", "table", job="translations"),
    output:
        cached("clean", "result.parquet"),
    params:
        settings=sliced_by(stages.data.clean.tasks),
    log:
        log_of("clean"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.data.clean.run, wildcards)


rule link:
    """Records linked to the frame, and aggregated to units."""
    input:
        records=result("clean"),
        frame=result("read", "table", job="frame"),
    output:
        cached("link", "units.parquet", "links.parquet"),
    params:
        settings=sliced_by(stages.data.link.tasks),
    log:
        log_of("link"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.data.link.run, wildcards)


rule harmonise:
    """Both sources with the same variables and levels, and their designs."""
    input:
        sample=result("read", "table", job="sample"),
        linked_units=result("link", "units"),
        reference=result("read", "table", job="reference"),
        published=result("read", "table", job="published"),
        frame=result("read", "table", job="frame"),
    output:
        cached("harmonise", "sample.frame.parquet"),
    params:
        settings=sliced_by(stages.data.harmonise.tasks),
    log:
        log_of("harmonise"),
    resources:
        mem_mb=memory,
        runtime=minutes,
    run:
        call(stages.data.harmonise.run, wildcards)
