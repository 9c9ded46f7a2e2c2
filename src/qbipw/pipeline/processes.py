"""Settings for the processes of a run."""

import ctypes
import os
import platform
import sys
import threading
from functools import cache
from multiprocessing import parent_process

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def one_thread() -> None:
    """For libraries that are loaded later, here and in child processes."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


@cache
def limit_libraries() -> None:
    import pyarrow as pa
    from threadpoolctl import threadpool_limits

    # Jobs run side by side, and one thread each also keeps the last digits the same everywhere.
    threadpool_limits(1)
    # Arrow's default allocator keeps freed memory, which doubles the peak on large tables.
    pa.set_memory_pool(pa.system_memory_pool())


def exit_with_parent(is_piped: bool = False) -> None:
    """After `kill -9`, nothing may go on writing to a directory that a new run then takes.

    Both ways wait on a pipe that the parent holds open, so it may also be gone already.
    """

    def watch() -> None:
        if is_piped:
            os.read(sys.stdin.fileno(), 1)
        elif parent := parent_process():
            parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def release_memory() -> None:
    """Gives back what a job has freed, since the process lives on beside others."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


def keep_freed_memory() -> None:
    """Lets glibc reuse freed arrays, rather than give each back and fault it in again.

    Replicates make thousands of short-lived arrays of a megabyte or so.
    """
    if glibc := _glibc():
        glibc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        glibc.mallopt(_TRIM_THRESHOLD, 256 << 20)
