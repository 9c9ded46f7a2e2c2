# A job's settings, code version and input hashes are in its name, {job}: see docs/architecture.md.
from qbipw.pipeline.rules import Pipeline

pipeline = Pipeline(workflow, config)


wildcard_constraints:
    job="[A-Za-z0-9-]+",


onstart:
    pipeline.begin()
