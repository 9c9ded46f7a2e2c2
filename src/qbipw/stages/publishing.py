"""The last stage of every run."""

from qbipw.pipeline.directory import RunDirectory
from qbipw.pipeline.job import Context


def publish(context: Context) -> None:
    RunDirectory(context.out).publish(context.plan)
