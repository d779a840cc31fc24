"""The sizes in a data set to which default priors are scaled."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.data.quality import bridged, quiet, scatter
from kronspec.data.units import wavelength_text
from kronspec.errors import KronspecError, suggest


class Scales(NamedTuple):
    """In relative flux. A very noisy channel needs room for its own baseline, and sets no more."""

    noise: NDArray  # each channel's point-to-point scatter
    typical_noise: float
    level: NDArray  # each channel's flux out of transit
    dip: float  # a rough depth
    swing: float  # twice the largest range of a channel's flux, and at least 0.01
    widest: float  # the same, very noisy channels included


@functools.lru_cache(maxsize=64)
def scales_of(curves: LightCurves) -> Scales:
    flux = bridged(curves.flux, curves.time)
    noise, used = scatter(curves.flux), quiet(curves.flux)
    low, middle, level, high = np.asarray(np.percentile(flux, [2, 50, 80, 98], axis=1))
    swings = np.maximum(0.01, 2 * np.maximum(high - low, np.abs(high - 1)))
    top, bottom = np.percentile(flux[used].mean(axis=0), [80, 10])
    return Scales(
        noise=noise,
        typical_noise=noise[used].mean(),
        level=np.asarray(np.where(used, level, middle)),
        dip=max(1 - bottom / top, 1e-4),
        swing=swings[used].max(),
        widest=swings.max(),
    )


def check_scatter(curves: LightCurves) -> None:
    """Raise unless every channel has noise to which priors can be scaled."""
    if not np.all(noisy := scales_of(curves).noise > 0):
        raise KronspecError(
            f"{curves.name}: the channel at {wavelength_text(curves.wavelength[np.argmin(noisy)])} "
            "has no scatter. Drop it (--drop-channels), or give the flux with more digits."
        )


def standardised(curves: LightCurves, names: Sequence[str]) -> dict[str, NDArray]:
    """Regressors with zero mean and unit variance."""
    found = {}
    for name in names:
        if name not in curves.regressors:
            remedy = suggest(name, curves.regressors) if curves.regressors else "It has none."
            raise KronspecError(f"{curves.name}: has no regressor {name!r}. {remedy}")
        if not re.fullmatch(r"\w+", name, re.ASCII) or name in ("t", "CM", "FCM", "HFS", "WSS"):
            raise KronspecError(f"{curves.name}: {name!r} cannot name a parameter. Rename it.")
        if not np.ptp(values := curves.regressors[name]):
            raise KronspecError(f"{curves.name}: the regressor {name} is constant. Leave it out.")
        found[name] = (values - values.mean()) / values.std()
    return found
