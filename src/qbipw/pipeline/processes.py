"""Settings for the processes of a run."""

import ctypes
import os
import platform
import threading
import time

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h
_PARENT = "QBIPW_PARENT"


def as_parent() -> dict[str, str]:
    """The environment that tells a child whose end to watch for."""
    return {_PARENT: str(os.getpid())}


def exit_with_parent() -> None:
    """After `kill -9`, nothing may go on writing to a directory that a new run then takes.

    The parent names itself beforehand, since it may be gone before this process can ask.
    """
    parent = int(os.environ.get(_PARENT, os.getppid()))

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    if os.getppid() != parent:
        os._exit(1)
    threading.Thread(target=watch, daemon=True).start()


def keep_freed_memory() -> None:
    """Lets glibc reuse freed arrays, rather than give each back and fault it in again.

    Replicates make thousands of short-lived arrays of a megabyte or so.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 256 << 20)
