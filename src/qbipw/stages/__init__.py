"""What each rule of the workflow does. There is a folder for each rule file, and a module a rule.

A module's `tasks` cuts the config into jobs, and its `run` does one job. `pipeline.graph` says
which earlier results are the arguments of `run`.
"""
