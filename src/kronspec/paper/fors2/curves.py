"""From the stars' counts to normalised light curves."""

import logging
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.data.lightcurves import LightCurves, channel_edges
from kronspec.errors import KronspecError
from kronspec.paper.fors2.instrument import ARCSEC_PER_PIXEL

log = logging.getLogger(__name__)


def light_curves(photometry: xr.Dataset, **labels: Any) -> LightCurves:
    """The target over the sum of its comparisons, scaled to 1 out of transit."""
    name = photometry.attrs["name"]
    kept = photometry.isel(exposure=photometry["rejected"].values == "")
    time = kept["time"].values
    counts, variance = (kept[key].values for key in ("counts", "counts_variance"))
    target, comparison = counts[0], np.nansum(counts[1:], axis=0)
    if np.any(target <= 0) or np.any(comparison <= 0):
        raise KronspecError(f"{name}: a star has no light in some channel. Narrow the bins' range.")
    ratio = target / comparison
    ratio /= _baseline(name, time, ratio, photometry.attrs["transit_duration"])[:, None]
    relative = variance[0] / target**2 + np.nansum(variance[1:], axis=0) / comparison**2

    star = kept.isel(star=0)
    regressors = {
        "airmass": star["airmass"].values,
        "seeing": star["fwhm"].values * ARCSEC_PER_PIXEL,
        "drift_x": star["shift"].values - np.median(star["shift"].values),
        "drift_y": star["offset"].values,
        "rotator_angle": star["rotator_angle"].values,
        "sky": star["sky"].values,
    }
    for key in [key for key, values in regressors.items() if not np.isfinite(values).all()]:
        log.warning("%s: some headers give no %s, so it is not kept as a regressor.", name, key)
        del regressors[key]
    if "rotator_angle" in regressors:
        regressors["rotator_angle"] = np.unwrap(regressors["rotator_angle"], period=360)
    edges = channel_edges(photometry["boundaries"].values)
    return LightCurves(
        time=time,
        time_zero=float(photometry.attrs["time_zero"]),
        wavelength=edges.mean(axis=1),
        edges=edges,
        flux=ratio,
        flux_err=ratio * np.sqrt(relative),
        # Dividing first, channel by channel, cancels extinction between stars of unlike colour.
        white=np.average(ratio, axis=0, weights=np.median(target, axis=1)),
        regressors=regressors,
        name=name,
        **labels,
    )


def _baseline(name: str, time: NDArray, ratio: NDArray, duration: float) -> NDArray:
    """Each curve's out-of-transit level at mid-transit, which is what the fits call F_oot."""
    before, after = time < -duration / 2, time > duration / 2
    outside = before | after
    if outside.sum() < 3 or outside.all():
        raise KronspecError(
            f"{name}: the exposures run from {time[0]:+.3f} to {time[-1]:+.3f} d about the nearest "
            f"transit, and {outside.sum()} of {len(time)} are outside it. Check the planet's "
            "transit_time and period, and transit_duration in config/reduction.yaml."
        )
    if min(before.sum(), after.sum()) < 3:
        return np.median(ratio[:, outside], axis=1)
    return np.polyfit(time[outside], ratio[:, outside].T, 1)[1]
