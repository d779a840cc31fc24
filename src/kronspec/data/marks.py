"""Telling the files that kronspec wrote from users' own, by what is in them."""

import re
from pathlib import Path

import h5py

from kronspec.errors import KronspecError

MARK = "Written by kronspec"
"""In the opening comment or metadata of a file that has no `format_version`."""

_MOST_READ = 1 << 26  # bytes
_MARK = re.escape(MARK.encode())
_SIGNS = {
    ".json": rb'(?s)\A\{\s*"format_version": \d.*"kronspec": "',  # among the versions
    ".ecsv": rb"(?s)\A# %ECSV(?=.*?\n#[^\n]*format_version: \d)(?=.*?\n#[^\n]*source: )",
    # The second is the style sheet of release 0.1.0, whose reports have no mark.
    ".html": rb'"generator" content="' + _MARK + rb"|\n  \.caveat \{ background: #d55e00; color",
    ".png": rb"Software\0" + _MARK,
    ".pdf": rb"/Creator \(" + _MARK,
    ".svg": rb"<dc:title>" + _MARK,
}


def is_ours(path: Path) -> bool:
    """Whether kronspec wrote it. Any other kind of text opens with the line ``# {MARK}``."""
    if not path.is_file():
        return False
    suffix = path.suffix.lower()
    try:
        if suffix == ".nc":
            with h5py.File(path, locking=False) as arrays:
                return "format_version" in arrays.attrs and "posterior" in arrays
        with path.open("rb") as file:
            return bool(re.search(_SIGNS.get(suffix, rb"\A# " + _MARK), file.read(_MOST_READ)))
    except OSError:
        return False


def check_replaceable(path: Path) -> None:
    """Raise if something that kronspec did not write has this name."""
    if (path.exists() or path.is_symlink()) and not is_ours(path):
        raise KronspecError(
            f"{path}: exists, and kronspec did not write it, so it is not overwritten. "
            "Move it, or choose another place for the output."
        )


def named_mark(name: str) -> str:
    """The creator of a PDF file that is ours only as long as it has this name."""
    return f"{MARK} as {name}"


def bears_own_name(path: Path) -> bool:
    mark = f"/Creator ({named_mark(path.name)})".encode(errors="replace")
    return not path.is_symlink() and is_ours(path) and mark in path.read_bytes()
