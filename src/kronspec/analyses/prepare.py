"""The light curves that each analysis fits, made from a night's."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from astropy.stats import sigma_clipped_stats
from scipy.ndimage import median_filter

from kronspec.data import LightCurves
from kronspec.data.ephemeris import transit_time
from kronspec.data.notes import warned
from kronspec.data.quality import NOISY, bridged, error_factors, quiet, scatter
from kronspec.errors import KronspecError
from kronspec.inference.mean import Mean
from kronspec.transit.atmosphere import line_channels

_WILD = 10  # times the point-to-point scatter
_MOST_NAMED = 12


def in_days(curves: LightCurves, period: float) -> LightCurves:
    """Turn orbital phases into days from mid-transit. Any other times are in days already."""
    if curves.time_axis != "phase":
        return curves
    return replace(curves, time=curves.time * period, time_axis="d")


def from_predicted_transit(curves: LightCurves, planet: dict[str, Any]) -> LightCurves:
    """Count time from the nearest predicted mid-transit. Times without a zero point already do.

    So do all times if the planet is marked as ``located``, which also admits a partial transit.
    """
    if planet.get("located"):
        return curves
    curves = in_days(curves, planet["period"])
    if curves.time_zero is not None:
        reference, middle = transit_time(planet), curves.time_zero + np.median(curves.time)
        predicted = reference + round((middle - reference) / planet["period"]) * planet["period"]
        curves = replace(
            curves, time=curves.time + (curves.time_zero - predicted), time_zero=predicted
        )
    if not curves.time[0] < 0 < curves.time[-1]:
        first, last, zero = np.array([curves.time[0], curves.time[-1], 0]) + (curves.time_zero or 0)
        raise KronspecError(
            f"{curves.name}: times span {first:.2f} to {last:.2f}, but the nearest transit is at "
            f"{zero:.2f}. Check the planet's transit_time and period."
        )
    return curves


def anchored(curves: LightCurves, planet: dict[str, Any], measured_t0: float) -> LightCurves:
    """Give times a zero point, if they lack one: the measured T0 is the reference transit."""
    if curves.time_zero is not None:
        return curves
    return replace(curves, time_zero=transit_time(planet) - measured_t0)


def thinned(curves: LightCurves, planet: dict[str, Any]) -> LightCurves:
    """A few channels, the lines' among them, and about 70 exposures: for ``scale=test``."""
    spread = np.linspace(0, len(curves.flux) - 1, 4).astype(int)
    channels = np.unique([*spread, *line_channels(curves.edges, planet["lines"]).values()])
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


def noisy_channels_named(curves: LightCurves) -> LightCurves:
    """Warn of the channels that are far noisier than the rest."""
    if not len(noisy := np.flatnonzero(~quiet(curves.flux))):
        return curves
    named = ", ".join(f"{i} ({curves.wavelength[i]:.0f} Å)" for i in noisy[:_MOST_NAMED])
    more = f" and {len(noisy) - _MOST_NAMED} more" * (len(noisy) > _MOST_NAMED)
    return warned(
        curves,
        f"In {curves.name}, the scatter of channel{'s' * (len(noisy) > 1)} {named}{more} is over "
        f"{NOISY} times that of the quiet channels. Such a channel has no part in the white light "
        "curve, and its depth may only repeat the prior. --drop-channels leaves it out.",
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
        origins=(),
        credit=credit.strip(),
        truth=truth,
    )


def common_mode_corrected(
    curves: LightCurves, model: Mean, white: xr.Dataset, best: xr.Dataset
) -> LightCurves:
    """Divide by the white light curve's systematics, then subtract its residuals.

    ``white`` and ``best`` are the white fit's ``light_curves`` and best-fit parameters.
    """
    flux, mean, systematics = (white[key].values for key in ("raw_flux", "mean", "systematics"))
    transit = mean / np.asarray(model.baseline({str(k): v.values for k, v in best.items()}))
    predicted = mean + systematics
    # The correction changes the noise and baseline, so only these injected values still apply.
    kept = ("depth", "c1", "c2", "mean_radius", "alpha", "delta_")
    truth = curves.truth and {k: v for k, v in curves.truth.items() if k.startswith(kept)}
    return replace(
        curves, flux=curves.flux / (predicted / transit) - (flux - predicted), truth=truth
    )


def out_of_transit(curves: LightCurves, model: Mean, best: xr.Dataset) -> LightCurves:
    """Drop the exposures between first and fourth contact, with a margin of a tenth of Rp."""
    values = {str(name): value.values for name, value in best.items()}
    separation = np.asarray(model.orbit(values).separation(curves.time))
    return curves.select(exposures=separation > 1 + 1.1 * np.sqrt(values["depth"].max()))
