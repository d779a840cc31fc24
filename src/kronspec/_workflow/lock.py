"""One run at a time in a folder. Unlike Snakemake's own lock, this one dies with its run."""

import errno
import fcntl
import os
from pathlib import Path

from kronspec.errors import KronspecError


def lock_folder() -> None:
    """Hold the working folder until this process ends."""
    path = Path(".snakemake/run.lock")
    path.parent.mkdir(exist_ok=True)
    try:
        fcntl.flock(os.open(path, os.O_CREAT | os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):  # other codes: no locks on this file system
            raise KronspecError(
                f"{Path.cwd()}: another run is working in this folder. Wait for it, or stop it."
            ) from error
