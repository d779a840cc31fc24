"""Which files are meant, and which reader each needs. Content decides, and not the extension."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kronspec.data.readers import pacman
from kronspec.data.readers.arrays import read_arrays
from kronspec.data.readers.containers import read_fits, read_hdf5, read_netcdf3
from kronspec.data.readers.names import names_of, role_of
from kronspec.data.readers.numpy_files import load_arrays
from kronspec.data.readers.pickles import is_pickle, refusal
from kronspec.data.readers.raw import Hints, Raw, unused
from kronspec.data.readers.tables import read_tables
from kronspec.data.text_table import (
    NoHeadingError,
    TextTable,
    name_and_unit,
    normalise,
    read_numbers,
    read_table,
)
from kronspec.errors import KronspecError

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".ecsv", ".tbl", ".xls"}
_SUFFIXES |= {".npy", ".npz", ".h5", ".hdf5", ".nc", ".xc", ".fits"}
_MAGIC = {b"\x89HDF": "hdf5", b"SIMPLE  =": "fits", b"\x93NUMPY": "numpy", b"PK\x03\x04": "numpy"}
_MAGIC |= {b"CDF\x01": "netcdf3", b"CDF\x02": "netcdf3"}
_BY_PRODUCTS = {  # of PACMAN, Eureka!, the JWST pipeline and exoTEDRF
    r"(speclc.*|lc_spec)\.txt": r"(lc_white|diagnostics|background)\.txt|wvl_table\.dat",
    r".*(Spec|LC)Data\.h5": r".*(_Meta_Save\.(dat|h5)|_Table_Save\.txt|FluxData.*\.h5)",
    r".*x1dints\.fits": r"jw.*_(uncal|rate|rateints|cal|calints|crfints|whtlt)\.(fits|ecsv)",
    r".*_spectra_fullres\.fits": r".*_centroids\.csv|.*(step|[Pp]rofile.*|Model)\.fits",
}


def find_files(given: str | Path | Sequence[str | Path]) -> list[Path]:
    """In the order given; but files in alphabetical order go by their numbers: 2 before 10."""
    paths: list[Path] = []
    for path in (
        Path(p).expanduser() for p in ([given] if isinstance(given, str | Path) else given)
    ):
        if path.is_dir():
            found = [p for p in path.glob("[!.]*") if p.suffix.lower() in _SUFFIXES]
            found = found or list(path.glob("*.pickle"))  # to say what to do with them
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


def read_files(
    given: str | Path | Sequence[str | Path], hints: Hints, notes: list[str], *, split: bool
) -> list[Raw]:
    """What each file holds, in the order of the files. ``split`` heeds a column of visits."""
    split = split and hints.columns.get("visit", "").lower() != "none"
    found = find_files(given)
    once = {path.resolve(): path for path in reversed(found)}
    if len(once) < len(found):
        notes.append("A file that is given twice is read once.")
    for folder in [given] if isinstance(given, str | Path) else given:
        inside = sorted(Path(folder).expanduser().glob("[!.]*"))
        notes += unused(ascii(path.name) for path in inside if path.resolve() not in once)
    axes = [
        Path(p).resolve() for p in (hints.wavelengths, hints.times) if isinstance(p, str | Path)
    ]
    paths = [p for p in dict.fromkeys(found) if once[p.resolve()] == p]
    paths = [p for p in paths if p.resolve() not in axes] or paths  # they may lie among the rest
    others = _by_products(paths)
    notes += unused(path.name for path in others)
    paths = [path for path in paths if path not in others]
    kinds: dict[str, list[Path]] = {kind: [] for kind in ("text", *_MAGIC.values())}
    for path in paths:
        kinds[_kind(path)].append(path)
    raws = _read_numpy(kinds["numpy"], hints) + _read_text(kinds["text"], hints, split)
    raws += read_fits(kinds["fits"], hints, split)
    raws += [raw for path in kinds["hdf5"] for raw in read_hdf5(path, hints)]
    raws += [read_netcdf3(path, hints) for path in kinds["netcdf3"]]
    place = {path: i for i, path in enumerate(paths)}
    return sorted(raws, key=lambda raw: place[raw.files[0]])


def _by_products(paths: list[Path]) -> list[Path]:
    """The files that a pipeline writes beside those of its light curves."""
    found = {p.with_name(p.name.replace("LCData", "SpecData")) for p in paths if "LCData" in p.name}
    for wanted, others in _BY_PRODUCTS.items():
        folders = {path.parent for path in paths if re.fullmatch(wanted, path.name)}
        found |= {p for p in paths if p.parent in folders and re.fullmatch(others, p.name)}
    return [path for path in paths if path in found]


def _kind(path: Path) -> str:
    try:
        with path.open("rb") as file:
            start = file.read(2000)
    except OSError as error:
        raise KronspecError(f"{path}: {error.strerror}. Check the path.") from error
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")
    if is_pickle(path, start):
        raise refusal(path)
    binary = kind == "text" and b"\0" in start and start[:2] not in (b"\xff\xfe", b"\xfe\xff")
    if binary or not start or path.suffix.lower() in (".xlsx", ".ods", ".zip"):
        raise KronspecError(
            f"{path}: is {'not a format that kronspec reads' if start else 'empty'}. "
            "Unpack it if it is compressed, or save it as CSV in UTF-8."
        )
    return kind


def _read_numpy(paths: list[Path], hints: Hints) -> list[Raw]:
    """Each file with a flux is a grid. Files without one, such as time.npy, complete it."""
    files = {path: load_arrays(path) for path in paths}
    chosen = [n for r, n in hints.columns.items() if r == "flux" or role_of(r) == "flux"]

    def is_flux(heading: str) -> bool:
        name = name_and_unit(heading)[0]
        return name == normalise(chosen[0]) if chosen else role_of(name) == "flux"

    owners = [path for path, arrays in files.items() if any(map(is_flux, arrays))]
    if not owners:  # bare matrices
        owners = paths if hints.times is not None else paths[:1]
    raws = []
    for owner in owners:
        folders = {path.parent for path in owners} - {owner.parent}
        helpers = [path for path in paths if path not in owners and path.parent not in folders]
        arrays: dict[str, Any] = dict(files[owner])
        for path in helpers:
            for name in files[path].keys() & arrays.keys():
                raise KronspecError(f"{path}: {owner} has its {name} already. Leave one out.")
            arrays |= files[path]
        raws.append(read_arrays(owner, arrays, hints))
    return raws


def _read_text(paths: list[Path], hints: Hints, split: bool) -> list[Raw]:
    if hints.times is not None and len(paths) == 1:
        return _read_matrices(paths, hints)
    keys = dict.fromkeys(names_of("time", "wavelength", "flux"))
    keys |= dict.fromkeys(map(normalise, hints.columns.values()))
    described = hints.heading or {"time", "flux", "wavelength"} & hints.columns.keys()
    raws: list[Raw] = []
    alike: dict[object, list[TextTable]] = {}
    for path in paths:
        try:
            table = read_table(path, keys=keys, heading=hints.heading)
        except NoHeadingError as error:
            if hints.times is not None:
                return _read_matrices(paths, hints)
            if (columns := pacman.bare_columns(path)) is None:
                raise KronspecError(
                    f"{str(error).partition(' that names')[0]} that names a time or a flux. Name "
                    "the columns with --column ROLE=NAME, or with --heading time,flux,flux_err if "
                    "they have no names. For a bare matrix, give --times and --wavelengths."
                ) from error
        else:
            if not len(table.lines):
                raise KronspecError(f"{path}: has no rows of data. Give a file that has.")
            if described or (columns := pacman.named_columns(table)) is None:
                layout = frozenset(table.cells), frozenset(table.units.items())
                alike.setdefault(layout, []).append(table)
                continue
        raws += pacman.read_pacman(path, columns, split=split)
    return raws + [raw for same in alike.values() for raw in read_tables(same, hints, split)]


def _read_matrices(paths: list[Path], hints: Hints) -> list[Raw]:
    return [read_arrays(path, {"flux": read_numbers(path)}, hints) for path in paths]
