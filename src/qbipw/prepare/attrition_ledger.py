"""Accounts for every record: what each step took in, kept and dropped, and why."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from qbipw.arrays import Bools, Ints
from qbipw.frames import texts

_STEPS = {"source": "str", "step": "str", "input": "int64", "kept": "int64", "dropped": "int64"}
_DROPPED = {"source": "str", "row": "int64", "id": "str", "step": "str", "reason": "str"}


@dataclass
class Ledger:
    steps: list[pd.DataFrame] = field(default_factory=list)
    losses: list[pd.DataFrame] = field(default_factory=list)

    def record(
        self,
        source: str,
        step: str,
        keep: Bools,
        rows: Ints,
        ids: pa.ChunkedArray | None,
        reason: str | np.ndarray,
    ) -> None:
        """`reason` is one text, or one for each dropped record."""
        kept = int(keep.sum())
        self.steps.append(
            pd.DataFrame([(source, step, len(keep), kept, len(keep) - kept)], columns=list(_STEPS))
        )
        names = None if ids is None else ids.filter(~keep).to_pandas()
        lost = {"source": source, "row": rows[~keep], "id": names, "step": step, "reason": reason}
        self.losses.append(pd.DataFrame(lost).astype(_DROPPED))

    @property
    def attrition(self) -> pd.DataFrame:
        return _stacked(self.steps, _STEPS)

    @property
    def dropped(self) -> pd.DataFrame:
        return _stacked(self.losses, _DROPPED)


def _stacked(frames: list[pd.DataFrame], types: dict[str, str]) -> pd.DataFrame:
    if frames:
        return pd.concat(frames, ignore_index=True)
    empty = {
        name: texts([]) if kind == "str" else np.zeros(0, kind) for name, kind in types.items()
    }
    return pd.DataFrame(empty, copy=False)
