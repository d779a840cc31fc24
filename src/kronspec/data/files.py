"""Writing files whole, with the version of their format."""

import errno
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kronspec.errors import KronspecError

FORMAT_VERSION = 1
"""Carried by every file that kronspec stores, and by the config."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write there."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise KronspecError(
            f"{path}: cannot be written ({error.strerror or error}). "
            + ("Make room, or choose another place." if full else "Choose another place.")
        ) from error


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, and rename it into place if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file)  # a network's disk may only now say that it is full
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def storable(value: Any) -> Any:
    """Text, also inside lists and records, with the bytes that are not UTF-8 spelt as escapes."""
    if isinstance(value, dict):
        return {storable(key): storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return value


def checksum(path: str | Path) -> str:
    """The file's SHA-256."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_version(path: str | Path, version: Any) -> None:
    """Refuse a file that is not ours, or that a later release wrote."""
    if version is None:
        raise KronspecError(f"{path}: has no format_version. Give a file that kronspec wrote.")
    if version != FORMAT_VERSION:
        raise KronspecError(
            f"{path}: has format version {version}, but this release reads {FORMAT_VERSION}. "
            "Upgrade kronspec."
        )


def write_json(path: str | Path, content: dict[str, Any]) -> None:
    """Store a record with its format version."""
    record = {"format_version": FORMAT_VERSION, **storable(content)}
    text = json.dumps(record, indent=2, allow_nan=False)
    with atomic(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def read_json(path: str | Path) -> dict[str, Any]:
    """Read a record stored by `write_json`."""
    try:
        content = json.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise KronspecError(f"{path}: cannot be read ({error}). Delete it and rerun.") from error
    check_version(path, content.get("format_version") if isinstance(content, dict) else None)
    return content
