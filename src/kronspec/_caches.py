"""Caches only save time, so one that cannot be written gives way to a temporary one."""

import atexit
import functools
import logging
import os
import shutil
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

log = logging.getLogger(__name__)


@functools.cache
def user_cache() -> Path:
    """Call it before importing ArviZ or PyTensor, which fail if they cannot write to theirs."""
    if not all(_writable(user_cache_path(name)) for name in ("kronspec", "arviz")):
        os.environ["XDG_CACHE_HOME"] = _in_place_of(user_cache_path())
    flags, compiled = os.environ.get("PYTENSOR_FLAGS", ""), Path.home() / ".pytensor"
    if "compiledir" not in flags and not _writable(compiled):
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={_in_place_of(compiled)},{flags}"
    return user_cache_path()


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(1 << 16))
    except OSError:
        return False
    return True


def _in_place_of(folder: Path) -> str:
    log.warning("%s is read-only or full, so this run keeps no cache there.", folder)
    stand_in = tempfile.mkdtemp(prefix="kronspec-cache-")
    atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
    return stand_in
