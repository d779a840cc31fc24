"""Putting a finished fit into its folder, or failing that somewhere else."""

import hashlib
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import xarray as xr

from kronspec.data.files import writing
from kronspec.errors import KronspecError
from kronspec.results.folders import replacing
from kronspec.results.layout import FILES, UNCONVERGED
from kronspec.results.manifest import is_listed, recorded, write_manifest


def fit_id(posterior: xr.Dataset) -> str:
    """The label by which one fit's files know each other. The same draws give the same one."""
    digest = hashlib.sha256()
    for variable in posterior.values():
        digest.update(variable.values.tobytes())
    return f"fit-{digest.hexdigest()[:16]}"


def save_results(folder: Path, write: Callable[[Path], None]) -> None:
    """Replace the folder's results by what ``write`` puts into an empty folder."""

    def write_whole(refuge: Path) -> None:
        write(refuge)
        write_manifest(refuge)

    try:
        with replacing(folder) as new:
            write(new)
    except Exception as error:
        cause = str(error)
        if not isinstance(error, KronspecError):
            cause = f"{folder}: the fit cannot be stored ({error!r})."
        raise KronspecError(cause + _rescue(write_whole)) from error


def save_unconverged(folder: Path, write: Callable[[Path], None]) -> str:
    """Keep draws beside any earlier results, and say so. ``write`` takes the file's path."""
    path = folder / UNCONVERGED
    try:
        with writing(path), recorded(folder, UNCONVERGED) as scratch:
            write(scratch)
        said = f"The draws are in {path}."
    except KronspecError as error:
        said = str(error) + _rescue(lambda refuge: write(refuge / UNCONVERGED))
    if any(is_listed(folder, name) for name in FILES if name != UNCONVERGED):
        said += f" The results in {folder} are those of an EARLIER fit, which was not replaced."
    return said


def _rescue(write: Callable[[Path], None]) -> str:
    """Write to the system's temporary folder as much as can be, and say where."""
    with suppress(OSError):
        refuge = Path(tempfile.mkdtemp(prefix="kronspec-fit-"))
        with suppress(Exception):  # the caller reports the first failure
            write(refuge)
        if saved := sorted(path.name for path in refuge.iterdir()):
            return f" This fit's {', '.join(saved)} went to {refuge} instead: copy them from there."
        refuge.rmdir()
    return " This fit could not be stored in the temporary folder either."
