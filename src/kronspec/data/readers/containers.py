"""FITS and HDF5 files: whether they are whole, and which code wrote them."""

import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from astropy.io import fits
from astropy.table import Table
from astropy.utils.exceptions import AstropyWarning

from kronspec.data.limits import decoding
from kronspec.data.readers import chromatic, eureka, x1dints
from kronspec.data.readers.arrays import read_arrays
from kronspec.data.readers.exoiris import read_exoiris
from kronspec.data.readers.exotedrf import read_exotedrf
from kronspec.data.readers.names import role_of
from kronspec.data.readers.raw import Hints, Raw
from kronspec.data.readers.sets import on_trace
from kronspec.data.readers.stored import read_stored
from kronspec.data.readers.tables import read_tables
from kronspec.data.text_table import from_astropy, name_and_unit
from kronspec.errors import KronspecError


def read_hdf5(path: Path, hints: Hints) -> list[Raw]:
    with decoding(path), h5py.File(path) as file:
        if "format_version" in file.attrs and "flux" in file:
            return [read_stored(path, file)]
        if all(name in file for name in eureka.LIGHT_CURVES):
            return [eureka.read_stage4(path, file, hints)]
        if all(name in file for name in eureka.SPECTRA):
            return eureka.read_stage3(path, file, hints)
        arrays = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        if any("DIMENSION_LIST" in array.attrs for array in arrays.values()):
            return [chromatic.read_xarray(path, hints)]
        raw = read_arrays(path, arrays, hints, file.attrs, "HDF5")
        return [on_trace(raw) if raw.channels else raw]


def read_netcdf3(path: Path, hints: Hints) -> Raw:
    with decoding(path):
        return chromatic.read_xarray(path, hints)


def read_fits(paths: list[Path], hints: Hints, split: bool) -> list[Raw]:
    """Of several files at once, since JWST's segments make one grid."""
    raws: list[Raw] = []
    segments: list[x1dints.Segment] = []
    for path in paths:
        quiet = warnings.catch_warnings(action="ignore", category=AstropyWarning)
        with decoding(path), quiet, path.open("rb") as file, fits.open(file) as hdus:
            names, last = {hdu.name.upper() for hdu in hdus}, hdus[-1].fileinfo()
            file.seek(last["datLoc"] + last["datSpan"])
            needed = hdus[-1].size if hdus[-1].name.startswith("MASK_") else last["datSpan"]
            if file.read(1) == b"X" or path.stat().st_size < last["datLoc"] + needed:
                raise ValueError("it ends inside an extension")
            if "EXTRACT1D" in names:
                segments += x1dints.read_segments(path, hdus)
            elif "FLUXLIKE" in names:
                raws.append(chromatic.read_rainbow(path, hdus, hints))
            elif names & {"FLUX ERR", "FLUX ERR O1"}:
                raws += read_exotedrf(path, hdus, hints)
            elif any(name.startswith("DATA_") for name in names):
                raws += read_exoiris(path, hdus, hints)
            else:
                raws += _read_plain_fits(path, hdus, hints, split)
    return raws + x1dints.joined_segments(segments, hints)


def _read_plain_fits(path: Path, hdus: fits.HDUList, hints: Hints, split: bool) -> list[Raw]:
    """Read each table that has a time as text is read; or else images and columns as arrays."""

    def role(heading: str) -> str:
        chosen = {name.lower(): role for role, name in hints.columns.items()}
        return chosen.get(heading.lower()) or role_of(name_and_unit(heading)[0])

    arrays, tables, header = {}, [], dict(hdus[0].header)
    for hdu in (hdu for hdu in hdus if hdu.size):
        if hdu.is_image:
            unit = hdu.header.get("BUNIT") or hdu.header.get("UNITS", "")
            arrays[f"{hdu.name} ({unit})"] = hdu.data
            continue
        table = Table.read(hdu, unit_parse_strict="silent")
        header |= table.meta
        table.meta = dict(header)
        for name, column in table.columns.items():
            arrays[name] = column[0] if len(table) == 1 else column
        if "time" in map(role, table.colnames):
            tables.append((hdu.name.lower(), table))
    if not arrays:
        raise KronspecError(f"{path}: is FITS, but holds no table or image. Copy it again.")
    if not tables or any(role(name) == "flux" and np.ndim(a) > 1 for name, a in arrays.items()):
        return [read_arrays(path, arrays, hints, header, "arrays in FITS")]
    return [
        replace(raw, part=raw.part or name) if len(tables) > 1 else raw
        for name, table in tables
        for raw in read_tables([from_astropy(path, table)], hints, split)
    ]
