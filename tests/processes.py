"""Runs Python code in a new process that need not load the libraries again.

Loading them takes longer than most commands do. So one server loads them, and each process is a
fork of it, with its own modules' state, signals, limits and exit status.
"""

import multiprocessing
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from qbipw.pipeline.processes import one_thread

_LOADED = [
    "qbipw.api",
    "qbipw.cli.check",
    "qbipw.cli.run_summary",
    "qbipw.pipeline.workflow.launch",
    "qbipw.report.figures.diagnostics",
    "qbipw.report.figures.estimates",
    "matplotlib.backends.backend_svg",
    "snakemake.cli",
    "snakemake.workflow",
]


@cache
def _server():
    from multiprocessing import forkserver

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LOADED)
    # Thread pools and Arrow's own allocator reserve memory, which would count against a limit.
    with patch.dict(os.environ, ARROW_DEFAULT_MEMORY_POOL="system"):
        one_thread()
        forkserver.ensure_running()
    return context


class Forked:
    """Starts `python -c CODE ARGUMENTS`. It needs Linux."""

    def __init__(self, code, arguments, cwd=None):
        self._folder, self._words = TemporaryDirectory(), ["-c", *map(str, arguments)]
        self._files = [Path(self._folder.name, name) for name in ("stdout", "stderr")]
        for file in self._files:
            file.touch()
        details = code, self._words, cwd or Path.cwd(), dict(os.environ), self._files
        self.process = _server().Process(target=_as_main, args=details)
        self.process.start()

    def wait(self):
        """Its exit status and its output, as `subprocess.run` gives them."""
        self.process.join()
        with self._folder:
            texts = [file.read_text(encoding="utf-8") for file in self._files]
        return subprocess.CompletedProcess(self._words, self.process.exitcode, *texts)


def run_python(code, arguments, cwd=None):
    if sys.platform == "linux":
        return Forked(code, arguments, cwd).wait()
    words = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(words, cwd=cwd, capture_output=True, text=True, check=False)


def _as_main(code, words, cwd, environment, files):
    for descriptor, file in enumerate(files, 1):
        os.dup2(os.open(file, os.O_WRONLY), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    sys.argv = words
    try:
        exec(code, {"__name__": "__main__"})
    finally:
        # A fork would wait for its idle workers, which an interpreter that exits dismisses first.
        for worker in multiprocessing.active_children():
            worker.terminate()
