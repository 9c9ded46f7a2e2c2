"""Writes files atomically, so that an interrupted run leaves none half written."""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PARTIAL = ".qbipw-partial"  # ends the name of a file that is still being written
# Seconds to wait before each further attempt to move a file on Windows.
_PAUSES = (0.02, 0.1, 0.4, 1.0)


def move(source: Path, target: Path) -> Path:
    """Renames a file, replacing `target`.

    Windows refuses while either file is open, and virus scanners open each new one for a moment.
    """
    for pause in _PAUSES if sys.platform == "win32" else ():
        try:
            return source.replace(target)
        except PermissionError:
            time.sleep(pause)
    return source.replace(target)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path to write to, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        try:
            move(partial, path)
        except PermissionError as error:  # which would name the temporary file
            reason = "The file is protected, or open in another program"
            raise PermissionError(error.errno, reason, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))
