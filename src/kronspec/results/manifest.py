"""The record of which files in an analysis folder kronspec wrote.

A file is ours while it has the name and the checksum that the manifest lists. Any other file is the
user's, and so is one of ours that the user has edited or renamed. Those are never replaced.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kronspec.data.files import atomic, checksum, read_json, write_json
from kronspec.errors import KronspecError
from kronspec.results.layout import MANIFEST, figure_names, result_names
from kronspec.results.migration.authorship import bears_our_signs


def is_listed(folder: Path, name: str) -> bool:
    """Whether the folder has a file that kronspec wrote, even if it has been edited since."""
    if (manifest := _read(folder)) is None:
        return bears_our_signs(folder / name)
    return name in manifest and (folder / name).is_file()


def is_ours(folder: Path, name: str) -> bool:
    """Whether the folder has a file that is still as kronspec wrote it."""
    if (manifest := _read(folder)) is None:
        return bears_our_signs(folder / name)
    try:
        return name in manifest and checksum(folder / name) in manifest[name]
    except OSError:
        return False


def is_taken(folder: Path, name: str) -> bool:
    """Whether something of the user's has this name."""
    path = folder / name
    return (path.exists() or path.is_symlink()) and not is_ours(folder, name)


def check_replaceable(folder: Path, *names: str) -> None:
    """Raise if something of the user's has one of these names."""
    for name in names:
        if is_taken(folder, name):
            cause = "exists, and kronspec did not write it"
            if is_listed(folder, name):
                cause = "has been changed since kronspec wrote it"
            raise KronspecError(
                f"{folder / name}: {cause}, so it is not overwritten. "
                "Move it, or choose another place for the output."
            )


def write_manifest(folder: Path) -> None:
    """List the results in a new folder, which holds nothing but what kronspec has just written."""
    names = (name for name in result_names(folder) if (folder / name).exists())
    write_json(folder / MANIFEST, {"files": {name: [checksum(folder / name)] for name in names}})


@contextmanager
def recorded(folder: Path, name: str) -> Iterator[Path]:
    """Yield a scratch path. If the block succeeds, the file is listed and then takes this name.

    The caller holds the folder. The file that is replaced stays listed too, in case the process
    dies between those two steps.
    """
    with atomic(folder / name) as scratch:
        yield scratch
        check_replaceable(folder, name)
        if (manifest := _read(folder)) is None:
            names = (*result_names(folder), *figure_names(folder))
            manifest = {own: [checksum(folder / own)] for own in names if is_ours(folder, own)}
        replaced = [checksum(folder / name)] if (folder / name).exists() else []
        manifest[name] = sorted({checksum(scratch), *replaced})
        write_json(folder / MANIFEST, {"files": manifest})


def _read(folder: Path) -> dict[str, list[str]] | None:
    """Return the checksums that each file may have, or None if the folder has no manifest."""
    if not (path := folder / MANIFEST).exists():
        return None
    files = read_json(path).get("files")
    if not isinstance(files, dict) or not all(isinstance(own, list) for own in files.values()):
        raise KronspecError(f"{path}: has no list of files. Delete it and rerun.")
    return files
