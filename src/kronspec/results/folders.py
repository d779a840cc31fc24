"""A folder of results has one writer at a time, and its files change all at once.

The folder itself cannot be renamed: it may be the working folder, or hold other files. So each of
our names becomes, for a moment, a link through one further link, which then turns from the old
files to the new. Whenever the process dies, any program reads all the old or all the new.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from kronspec.data.files import writing
from kronspec.data.marks import check_replaceable, is_ours
from kronspec.errors import KronspecError
from kronspec.results.figure_files import remove_figures

REPORT, UNCONVERGED, DETRENDED = "report.html", "unconverged.nc", "detrended.ecsv"
CHECK = "check.json"
PHASE_CURVE, PHASE_COVARIANCE = "phase_curve.ecsv", "phase_covariance.ecsv"
RESULTS = (
    "posterior.nc",
    "covariance.ecsv",
    "spectrum.ecsv",
    DETRENDED,
    UNCONVERGED,
    "summary.json",
)
"""A fit is refused where a file of the user's has one of these names."""
FIT_FILES = ("fit.yaml", "fit-repeat.yaml")
"""The second is for a folder in which the first is the user's own."""
FILES = (REPORT, CHECK, PHASE_CURVE, PHASE_COVARIANCE, *FIT_FILES, *RESULTS)
"""All that goes when a fit is replaced, if it is ours. The summary, which readers need, is last."""

_SPECTRA = "spectra"
_LOCK, _SWAP = ".kronspec.lock", ".kronspec-swap"


def spectrum_folder(name: str) -> Path:
    """Return where a fit's second or later spectrum is, within its folder."""
    return Path(_SPECTRA, name)


@contextmanager
def claim(folder: Path, names: Iterable[str] = RESULTS) -> Iterator[None]:
    """Hold a folder in which to write ``names``, or raise. Claims of one thread may nest.

    A folder that had to be made is removed again if it stays empty.
    """
    with writing(folder):
        real = Path(os.path.realpath(folder))
        made = [path for path in (real, *real.parents) if not path.exists()]
        real.mkdir(parents=True, exist_ok=True)
        lock = FileLock(real / _LOCK, blocking=False, is_singleton=True)
        try:
            lock.acquire()
        except Timeout as error:
            raise KronspecError(
                f"{folder}: is in use by another fit. Wait for it, or choose another folder."
            ) from error
    outermost = lock.lock_counter == 1
    try:
        if outermost:
            with writing(folder):
                _settle(real)
        for name in names:
            check_replaceable(folder / name)
        yield
    finally:
        with suppress(OSError):
            if outermost:
                (real / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            for path in made:
                path.rmdir()


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, what it holds replaces all of our `FILES`."""
    with claim(folder, ()), writing(folder):
        try:
            (new := folder / _SWAP / "new").mkdir(parents=True)
            yield new
            names = [name for name in _names(new) if (new / name).exists()]
            for name in names:
                check_replaceable(folder / name)
            remove_figures(folder)
            _swap(folder, [name for name in _names(folder) if is_ours(folder / name)], names)
        finally:
            _settle(folder)


def _names(folder: Path) -> list[str]:
    """Return all the names that a fit's files may have in a folder, with the summary last."""
    spectra = sorted(path for path in folder.glob(f"{_SPECTRA}/*") if path.is_dir())
    files = ("covariance.ecsv", "spectrum.ecsv")
    return [*(f"{_SPECTRA}/{own.name}/{file}" for own in spectra for file in files), *FILES]


def _current(name: str) -> Path:
    """Return the target of the link that stands for a file during a swap."""
    return Path(*[".."] * name.count("/"), _SWAP, "current", name)


def _swap(folder: Path, old: list[str], new: list[str]) -> None:
    swap = folder / _SWAP
    for name in new:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    try:
        (swap / "old").mkdir()
        for name in old:
            (swap / "old" / name).parent.mkdir(parents=True, exist_ok=True)
            os.link(os.path.realpath(folder / name), swap / "old" / name)
        _point(swap / "current", "old", swap)
    except OSError:  # no links, as on exFAT: files may be missing for a moment, but never mixed
        for name in reversed(old):
            (folder / name).unlink()
        for name in new:
            (swap / "new" / name).replace(folder / name)
        return
    for name in dict.fromkeys(old + new):
        _point(folder / name, _current(name), swap)
    _point(swap / "current", "new", swap)


def _point(link: Path, target: str | Path, scratch: Path) -> None:
    (scratch / "link").symlink_to(target)
    (scratch / "link").replace(link)


def _settle(folder: Path) -> None:
    """Turn links back into files, and clear away whatever an interrupted writer left."""
    for name in _names(folder):
        path = folder / name
        if path.is_symlink() and path.readlink() == _current(name):
            if path.exists():
                (folder / _SWAP / "current" / name).replace(path)
            else:
                path.unlink()
        for partial in folder.glob(f".partial-[0-9]*-{name}"):
            partial.unlink()
    for emptied in [*folder.glob(f"{_SPECTRA}/*"), *folder.glob(_SPECTRA)]:
        with suppress(OSError):
            emptied.rmdir()
    if (folder / _SWAP).exists():
        shutil.rmtree(folder / _SWAP)
