"""Which files are ours in a folder that has no manifest, as those of earlier releases have not."""

import re
from pathlib import Path

import h5py

from kronspec._marks import MARK

_MOST_READ = 1 << 26  # bytes
_MARK = re.escape(MARK.encode())
_SIGNS = {
    ".json": rb'(?s)\A\{\s*"format_version": \d.*"kronspec": "',  # among the versions
    ".ecsv": rb"(?s)\A# %ECSV(?=.*?\n#[^\n]*format_version: \d)(?=.*?\n#[^\n]*source: )",
    # The second is the style sheet of 7b09210, whose reports have no mark.
    ".html": rb'"generator" content="' + _MARK + rb"|\n  \.caveat \{ background: #d55e00; color",
    ".yaml": rb"\A# " + _MARK,
}


def bears_our_signs(path: Path) -> bool:
    """Whether a file's content shows that kronspec wrote it. A renamed figure is the user's."""
    if not path.is_file():
        return False
    try:
        if path.suffix == ".nc":
            with h5py.File(path, locking=False) as arrays:
                return "format_version" in arrays.attrs and "posterior" in arrays
        with path.open("rb") as file:
            content = file.read(_MOST_READ)
    except OSError:
        return False
    if path.suffix == ".pdf":
        creator = f"/Creator ({MARK} as {path.name})".encode(errors="replace")
        return creator in content and not path.is_symlink()
    return bool(re.search(_SIGNS[path.suffix], content))
