"""ExoIris's FITS files, of one data set or several."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.limits import check_readable
from kronspec.data.readers.exposure_time import exposure_in
from kronspec.data.readers.raw import Channels, Hints, Raw, instrument_in, unused
from kronspec.data.readers.sets import chosen

_KINDS = ("TIME", "WAVE", "DATA", "MASK", "COVS")


def read_exoiris(path: Path, hdus: fits.HDUList, hints: Hints) -> list[Raw]:
    """Its spectroscopic sets. Broad-band ones, whose extension is FLUX_…, are not used."""
    names = [hdu.name.removeprefix("DATA_") for hdu in hdus if hdu.name.startswith("DATA_")]
    broad = sum(hdu.name.startswith("FLUX_") for hdu in hdus)
    if "DATASET" in hdus and hdus["DATASET"].header.get("NDATA", 0) > len(names) + broad:
        raise ValueError("it lacks a data set that its header lists")
    read = {"DATASET", *(f"{kind}_{name}" for kind in _KINDS for name in names)}
    left = unused(hdu.name for hdu in hdus[1:] if hdu.name not in read)
    return chosen([_read_set(path, hdus, name, left) for name in names], hints)


def _read_set(path: Path, hdus: fits.HDUList, name: str, left: list[str]) -> Raw:
    """In its mask, 1 marks a good point."""
    _, channels, exposures = hdus[f"DATA_{name}"].shape
    check_readable(path, channels, exposures)

    def read(kind: str, *shape: int) -> NDArray:
        if (hdu := hdus[f"{kind}_{name}"]).shape != shape:
            raise ValueError(f"{hdu.name} has shape {hdu.shape}, not {shape}")
        return np.array(hdu.data, dtype=float)

    flux, error = read("DATA", 2, channels, exposures)
    notes = [f"Layout: ExoIris, data set {name}. Its masked points are left out."]
    if f"MASK_{name}" in hdus:
        flux = np.where(read("MASK", channels, exposures), flux, np.nan)
    else:
        notes.append(assumed(f"every point is good. The file has no MASK_{name}: is it whole?"))
    count = min(hdus[f"COVS_{name}"].shape[-1], 1000) if f"COVS_{name}" in hdus else 0
    series: Any = read("COVS", exposures, count).T if count else ()
    return Raw(
        flux=flux,
        error=error,
        time=read("TIME", exposures),
        channels=Channels(centre=read("WAVE", channels), unit="um"),
        regressors={f"cov{i}": values for i, values in enumerate(series)}
        | exposure_in(hdus[0].header, exposures),
        instrument=instrument_in(name),
        notes=notes + left,
        part=name.lower(),
        apart=True,
        files=(path,),
    )
