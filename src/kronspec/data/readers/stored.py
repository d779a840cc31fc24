"""Light curves that kronspec stored."""

from pathlib import Path

import h5py

from kronspec.data.lightcurves import LightCurves
from kronspec.data.limits import POINTS, check_readable
from kronspec.data.readers.exposure_time import exposure_in
from kronspec.data.readers.raw import Channels, Clock, Raw


def read_stored(path: Path, file: h5py.File) -> Raw:
    """With the flux in counts again, where they are known."""
    check_readable(path, *file["flux"].shape)
    sizes = {name: getattr(array, "nbytes", 0) for name, array in file.items()}
    if sum(sizes.values()) > 3 * 8 * min(POINTS, 1000 * file["flux"].size):
        raise ValueError(f"{max(sizes, key=lambda name: sizes[name])} is too large for its flux")
    curves = LightCurves.read(path)
    level = 1 if curves.counts is None else curves.counts[:, None]
    return Raw(
        flux=curves.flux * level,
        error=None if curves.flux_err is None else curves.flux_err * level,
        time=curves.time,
        channels=Channels(
            centre=curves.wavelength,
            unit="Å",
            edges=curves.edges,
            limb_darkening=curves.limb_darkening,
            law=curves.law,
        ),
        regressors=curves.regressors | exposure_in(file.attrs, len(curves.time)),
        instrument=curves.instrument,
        relative=curves.counts is None,
        notes=list(curves.notes),
        files=(path,),
        clock=Clock(curves.time_zero, curves.time_axis, curves.time_origin),
        stored=curves,
    )
