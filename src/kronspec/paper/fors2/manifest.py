"""The list of a night's files, with their sizes and checksums."""

from collections.abc import Iterable
from pathlib import Path

from kronspec.data.files import checksum, read_json, write_json
from kronspec.errors import KronspecError

_ENDINGS = tuple(fits + packing for fits in (".fits", ".fit") for packing in ("", ".z", ".gz"))


def find_files(folder: Path) -> list[Path]:
    """The FITS files in a folder and below it, compressed or not."""
    files = sorted(
        path
        for path in folder.rglob("*")
        if path.name.lower().endswith(_ENDINGS) and not path.name.startswith(".") and path.is_file()
    )
    if not files:
        cause = "holds no .fits, .fits.Z or .fits.gz file" if folder.is_dir() else "is not a folder"
        raise KronspecError(f"{folder}: {cause}. Correct `folder` in config/reduction.yaml.")
    return files


def write_manifest(path: str | Path, files: Iterable[Path]) -> None:
    """Record files as they are now."""
    rows = [{"file": str(f), "bytes": f.stat().st_size, "sha256": checksum(f)} for f in files]
    write_json(path, {"files": rows})


def verified_files(manifest: str | Path) -> list[Path]:
    """The files of a manifest, each checked against it."""
    rows = read_json(manifest)["files"]
    for row in rows:
        file = Path(row["file"])
        if not file.is_file():
            raise KronspecError(f"{file}: is missing. Delete {manifest} and rerun.")
        if checksum(file) != row["sha256"]:
            raise KronspecError(
                f"{file}: has changed since it was listed. Restore or delete it, delete "
                f"{manifest}, and rerun."
            )
    return [Path(row["file"]) for row in rows]
