"""exoTEDRF's spectra, *_spectra_fullres.fits."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from kronspec.data.limits import check_readable
from kronspec.data.readers.exposure_time import exposure_in
from kronspec.data.readers.raw import Channels, Hints, Raw, instrument_in
from kronspec.data.readers.sets import chosen


def read_exotedrf(path: Path, hdus: fits.HDUList, hints: Hints) -> list[Raw]:
    """A set for each order of SOSS, whose extensions end in O1 and O2; or else one."""
    ends = [name[4:] for name in ("FLUX", "FLUX O1", "FLUX O2", "FLUX O3") if name in hdus]
    return chosen([_read_order(path, hdus, end) for end in ends], hints)


def _read_order(path: Path, hdus: fits.HDUList, end: str) -> Raw:
    exposures, count = shape = hdus[f"FLUX{end}"].shape
    check_readable(path, count, exposures)

    def read(name: str, *shapes: tuple[int, ...]) -> NDArray:
        if (hdu := hdus[name]).shape not in shapes:
            raise ValueError(f"{name} has shape {hdu.shape}, not {shapes[0]}")
        return np.array(hdu.data, dtype=float)

    def of_channels(name: str) -> NDArray:
        return np.atleast_2d(read(name + end, (count,), shape))[0]  # some repeat it for each time

    if f"WAVE{end}" in hdus:
        centre = of_channels("WAVE")
        edges = centre[:, None] + np.outer(of_channels("WAVE ERR"), [-1, 1])
    else:  # before version 2.2
        edges = np.column_stack([of_channels("WAVE LOW"), of_channels("WAVE UP")])
        centre = edges.mean(axis=1)
    instrument = instrument_in(hdus[0].header.get("INST"))
    if instrument == "niriss" and not end:  # those versions call every instrument so
        instrument = "miri" if np.any(centre > 7) else "nirspec"
    time = read("TIME", (exposures,))
    return Raw(
        flux=read(f"FLUX{end}", shape).T,
        error=read(f"FLUX ERR{end}", shape).T,
        time=time,
        time_label="BJD_TDB" if np.any(time > 2.4e6) else "BMJD_TDB",
        channels=Channels(centre=centre, unit="um", edges=edges),
        regressors=exposure_in(hdus[0].header, exposures),
        instrument=instrument,
        notes=["Layout: exoTEDRF's spectra, in which it has replaced outliers."],
        files=(path,),
        part=end.replace(" O", "order"),
        apart=True,
    )
