"""The report's figures, in a subfolder that may hold users' files too."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from kronspec.results.layout import FIGURES, figure_names
from kronspec.results.manifest import is_ours, is_taken, recorded

log = logging.getLogger(__name__)


def remove_figures(folder: Path) -> None:
    """Remove our figures from an analysis folder, and any that a killed report left unfinished."""
    for name in figure_names(folder):
        if is_ours(folder, name) or Path(name).match(".partial-[0-9]*-*"):
            (folder / name).unlink()
    with suppress(OSError):
        (folder / FIGURES).rmdir()


def taken(folder: Path, name: str) -> bool:
    """Whether a file of the user's is in the way of the figure of this name."""
    parent = folder / FIGURES
    if (parent.exists() or parent.is_symlink()) and not parent.is_dir():
        return True
    return is_taken(folder, f"{FIGURES}/{name}")


def write_figures(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write these figures in place of all earlier ones."""
    remove_figures(folder)
    for name, content in files.items():
        if taken(folder, name):
            log.info("%s is not saved: a file of yours is in its way.", folder / FIGURES / name)
            continue
        with recorded(folder, f"{FIGURES}/{name}") as scratch:
            scratch.write_bytes(content)
