"""The light curves that each analysis fits, made from a night's."""

from dataclasses import replace

import numpy as np
import xarray as xr
from astropy.stats import sigma_clipped_stats
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from kronspec.data import LightCurves
from kronspec.data.quality import NOISY, bridged, error_factors, quiet, scatter
from kronspec.data.units import wavelength_text
from kronspec.transit import Orbit
from kronspec.transit.atmosphere import line_channels

_WILD = 10  # times the point-to-point scatter
_MOST_NAMED = 12


def in_days(curves: LightCurves, period: float) -> LightCurves:
    """Turn orbital phases into days from mid-transit. Any other times are in days already."""
    if curves.time_axis != "phase":
        return curves
    return replace(curves, time=curves.time * period, time_axis="d")


def thinned(curves: LightCurves, lines: dict[str, float]) -> LightCurves:
    """A few channels, the lines' among them, and about 70 exposures: for ``scale=test``."""
    spread = np.linspace(0, len(curves.flux) - 1, 4).astype(int)
    channels = np.unique([*spread, *line_channels(curves.edges, lines).values()])
    return curves.select(channels=channels, exposures=slice(None, None, -(-len(curves.time) // 70)))


def despiked(curves: LightCurves) -> LightCurves:
    """Leave out lone wild points. They would mislead the fit that looks for milder outliers."""
    flux = curves.flux.copy()
    for row, noise in zip(flux, scatter(flux), strict=True):
        present = np.flatnonzero(np.isfinite(row))
        level = median_filter(row[present], 5, mode="mirror")  # which keeps an ingress as it is
        row[present[np.abs(row[present] - level) > _WILD * noise]] = np.nan
    if not (count := np.isnan(flux).sum() - np.isnan(curves.flux).sum()):
        return curves
    note = (
        f"Counted as missing, for lying over {_WILD}σ from their neighbours: {count} of the points."
    )
    return replace(curves, flux=flux, notes=(*curves.notes, note))


def noisy_channels_warning(curves: LightCurves) -> str:
    """Return a text that names the channels that are far noisier than the rest, if any are."""
    if not len(noisy := np.flatnonzero(~quiet(curves.flux))):
        return ""
    named = ", ".join(f"{i} ({wavelength_text(curves.wavelength[i])})" for i in noisy[:_MOST_NAMED])
    if len(noisy) > _MOST_NAMED:
        named += f" and {len(noisy) - _MOST_NAMED} more"
    return (
        f"In {curves.name}, the scatter of {'channels' if len(noisy) > 1 else 'channel'} {named} "
        f"is over {NOISY} times that of the quiet channels. Such a channel has no part in the "
        "white light curve or the mean, and its depth may only repeat the prior. "
        "--drop-channels drops it."
    )


def white_light(curves: LightCurves, *, errors: bool = False) -> LightCurves:
    """The night's white light curve, or else a mean of its channels that imitates one.

    A white light curve sums counts, and counts go as the inverse of a channel's own variance:
    that of its point-to-point steps, less the part that all channels share. With ``errors``
    it keeps the stated errors, as independent ones would add up. Very noisy channels have no part.
    """
    curves = curves.select(channels=quiet(curves.flux))
    flux, gaps = bridged(curves.flux, curves.time), np.isnan(np.diff(curves.flux))
    steps = np.diff(flux)
    own = steps - np.median(steps, axis=0) if len(steps) > 3 else steps
    weights = np.asarray(sigma_clipped_stats(own, gaps, sigma=4, axis=1)[2]) ** -2
    weights /= weights.sum()
    error = None
    if errors and curves.flux_err is not None:
        channel, exposure = error_factors(curves)
        error = np.linalg.norm(weights * channel) * exposure[None]
    credit = curves.credit
    if curves.white is None:
        credit += " The white light curve is a weighted mean of the channels."
    truth = curves.truth and {k: v for k, v in curves.truth.items() if k in ("T0", "a_rs", "b")}
    return replace(
        curves,
        wavelength=np.array([weights @ curves.wavelength]),
        edges=np.array([[curves.edges.min(), curves.edges.max()]]),
        flux=(weights @ flux if curves.white is None else curves.white)[None],
        flux_err=error,
        limb_darkening=None
        if curves.limb_darkening is None
        else weights[None] @ curves.limb_darkening,
        counts=None if curves.counts is None else curves.counts.sum(keepdims=True),
        origins=(),
        credit=credit.strip(),
        truth=truth,
    )


def common_mode_corrected(curves: LightCurves, transit: NDArray, white: xr.Dataset) -> LightCurves:
    """Divide by the white light curve's systematics, then subtract its residuals.

    ``transit`` and ``white`` are the white fit's best transit, and its ``light_curves``.
    """
    flux, mean, systematics = (white[key].values for key in ("raw_flux", "mean", "systematics"))
    predicted = mean + systematics
    # The correction changes the noise and baseline, so only these injected values still apply.
    kept = ("depth", "c1", "c2", "c3", "c4", "mean_radius", "alpha", "delta_")
    truth = curves.truth and {k: v for k, v in curves.truth.items() if k.startswith(kept)}
    return replace(
        curves, flux=curves.flux / (predicted / transit) - (flux - predicted), truth=truth
    )


def out_of_transit(curves: LightCurves, orbit: Orbit, depth: NDArray) -> LightCurves:
    """Drop the exposures between first and fourth contact, with a margin of a tenth of Rp."""
    separation = np.asarray(orbit.separation(curves.time))
    return curves.select(exposures=separation > 1 + 1.1 * np.sqrt(depth.max()))
