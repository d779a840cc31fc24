"""The report's figures, in a subfolder that may hold users' files too."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from kronspec.data.files import atomic
from kronspec.data.marks import bears_own_name

log = logging.getLogger(__name__)

FIGURES = "figures"


def remove_figures(folder: Path) -> None:
    """Those of an analysis folder. One that the user renamed is the user's."""
    for path in (folder / FIGURES).glob("*.pdf"):
        if bears_own_name(path) or path.match(".partial-[0-9]*-*"):
            path.unlink()
    with suppress(OSError):
        (folder / FIGURES).rmdir()


def taken(folder: Path, name: str) -> bool:
    """Whether a file of the user's is in the way of the figure of this name."""
    parent, path = folder / FIGURES, folder / FIGURES / name
    if (parent.exists() or parent.is_symlink()) and not parent.is_dir():
        return True
    return (path.exists() or path.is_symlink()) and not bears_own_name(path)


def write_figures(folder: Path, files: Mapping[str, bytes]) -> None:
    """In place of all earlier ones."""
    remove_figures(folder)
    for name, content in files.items():
        if taken(folder, name):
            log.info("%s is not saved: a file of yours is in its way.", folder / FIGURES / name)
            continue
        with atomic(folder / FIGURES / name) as scratch:
            scratch.write_bytes(content)
