"""The `qbipw` command."""

from qbipw.cli.commands import main

__all__ = ["main"]
