"""Turns the sources of a call into config sections, and keeps their data frames apart."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from qbipw.errors import ConfigError
from qbipw.files.formats.data_frames import as_frame

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Mapping[str, Any]
# The config keys that hold any number of sources, by name or in a list.
_SEVERAL_SOURCES = ("more_references",)


class Sources:
    """A config holds paths only, so each data frame is kept here under a path made up for it."""

    def __init__(self) -> None:
        self._frames: dict[str, pd.DataFrame] = {}

    def locate(self, path: str) -> Path | pd.DataFrame:
        """The data frame or the file that a path in the config stands for."""
        return self._frames.get(path, Path(path).expanduser())

    def section(
        self, role: str, source: Source | None, under: str = "", /, **shorthand: Any
    ) -> dict[str, Any]:
        """A source's config section, with the keys that were given beside it as `shorthand`.

        `under` tells its frames from those that have the same role elsewhere in the config.
        """
        if isinstance(source, Mapping):
            section = dict(source)
        else:
            section = {} if source is None else {"data": source}
        for key, value in shorthand.items():
            if value is not None and section.setdefault(key, value) is not value:
                raise ConfigError(f"{role}: `{key}` is given twice.")
        if "data" in section:
            data = section.pop("data")
            if section.setdefault("path", data) is not data:
                raise ConfigError(f"{role}: give `data` or `path`, not both.")
        for key, name in (("path", role), ("published", "published")):
            if (table := as_frame(section.get(key))) is not None:
                self._frames[under + name], section[key] = table, under + name
        return section

    def nested(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with a section for each source that stands inside one of them."""
        found = dict(options)
        for key in options.keys() & _SEVERAL_SOURCES:
            found[key] = self._several(key, options[key], "")
        if isinstance(periods := options.get("periods"), Mapping):
            found["periods"] = {name: self._period(name, own) for name, own in periods.items()}
        return found

    def _period(self, name: str, sources: Any) -> Any:
        if not isinstance(sources, Mapping):
            return sources
        return {
            role: (self._several if role in _SEVERAL_SOURCES else self.section)(
                role, source, f"{name}/"
            )
            for role, source in sources.items()
        }

    def _several(self, key: str, sources: Any, under: str) -> Any:
        def section(name: object, source: Any) -> dict[str, Any]:
            return self.section(f"{key}.{name}", source, f"{under}{key}/{name}/")

        if isinstance(sources, Mapping):
            return {name: section(name, source) for name, source in sources.items()}
        if isinstance(sources, list | tuple):
            return [section(place, source) for place, source in enumerate(sources)]
        return sources
