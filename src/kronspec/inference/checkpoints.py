"""Stretches of sampling, kept on disk so that a fit that was killed need not repeat them."""

import hashlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from kronspec import __version__
from kronspec.data.files import atomic

Arrays = dict[str, NDArray]


def remembered(folder: Path | None, inputs: Iterable[Any], compute: Callable[[], Arrays]) -> Arrays:
    """The result of ``compute``, which the ``inputs`` must decide. It is stored under their digest.

    So a changed fit finds nothing. A file that cannot be read or written only costs its time.
    """
    if folder is None:
        return compute()
    digest = hashlib.sha256(__version__.encode())
    for each in inputs:
        digest.update(np.asarray(each).tobytes())
    path = folder / f"{digest.hexdigest()[:32]}.npz"
    with suppress(OSError, ValueError, EOFError, BadZipFile), np.load(path) as stored:
        return dict(stored)
    arrays: Any = compute()
    with suppress(OSError), atomic(path) as scratch:
        np.savez(scratch, **arrays)
    return arrays
