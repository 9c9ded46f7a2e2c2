"""Lets Snakemake start jobs when the path of Python has a space, or a shell's special character.

Snakemake starts a job, locally or on a cluster, with a shell command in which it quotes every
path but that of Python itself, and it has no setting for that path.
"""

import shlex
import sys
from functools import cache
from typing import Any


@cache
def quote_python_in_job_commands() -> None:
    """Does nothing to a command in which the path is safe or quoted already."""
    from snakemake_interface_executor_plugins.executors.real import RealExecutor

    bare, quoted = (
        f"{path} -m snakemake" for path in (sys.executable, shlex.quote(sys.executable))
    )
    if bare == quoted:
        return
    job_command = RealExecutor.format_job_exec

    def with_quoted_python(executor: Any, job: Any) -> str:
        return str(job_command(executor, job)).replace(bare, quoted)

    RealExecutor.format_job_exec = with_quoted_python
