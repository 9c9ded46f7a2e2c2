"""The `qbipw` command."""

import io
import os
import sys

from qbipw.cli import commands

__all__ = ["main"]


def main() -> None:
    """Runs the command line."""
    _write_utf8_on_windows()
    commands.main()


def _write_utf8_on_windows() -> None:
    """Redirected output would otherwise take the system's code page, which lacks most characters.

    A console has UTF-8 already, and an encoding that the user has asked for stays.
    """
    if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING"):
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")
