"""All of a run's references under one roof: the main one, and any further ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qbipw.config.sections.sources import MAIN
from qbipw.prepare.references.listed_figures import error_keys
from qbipw.prepare.references.published_figures import PublishedFigures
from qbipw.prepare.references.supply import Offer, Supply
from qbipw.prepare.units import Harmonised, Units
from qbipw.stats.sampling.design_variance import NoSamplingError
from qbipw.stats.sampling.further_references import FigureErrors, FurtherFile, FurtherReference


@dataclass(frozen=True)
class References:
    """Each reference's rows or figures by its name, with the main one first."""

    by_name: Mapping[str, Units | PublishedFigures]
    supply: Supply = field(default_factory=lambda: Supply({}))
    known_size: float | None = None  # `population_size`, if the main reference has rows

    @classmethod
    def of(cls, data: Harmonised) -> "References":
        main = data.reference or PublishedFigures(data.published)
        size = data.published.population_size
        if not data.further:
            return cls({MAIN: main}, known_size=size)
        exact = cls({MAIN: main}, known_size=size).exact_size
        further = {
            name: one.units or PublishedFigures(one.published, name, exact)
            for name, one in data.further.items()
        }
        offers = {
            name: Offer(data.further[name].supplies, None if isinstance(one, Units) else one)
            for name, one in further.items()
        }
        return cls({MAIN: main, **further}, Supply(offers), size)

    @property
    def files(self) -> dict[str, Units]:
        return {name: one for name, one in self.by_name.items() if isinstance(one, Units)}

    @property
    def figures(self) -> dict[str, PublishedFigures]:
        return {name: one for name, one in self.by_name.items() if not isinstance(one, Units)}

    @property
    def size(self) -> float:
        """The population's size, which the main reference gives."""
        main = self.by_name[MAIN]
        if isinstance(main, PublishedFigures):
            return main.size
        return self.known_size or float(main.weights.sum())

    @property
    def exact_size(self) -> float | None:
        """That size, unless it has a sampling error."""
        main = self.by_name[MAIN]
        if isinstance(main, Units) and main.design and not self.known_size:
            is_fixed = main.design.variance(main.weights) <= (1e-6 * self.size) ** 2
            return self.size if is_fixed else None
        return self.size

    @cached_property
    def places(self) -> dict[str, int]:
        """The place in `Sources.further` of each further file, and of figures that have errors."""
        names = (
            name
            for name, one in self.by_name.items()
            if (name != MAIN if isinstance(one, Units) else one.error_count)
        )
        return {name: place for place, name in enumerate(names)}

    def further_sources(self) -> Iterator[FurtherReference]:
        """The weights and designs for `Sources.further`."""
        for name in self.places:
            one = self.by_name[name]
            if isinstance(one, Units):
                yield FurtherFile(name, one.weights, one.design or NoSamplingError())
            else:
                yield FigureErrors(name, error_keys(one.published), np.zeros(one.error_count))
