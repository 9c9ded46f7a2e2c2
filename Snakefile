include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/reporting.smk"


rule all:
    """Estimates, weights and a report for config/config.yaml, or for --configfile."""
    localrule: True
    input:
        pipeline.results,


rule paper:
    """The paper's simulation and application, for config/paper.yaml or --configfile."""
    localrule: True
    input:
        pipeline.results,
