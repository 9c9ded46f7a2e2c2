"""The harmonised units of one source, with their weights and design."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from qbipw.arrays import Bools, Floats, Ints
from qbipw.config.sections.sources import Published
from qbipw.errors import counted, listing
from qbipw.files.column import Column
from qbipw.files.origin import Origin
from qbipw.stats.sampling.design_variance import SurveyDesign
from qbipw.stats.sampling.units_across_periods import Panel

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
    panel: Panel | None = None  # in a series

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


@dataclass(frozen=True)
class Links:
    """Which of the reference's units are in the sample, and the checks on that."""

    in_sample: Bools  # for each row in use
    by: str  # completes "linked by"
    units: int  # in both sources
    outside: int  # of those, outside the reference's domain
    outside_size: float  # the population that these stand for
    size: float  # the sample's, as the reference estimates it
    size_error: float
    agreement: dict[str, float]  # by variable: 1 if the linked pairs agree, 0 if as by chance


@dataclass(frozen=True)
class Harmonised:
    sample: Units
    reference: Units | None
    published: Published
    variables: list[str]  # the sample's
    # The described variables and the weight for the whole survey, also outside the domain.
    whole_survey: pd.DataFrame | None = None
    links: Links | None = None
    surveyed: pd.DataFrame | None = None  # the outcomes in the reference
    # For the checks: the sample's values and the reference's, of variables beyond the models'.
    compared: tuple[pd.DataFrame, ...] = ()
    titles: dict[str, str] = field(default_factory=dict)  # the files' variable labels
    pooled: dict[str, list[str]] = field(default_factory=dict)  # the levels that `pool` has joined
    exact: list[str] = field(default_factory=list)  # the variables declared with `exact: true`
    options: dict[str, list[str]] = field(default_factory=dict)  # of multi-select outcomes

    def describe(self) -> dict[str, str]:
        """How each variable was understood."""
        described = {}
        for name in self.variables:
            values = self.sample.values(name)
            if not isinstance(values, pd.Categorical):
                values = values[~np.isnan(values)] if np.isnan(values).any() else values
            if options := self.options.get(name):
                described[name] = f"{counted(len(options), 'option')}: {listing(options, most=20)}"
            elif isinstance(values, pd.Categorical):
                levels = values.categories
                described[name] = f"{counted(len(levels), 'level')}: {listing(levels, most=20)}"
            elif ((values == 0) | (values == 1)).all():
                described[name] = "yes or no, as 1 and 0"
            else:
                described[name] = f"a number, from {values.min():.6g} to {values.max():.6g}"
        return described
