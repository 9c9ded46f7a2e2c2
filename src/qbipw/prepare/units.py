"""The harmonised units of one source, with their weights and design, and their Parquet cache."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from qbipw.config.sources import Published
from qbipw.errors import counted, listing
from qbipw.files.column import Column
from qbipw.files.origin import Origin
from qbipw.files.parquet import read_arrays, read_frame, write_arrays, write_frame
from qbipw.stats.arrays import Floats, Ints
from qbipw.stats.designs import Replicated, Staged, Stratified, SurveyDesign

ROW, CLUSTER = "source_row", "qbipw:cluster"


@dataclass(frozen=True)
class Units:
    frame: pd.DataFrame  # the id, the variables, the weight and ROW
    file: str
    row_word: str = "row"
    id: str | None = None
    weight: str | None = None
    design: SurveyDesign | None = None
    # For a variable that came from labels: each code, and the value that it became.
    codes: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else self.frame[self.weight].to_numpy()

    @property
    def clusters(self) -> Ints | None:
        """Of a non-probability sample."""
        return self.frame[CLUSTER].to_numpy() if CLUSTER in self.frame else None

    def values(self, name: str) -> Floats | pd.Categorical:
        series = self.frame[name]
        return series.array if isinstance(series.dtype, pd.CategoricalDtype) else series.to_numpy()

    def column(self, name: str) -> Column:
        origin = Origin(self.file, row_word=self.row_word)
        column = Column.of(name, self.values(name), self.frame[ROW].to_numpy(), origin)
        return column.coded_as(self.codes.get(name, ()))

    def ids(self) -> pd.DataFrame:
        """The id column or, without one, each unit's row in its file."""
        return self.frame[[self.id]] if self.id else self.frame[[ROW]].set_axis(["row"], axis=1)

    def save(self, folder: Path, name: str) -> dict[str, Any]:
        """Returns the facts that `load` needs."""
        write_frame(folder / f"{name}.parquet", self.frame)
        parts = self.design.stages if isinstance(self.design, Staged) else (self.design,)
        design = [{f.name: getattr(p, f.name) for f in fields(p)} for p in parts if p is not None]
        for number, part in enumerate(design):
            arrays = [key for key, value in part.items() if isinstance(value, np.ndarray)]
            write_arrays(
                folder / f"{name}-design-{number}.parquet", {k: part.pop(k) for k in arrays}
            )
        return {
            **{key: getattr(self, key) for key in ("file", "row_word", "id", "weight", "codes")},
            "design": design,
            # Parquet forgets levels that no row has.
            "levels": {
                column: list(self.frame[column].cat.categories)
                for column in self.frame.select_dtypes("category")
            },
        }

    @classmethod
    def load(cls, folder: Path, name: str, facts: dict[str, Any], with_id: bool = True) -> "Units":
        path = folder / f"{name}.parquet"
        with path.open("rb") as file:
            columns = [c for c in pq.read_schema(file).names if with_id or c != facts["id"]]
        frame = read_frame(path, columns)
        for column, levels in facts["levels"].items():
            frame[column] = frame[column].cat.set_categories(levels)
        parts: list[dict[str, Any]] = [
            read_arrays(folder / f"{name}-design-{number}.parquet") | part
            for number, part in enumerate(facts["design"])
        ]
        design: SurveyDesign | None = None
        if parts and "changes" in parts[0]:
            design = Replicated(parts[0].pop("changes").reshape(-1, len(frame)), **parts[0])
        elif stages := tuple(Stratified(**part) for part in parts):
            design = stages[0] if len(stages) == 1 else Staged(stages)
        unit_id = facts["id"] if with_id else None
        return cls(
            frame,
            facts["file"],
            facts["row_word"],
            unit_id,
            facts["weight"],
            design,
            facts["codes"],
        )


@dataclass(frozen=True)
class Harmonised:
    sample: Units
    reference: Units | None
    published: Published
    # The described variables and the weight for the whole survey, also outside the domain.
    whole_survey: pd.DataFrame | None = None

    def save(self, folder: Path) -> dict[str, Any]:
        """Returns the facts that `load` needs."""
        if self.whole_survey is not None:
            write_frame(folder / "whole-survey.parquet", self.whole_survey)
        return {
            "sample": self.sample.save(folder, "sample"),
            "reference": self.reference and self.reference.save(folder, "reference"),
            "published": self.published.model_dump(mode="json"),
        }

    @classmethod
    def load(cls, folder: Path, facts: dict[str, Any], with_id: bool = False) -> "Harmonised":
        whole_survey = folder / "whole-survey.parquet"
        return cls(
            Units.load(folder, "sample", facts["sample"], with_id),
            facts["reference"] and Units.load(folder, "reference", facts["reference"], False),
            Published.model_validate(facts["published"]),
            read_frame(whole_survey) if whole_survey.exists() else None,
        )

    def describe(self, names: list[str]) -> dict[str, str]:
        """How each variable was understood."""
        described = {}
        for name in names:
            values = self.sample.values(name)
            if not isinstance(values, pd.Categorical):
                values = values[~np.isnan(values)] if np.isnan(values).any() else values
            if isinstance(values, pd.Categorical):
                levels = values.categories
                described[name] = f"{counted(len(levels), 'level')}: {listing(levels, most=20)}"
            elif ((values == 0) | (values == 1)).all():
                described[name] = "yes or no, as 1 and 0"
            else:
                described[name] = f"a number, from {values.min():.6g} to {values.max():.6g}"
        return described
