"""Defines the `benchmarks` section: questions of the sample whose answers are known."""

from qbipw.figures import Known
from qbipw.options import Name

Benchmarks = dict[Name, Known]
