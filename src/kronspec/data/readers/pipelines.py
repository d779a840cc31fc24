"""The light curves of other codes, Eureka!'s Stage 4 and ExoIris, and those that we stored."""

import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning
from numpy.typing import NDArray

from kronspec.data.lightcurves import LightCurves
from kronspec.data.limits import POINTS, check_shape, decoding
from kronspec.data.readers.raw import ASSUMED, Channels, Clock, Hints, Raw, unused
from kronspec.errors import KronspecError, suggest

_EUREKA = ("data", "time", "wavelength")


def read_hdf5(path: Path) -> Raw:
    """Eureka!'s light curves, or our own."""
    with decoding(path), h5py.File(path) as file:
        if "format_version" not in file.attrs or "flux" not in file:
            return _read_eureka(path, file)
        check_shape(path, *file["flux"].shape)
        sizes = {name: getattr(array, "nbytes", 0) for name, array in file.items()}
        if sum(sizes.values()) > 3 * 8 * min(POINTS, 1000 * file["flux"].size):
            raise ValueError(
                f"{max(sizes, key=lambda name: sizes[name])} is too large for its flux"
            )
        curves = LightCurves.read(path)
    level = 1 if curves.counts is None else curves.counts[:, None]
    return Raw(
        flux=curves.flux * level,
        error=None if curves.flux_err is None else curves.flux_err * level,
        relative=curves.counts is None,
        instrument=curves.instrument,
        time=curves.time,
        channels=Channels(
            centre=curves.wavelength,
            unit="Å",
            edges=curves.edges,
            limb_darkening=curves.limb_darkening,
        ),
        regressors=curves.regressors,
        notes=list(curves.notes),
        files=(path,),
        clock=Clock(curves.time_zero, curves.time_axis, curves.time_origin),
        stored=curves,
    )


def _read_eureka(path: Path, file: h5py.File) -> Raw:
    """An LCData.h5 file, in whose mask True marks a bad point."""
    if absent := [name for name in _EUREKA if name not in file]:
        raise KronspecError(
            f"{path}: is HDF5, but has no {absent[0]!r}. Give the LCData.h5 of Eureka!'s Stage 4, "
            "or light curves that kronspec stored."
        )
    shape = len(file["wavelength"]), len(file["time"])
    check_shape(path, *shape)
    left = dict.fromkeys(file)

    def read(name: str, wanted: tuple[int, ...]) -> NDArray:
        if file[name].shape != wanted or file[name].dtype.kind not in "biuf":
            raise KronspecError(
                f"{path}: its {name} has shape {file[name].shape}, and not {wanted} numbers. "
                "Run Stage 4 again."
            )
        del left[name]
        return np.asarray(file[name], dtype=float)

    centre, edges = read("wavelength", shape[:1]), None
    if "wave_low" in file and "wave_hi" in file:
        edges = np.column_stack([read(name, shape[:1]) for name in ("wave_low", "wave_hi")])
    elif "wave_err" in file:
        edges = centre[:, None] + np.outer(read("wave_err", shape[:1]), [-1, 1])
    series = [name for name in file if name.startswith(("centroid", "scandir", "drift"))]
    raw = Raw(
        flux=np.where(read("mask", shape) if "mask" in file else 0, np.nan, read("data", shape)),
        error=read("err", shape) if "err" in file else None,
        time=read("time", shape[1:]),
        time_label=_text(file["time"].attrs.get("time_units", "")),
        channels=Channels(
            centre=centre, unit=_text(file["wavelength"].attrs.get("wave_units", "um")), edges=edges
        ),
        regressors={n: read(n, shape[1:]) for n in series if file[n].shape == shape[1:]},
        notes=["Layout: Eureka! Stage 4. Its masked points are left out."],
        files=(path,),
    )
    raw.notes += unused(name for name in left if name not in ("wave_mid", "wave_err"))
    return raw


def _text(attribute: Any) -> str:
    return attribute.decode() if isinstance(attribute, bytes) else str(attribute)


def read_exoiris(path: Path, hints: Hints) -> list[Raw]:
    """The data sets of a FITS file, or the one that is asked for."""
    quiet = warnings.catch_warnings(action="ignore", category=AstropyWarning)
    with decoding(path), quiet, path.open("rb") as file, fits.open(file) as hdus:
        names = [hdu.name.removeprefix("DATA_") for hdu in hdus if hdu.name.startswith("DATA_")]
        last = hdus[-1].fileinfo()
        file.seek(last["datLoc"] + last["datSpan"])
        needed = hdus[-1].size if hdus[-1].name.startswith("MASK_") else last["datSpan"]
        if file.read(1) == b"X" or path.stat().st_size < last["datLoc"] + needed:
            raise ValueError("it ends inside an extension")
        if not names:
            raise KronspecError(
                f"{path}: is FITS, but has no extension DATA_… as ExoIris writes. "
                "Save the light curves as a table or as arrays."
            )
        if "DATASET" in hdus and hdus["DATASET"].header.get("NDATA", 0) > len(names):
            raise ValueError("it lacks a data set that its header lists")
        if hints.dataset and (name := hints.dataset.upper()) not in names:
            raise KronspecError(f"{path}: choose a data set with --dataset. {suggest(name, names)}")
        raws = [_read_set(path, hdus, name) for name in ([name] if hints.dataset else names)]
        read = {f"{kind}_{n}" for kind in ("TIME", "WAVE", "DATA", "MASK", "COVS") for n in names}
        left = [hdu.name for hdu in hdus[1:] if hdu.name not in (*read, "DATASET")]
    for raw, name in zip(raws, names, strict=False):
        raw.notes += unused(left)
        if len(raws) > 1:
            raw.part, raw.apart = name.lower(), True
    return raws


def _read_set(path: Path, hdus: fits.HDUList, name: str) -> Raw:
    """In its mask, 1 marks a good point."""
    _, channels, exposures = hdus[f"DATA_{name}"].shape
    check_shape(path, channels, exposures)

    def read(kind: str, *shape: int) -> NDArray:
        if (hdu := hdus[f"{kind}_{name}"]).shape != shape:
            raise ValueError(f"{hdu.name} has shape {hdu.shape}, not {shape}")
        return np.array(hdu.data, dtype=float)

    flux, error = read("DATA", 2, channels, exposures)
    notes = [f"Layout: ExoIris, data set {name}. Its masked points are left out."]
    if f"MASK_{name}" in hdus:
        flux = np.where(read("MASK", channels, exposures), flux, np.nan)
    else:
        notes.append(f"{ASSUMED}every point is good. The file has no MASK_{name}: is it whole?")
    count = min(hdus[f"COVS_{name}"].shape[-1], 1000) if f"COVS_{name}" in hdus else 0
    series: Any = read("COVS", exposures, count).T if count else ()
    return Raw(
        flux=flux,
        error=error,
        time=read("TIME", exposures),
        channels=Channels(centre=read("WAVE", channels), unit="um"),
        regressors={f"cov{i}": values for i, values in enumerate(series)},
        notes=notes,
        options=("dataset",),
        files=(path,),
    )
