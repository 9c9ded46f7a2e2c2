"""Keeps a run's processes from outliving it."""

import os
import threading
import time


def exit_with_parent() -> None:
    """After `kill -9`, nothing may go on writing to a directory that a new run then takes."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
