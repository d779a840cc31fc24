"""FITS and HDF5 files: whether they are whole, and which code wrote them."""

import warnings
from pathlib import Path

import h5py
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from kronspec.data.limits import decoding
from kronspec.data.readers import chromatic, eureka, x1dints
from kronspec.data.readers.exoiris import read_exoiris
from kronspec.data.readers.exotedrf import read_exotedrf
from kronspec.data.readers.raw import Hints, Raw
from kronspec.data.readers.stored import read_stored
from kronspec.errors import KronspecError


def read_hdf5(path: Path, hints: Hints) -> list[Raw]:
    with decoding(path), h5py.File(path) as file:
        if "format_version" in file.attrs and "flux" in file:
            return [read_stored(path, file)]
        if all(name in file for name in eureka.LIGHT_CURVES):
            return [eureka.read_stage4(path, file, hints)]
        if all(name in file for name in eureka.SPECTRA):
            return eureka.read_stage3(path, file, hints)
        if any("DIMENSION_LIST" in file[n].attrs for n in chromatic.FLUXES if n in file):
            return [chromatic.read_xarray(path, hints)]
    raise KronspecError(
        f"{path}: is HDF5, but has no light curves that kronspec knows. Give the SpecData.h5 or "
        "LCData.h5 of Eureka!, an xarray file with a flux, or light curves that kronspec stored."
    )


def read_netcdf3(path: Path, hints: Hints) -> Raw:
    with decoding(path):
        return chromatic.read_xarray(path, hints)


def read_fits(paths: list[Path], hints: Hints) -> list[Raw]:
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
                raise KronspecError(
                    f"{path}: is FITS, but not as the JWST pipeline (x1dints), exoTEDRF, chromatic "
                    "or ExoIris writes light curves. Save them as a table or as arrays."
                )
    return raws + x1dints.joined_segments(segments, hints)
