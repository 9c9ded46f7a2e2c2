# `pipeline` plans the config's jobs. {out} is the run's directory. {job} starts with the period,
# if any, and ends in a hash of the job's settings, code and inputs, so an output that exists is
# current. A job writes its `completion` record last.
from qbipw import stages
from qbipw.pipeline.workflow.rule_functions import Pipeline

pipeline = Pipeline(config, workflow)


wildcard_constraints:
    out=pipeline.directories,
    job="[A-Za-z0-9-]+",


onstart:
    pipeline.lock()
