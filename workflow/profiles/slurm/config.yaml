# To add an account or a partition, copy this folder and give its path to --profile.
executor: slurm
jobs: 100
local-cores: 2
scheduler: greedy
rerun-incomplete: true
# A job that fails or is cancelled is tried twice more, each time with twice the memory and time.
retries: 2
latency-wait: 60
# squeue works with or without accounting. It needs MinJobAge of 300 seconds or more.
slurm-status-command: squeue
# The jobs are short, and the plugin would wait 40 seconds after each step.
slurm-init-seconds-before-status-checks: 5
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
