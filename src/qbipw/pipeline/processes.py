"""Controls the threads, memory and lifetime of a run's processes."""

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
    """Limits numerical libraries that are loaded later to one thread, also in child processes."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


@cache
def limit_libraries() -> None:
    """Limits the loaded numerical libraries to one thread, and gives Arrow the system allocator."""
    import pyarrow as pa
    from threadpoolctl import threadpool_limits

    # Jobs run side by side, and one thread each also keeps the last digits the same everywhere.
    threadpool_limits(1)
    # Arrow's default allocator keeps freed memory, which doubles the peak on large tables.
    pa.set_memory_pool(pa.system_memory_pool())


def exit_with_parent(is_piped: bool = False) -> None:
    """Ends this process when its parent ends.

    After `kill -9`, nothing may go on writing to a directory that a new run then takes. Both ways
    of watching wait on a pipe that the parent holds open, so they also work if the parent is gone
    already.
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
    """Returns freed memory to the system, since the process outlives its job beside others."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


def keep_freed_memory() -> None:
    """Lets glibc reuse freed arrays, rather than give each back and fault it in again.

    Replicates make thousands of short-lived arrays of a megabyte or so.
    """
    if glibc := _glibc():
        glibc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        glibc.mallopt(_TRIM_THRESHOLD, 256 << 20)
