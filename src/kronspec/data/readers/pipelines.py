"""The light curves of other codes: Eureka!'s Stage 4, and ExoIris."""

import warnings
from pathlib import Path

import h5py
import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from kronspec.data.limits import check_shape
from kronspec.data.readers.raw import Channels, Hints, Raw
from kronspec.errors import KronspecError, suggest

_EUREKA = ("data", "time", "wavelength")


def read_eureka(path: Path, file: h5py.File) -> Raw:
    """An LCData.h5 file, in whose mask True marks a bad point."""
    if absent := [name for name in _EUREKA if name not in file]:
        raise KronspecError(
            f"{path}: is HDF5, but has no {absent[0]!r}. Give the LCData.h5 of Eureka!'s Stage 4, "
            "or light curves that kronspec stored."
        )
    shape = len(file["wavelength"]), len(file["time"])
    if file["data"].shape != shape:
        raise KronspecError(
            f"{path}: its data have shape {file['data'].shape}, not {shape}. Run Stage 4 again."
        )
    check_shape(path, *shape)
    arrays = {
        n: np.asarray(v, dtype=float) for n, v in file.items() if n in (*_EUREKA, "err", "mask")
    }
    limits = [file[name][()] for name in ("wave_low", "wave_hi") if name in file]
    series = [name for name in file if name.startswith(("centroid", "scandir", "drift"))]
    return Raw(
        flux=np.where(arrays.get("mask", 0), np.nan, arrays["data"]),
        error=arrays.get("err"),
        time=arrays["time"],
        time_label=str(file["time"].attrs.get("time_units", "")),
        channels=Channels(
            centre=arrays["wavelength"],
            unit=str(file["wavelength"].attrs.get("wave_units", "microns")),
            edges=np.column_stack(limits) if len(limits) == 2 else None,
        ),
        regressors={
            n: np.asarray(file[n], dtype=float) for n in series if file[n].shape == shape[1:]
        },
        notes=["Layout: Eureka! Stage 4. Its masked points are left out."],
    )


def read_exoiris(path: Path, hints: Hints) -> Raw:
    """One data set of a FITS file, in whose mask 1 marks a good point."""
    with warnings.catch_warnings(action="ignore", category=AstropyWarning), fits.open(path) as hdus:
        names = [hdu.name.removeprefix("DATA_") for hdu in hdus if hdu.name.startswith("DATA_")]
        if not names:
            raise KronspecError(
                f"{path}: is FITS, but has no extension DATA_… as ExoIris writes. "
                "Save the light curves as a table or as arrays."
            )
        name = hints.dataset.upper() if hints.dataset else names[0] if len(names) == 1 else ""
        if name not in names:
            raise KronspecError(f"{path}: choose a data set with --dataset. {suggest(name, names)}")
        check_shape(path, *hdus[f"DATA_{name}"].shape[1:])
        time, wavelength, (flux, error) = (
            np.array(hdus[f"{kind}_{name}"].data, dtype=float) for kind in ("TIME", "WAVE", "DATA")
        )
        if f"MASK_{name}" in hdus:
            flux = np.where(hdus[f"MASK_{name}"].data, flux, np.nan)
    return Raw(
        flux=flux,
        error=error,
        time=time,
        channels=Channels(centre=wavelength, unit="um"),
        notes=[f"Layout: ExoIris, data set {name}. Its masked points are left out."],
    )
