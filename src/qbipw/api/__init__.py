"""`qbipw.estimate` and its `Result`, for Python and, through reticulate, for R."""

from qbipw.api.estimation import estimate
from qbipw.api.r_bridge import bridge
from qbipw.api.result import Result

__all__ = ["Result", "bridge", "estimate"]
