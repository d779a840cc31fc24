"""One run at a time in a folder. Unlike Snakemake's own lock, this one dies with its run."""

import atexit
from pathlib import Path

from filelock import FileLock, Timeout

from kronspec.errors import KronspecError


def lock_folder() -> None:
    """Hold the working folder until this process ends."""
    lock = FileLock(Path(".snakemake/run.lock").absolute(), blocking=False, thread_local=False)
    try:
        lock.acquire()
    except Timeout as error:
        raise KronspecError(
            f"{Path.cwd()}: another run is working in this folder. Wait for it, or stop it."
        ) from error
    atexit.register(lock.release)
