rule synthesise:
    """The synthetic frame, survey and register export."""
    input:
        pipeline.needs("synthesise"),
    output:
        pipeline.cached("synthesise", "frame.csv", "survey.csv", "offers.zip", "offers_ua.zip"),
    log:
        pipeline.log("synthesise"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("synthesise"),
        runtime=pipeline.minutes("synthesise"),
    shell:
        pipeline.command("synthesise")


rule read:
    """One input file, with only the columns that the run uses."""
    input:
        pipeline.needs("read"),
    output:
        pipeline.cached("read", "table.parquet"),
    log:
        pipeline.log("read"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("read"),
        runtime=pipeline.minutes("read"),
    shell:
        pipeline.command("read")


rule clean:
    """A register's records, deduplicated and in scope."""
    input:
        pipeline.needs("clean"),
    output:
        pipeline.cached("clean", "table.parquet", "attrition.parquet", "dropped.parquet"),
    log:
        pipeline.log("clean"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("clean"),
        runtime=pipeline.minutes("clean"),
    shell:
        pipeline.command("clean")


rule link:
    """Records linked to the frame, and aggregated to units."""
    input:
        pipeline.needs("link"),
    output:
        pipeline.cached(
            "link",
            "table.parquet",
            "links.parquet",
            "attrition.parquet",
            "dropped.parquet",
        ),
    log:
        pipeline.log("link"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("link"),
        runtime=pipeline.minutes("link"),
    shell:
        pipeline.command("link")


rule harmonise:
    """Both sources with the same variables and levels, and their designs."""
    input:
        pipeline.needs("harmonise"),
    output:
        pipeline.cached("harmonise", "sample.parquet", "attrition.parquet", "dropped.parquet"),
    log:
        pipeline.log("harmonise"),
    threads: 1
    resources:
        mem_mb=pipeline.memory("harmonise"),
        runtime=pipeline.minutes("harmonise"),
    shell:
        pipeline.command("harmonise")
