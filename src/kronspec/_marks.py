"""The words by which a file says that kronspec wrote it.

An analysis folder lists its files in a manifest. A figure that stands alone has only this mark.
"""

from pathlib import Path

from kronspec.errors import KronspecError

MARK = "Written by kronspec"
"""It opens a fit file, and is the creator in the metadata of a report or a figure."""

_FIELDS = {".png": "Software\0", ".pdf": "/Creator (", ".svg": "<dc:title>"}


def check_figure_replaceable(path: Path) -> None:
    """Raise if anything but one of our figures has this name."""
    if not (path.exists() or path.is_symlink()):
        return
    mark = (_FIELDS[path.suffix.lower()] + MARK).encode()
    if not (path.is_file() and mark in path.read_bytes()):
        raise KronspecError(
            f"{path}: exists, and kronspec did not write it, so it is not overwritten. "
            "Move it, or choose another place for the output."
        )
