rule tables:
    """The estimates with their bootstrap errors, and the account of all records."""
    localrule: True
    input:
        pipeline.needs("tables"),
    output:
        pipeline.cached(
            "tables",
            "estimates.parquet",
            "estimates.csv",
            "attrition.parquet",
            "dropped.parquet",
        ),
    log:
        pipeline.log("tables"),
    threads: 1
    shell:
        pipeline.command("tables")


rule figures:
    """The report's figures."""
    localrule: True
    input:
        pipeline.needs("figures"),
    output:
        pipeline.cached("figures", "figures.json"),
    log:
        pipeline.log("figures"),
    threads: 1
    shell:
        pipeline.command("figures")


rule application:
    """Tables 6.1 and 6.2, and Figures 2 and 3."""
    localrule: True
    input:
        pipeline.needs("application"),
    output:
        pipeline.cached("application", "exhibits.json"),
    log:
        pipeline.log("application"),
    threads: 1
    shell:
        pipeline.command("application")


rule report:
    """One HTML file that opens offline."""
    localrule: True
    input:
        pipeline.needs("report"),
    output:
        pipeline.cached("report", "report.html"),
    log:
        pipeline.log("report"),
    threads: 1
    shell:
        pipeline.command("report")


rule paper_exhibits:
    """The simulation's tables and figures."""
    localrule: True
    input:
        pipeline.needs("paper_exhibits"),
    output:
        pipeline.cached("paper_exhibits", "exhibits.json"),
    log:
        pipeline.log("paper_exhibits"),
    threads: 1
    shell:
        pipeline.command("paper_exhibits")


rule paper_report:
    """Our figures beside the published ones."""
    localrule: True
    input:
        pipeline.needs("paper_report"),
    output:
        pipeline.cached("paper_report", "report.html"),
    log:
        pipeline.log("paper_report"),
    threads: 1
    shell:
        pipeline.command("paper_report")


rule publish:
    """Copies the results out of the cache, and writes the manifest."""
    localrule: True
    input:
        pipeline.needs("publish"),
    output:
        pipeline.results,
    log:
        pipeline.log("publish"),
    threads: 1
    shell:
        pipeline.command("publish")
