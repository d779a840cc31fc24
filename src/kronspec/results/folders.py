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
from kronspec.errors import KronspecError
from kronspec.results.figure_files import remove_figures
from kronspec.results.layout import MANIFEST, RESULTS, SPECTRA, result_names
from kronspec.results.manifest import check_replaceable, is_ours, write_manifest

_LOCK, _SWAP = ".kronspec.lock", ".kronspec-swap"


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
        check_replaceable(folder, *names)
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
    """Yield an empty folder. If the block succeeds, what it holds replaces all our files there."""
    with claim(folder, ()), writing(folder):
        try:
            (new := folder / _SWAP / "new").mkdir(parents=True)
            yield new
            write_manifest(new)
            names = [name for name in result_names(new) if (new / name).exists()]
            check_replaceable(folder, *names)
            old = [name for name in result_names(folder) if is_ours(folder, name)]
            if (folder / MANIFEST).exists():
                old.insert(0, MANIFEST)
            remove_figures(folder)
            _swap(folder, old, [MANIFEST, *names])
        finally:
            _settle(folder)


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
    for name in (MANIFEST, *result_names(folder)):
        path = folder / name
        if path.is_symlink() and path.readlink() == _current(name):
            if path.exists():
                (folder / _SWAP / "current" / name).replace(path)
            else:
                path.unlink()
        for partial in folder.glob(f".partial-[0-9]*-{name}"):
            partial.unlink()
    for emptied in [*folder.glob(f"{SPECTRA}/*"), *folder.glob(SPECTRA)]:
        with suppress(OSError):
            emptied.rmdir()
    if (folder / _SWAP).exists():
        shutil.rmtree(folder / _SWAP)
