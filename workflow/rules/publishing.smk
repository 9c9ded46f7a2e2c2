rule set_aside:
    """Moves earlier results to previous/, now that there is work to do."""
    localrule: True
    output:
        temp("{out}/cache/set_aside"),
    log:
        "{out}/logs/set_aside.log",
    priority: 1
    run:
        pipeline.set_aside(wildcards.out)


rule publish:
    """Copies the results out of the cache, and writes the manifest."""
    localrule: True
    input:
        pipeline.to_publish(pipeline.out),
    output:
        pipeline.public_files,
        report(pipeline.report),
    log:
        pipeline.publishing_log(pipeline.out),
    run:
        pipeline.publish(pipeline.out)


rule publish_paper:
    """The same for the bundled study, when the config is not a study's."""
    localrule: True
    input:
        pipeline.to_publish(pipeline.spare_out),
    output:
        pipeline.spare_files,
    log:
        pipeline.spare_log,
    run:
        pipeline.publish(pipeline.spare_out)
