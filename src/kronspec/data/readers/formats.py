"""Which files are meant, and which reader each needs. Content decides, and not the extension."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

import h5py

from kronspec.data.lightcurves import LightCurves
from kronspec.data.limits import check_shape
from kronspec.data.readers.arrays import load_arrays, read_arrays
from kronspec.data.readers.long import read_long
from kronspec.data.readers.names import ROLES, roles_in
from kronspec.data.readers.pipelines import read_eureka, read_exoiris
from kronspec.data.readers.raw import Hints, Raw
from kronspec.data.readers.wide import read_transposed, read_wide
from kronspec.data.text_table import NoHeadingError, normalise, read_numbers, read_table
from kronspec.errors import KronspecError

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".ecsv", ".npy", ".npz", ".h5", ".nc", ".fits"}
_MAGIC = {b"\x89HDF": "hdf5", b"SIMPLE  =": "fits", b"\x93NUMPY": "numpy", b"PK\x03\x04": "numpy"}


def find_files(given: str | Path | Sequence[str | Path]) -> list[Path]:
    """In the order given; but files in alphabetical order go by their numbers: 2 before 10."""
    paths: list[Path] = []
    for path in (
        Path(p).expanduser() for p in ([given] if isinstance(given, str | Path) else given)
    ):
        if path.is_dir():
            found = [p for p in path.glob("[!.]*") if p.suffix.lower() in _SUFFIXES]
        else:
            found = [path] if path.exists() else list(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not found:
            raise KronspecError(f"{path}: there is no such file of light curves. Check the path.")
        paths += sorted(found)
    if not paths:
        raise KronspecError("No file of light curves was given. Name one.")
    alphabets = (str, str.lower, lambda text: re.sub(r"[\W_]", "", text.lower()))  # as shells sort
    names = [str(path) for path in paths]
    if any(names == sorted(names, key=alphabet) for alphabet in alphabets):
        paths.sort(key=lambda p: re.sub(r"(?<![\d.])\d+", lambda m: m[0].zfill(20), str(p)))
    return paths


def read_files(paths: list[Path], hints: Hints) -> Raw | LightCurves:
    """Light curves that kronspec stored come back as they are."""
    if isinstance(hints.wavelengths, str | Path):  # it may lie among the channels' files
        paths = [p for p in paths if p.resolve() != Path(hints.wavelengths).resolve()] or paths
    kinds, path = {_kind(path) for path in paths}, paths[0]
    if len(kinds) > 1 or (len(paths) > 1 and kinds & {"hdf5", "fits"}):
        raise KronspecError(
            f"{path} … {paths[-1]}: these files do not make one data set. Give one file, or a "
            "table for each channel, or a set of arrays."
        )
    if kinds == {"numpy"}:
        return read_arrays(path, {k: v for p in paths for k, v in load_arrays(p).items()}, hints)
    if kinds == {"text"}:
        return _read_text(paths, hints)
    try:
        if kinds == {"fits"}:
            return read_exoiris(path, hints)
        with h5py.File(path) as file:
            if "format_version" not in file.attrs or "flux" not in file:
                return read_eureka(path, file)
            check_shape(path, *file["flux"].shape)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise KronspecError(
            f"{path}: is damaged or incomplete ({error}). Copy it again."
        ) from error
    if (
        hints.wavelengths is not None
        or hints.times is not None
        or hints.time_zero
        or hints.time_unit
    ):
        raise KronspecError(
            f"{path}: kronspec stored it, with its times and wavelengths. Give neither."
        )
    return LightCurves.read(path)


def _kind(path: Path) -> str:
    try:
        with path.open("rb") as file:
            start = file.read(2000)
    except OSError as error:
        raise KronspecError(f"{path}: {error.strerror}. Check the path.") from error
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")
    binary = kind == "text" and b"\0" in start and start[:2] not in (b"\xff\xfe", b"\xfe\xff")
    if binary or not start or path.suffix.lower() in (".xlsx", ".ods", ".zip"):
        raise KronspecError(
            f"{path}: is {'not a format that kronspec reads' if start else 'empty'}. "
            "Unpack it if it is compressed, or save it as CSV in UTF-8."
        )
    return kind


def _read_text(paths: list[Path], hints: Hints) -> Raw:
    if hints.times is not None and len(paths) == 1:
        return read_arrays(paths[0], {"flux": read_numbers(paths[0])}, hints)
    keys = dict.fromkeys([*ROLES["time"], *ROLES["wavelength"], *ROLES["flux"]])
    keys |= dict.fromkeys(map(normalise, hints.columns.values()))
    try:
        tables = [read_table(path, keys=keys, heading=hints.heading) for path in paths]
    except NoHeadingError as error:
        raise KronspecError(
            f"{str(error).partition(' that names')[0]} that names a time or a flux. Name the "
            "columns with --column ROLE=NAME, or with --heading time,flux,flux_err if they have no "
            "names. For a bare matrix, give --times and --wavelengths."
        ) from error
    for table in (table for table in tables if not len(table.lines)):
        raise KronspecError(f"{table.path}: has no rows of data. Give a file that has.")
    roles = roles_in(paths[0], tables[0].cells, hints.columns)
    if len(tables) == 1 and "flux" not in roles:
        if "time" in roles and "wavelength" not in roles:
            return read_wide(tables[0], roles, hints)
        if "time" not in roles:
            return read_transposed(tables[0], roles)
    return read_long(tables, hints)
