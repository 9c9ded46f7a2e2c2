"""Finds the real place of a path."""

import os
from pathlib import Path


def resolved(path: Path) -> Path:
    """The absolute path, with its links followed if the system can tell where they lead.

    Windows cannot on some drives, nor Wine for a long path.
    """
    try:
        return path.resolve()
    except OSError:
        return Path(os.path.normpath(path.absolute()))
