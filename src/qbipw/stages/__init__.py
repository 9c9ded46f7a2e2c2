"""One module for each rule, with its `tasks` for a config and the function that `run`s one.

The rule says which earlier results are that function's arguments: see docs/architecture.md.
"""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    """Lets a rule name its module without a line that imports it."""
    if name.startswith("_"):
        raise AttributeError(name)
    return import_module(f"{__name__}.{name}")
