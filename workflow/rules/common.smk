# A rule's inputs are its function's arguments. qbipw.pipeline.wiring explains the words for them.
# The wildcard {job} starts with the period, if any, and ends in a hash of settings, code and inputs.
from qbipw import stages
from qbipw.pipeline.workflow.rule_functions import Pipeline

pipeline = Pipeline(config, workflow.configfiles, workflow.is_main_process)
result, results, folder, folders, account, input_file = pipeline.input_words
cached, sliced_by, log_of, call = pipeline.cached, pipeline.sliced_by, pipeline.log, pipeline.call
memory, minutes = pipeline.memory, pipeline.minutes


wildcard_constraints:
    out=pipeline.directories,
    job="[A-Za-z0-9-]+",


onstart:
    pipeline.lock()
