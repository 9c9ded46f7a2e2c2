include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/diagnostics.smk"
include: "workflow/rules/series.smk"
include: "workflow/rules/reporting.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/publishing.smk"


rule all:
    """Estimates, weights and a report for the config, or else for config/config.yaml."""
    localrule: True
    default_target: True
    input:
        rules.publish.output,


rule paper:
    """The paper's simulation and application, for a study's config, or else config/paper.yaml."""
    localrule: True
    input:
        pipeline.paper_files,
