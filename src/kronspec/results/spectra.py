"""From posterior draws of the depths to a spectrum."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import NDArray

from kronspec.data import LightCurves, Spectrum
from kronspec.data.binning import weights_of
from kronspec.data.quality import quiet
from kronspec.inference.result import Fit, Moments
from kronspec.model.channels import merge_channels
from kronspec.model.components.event import DEPTH, depth_name


def spectrum_of(
    posterior: Fit | Mapping[Any, Any],
    *nights: LightCurves,
    independent: bool = False,
    name: str = DEPTH,
) -> Spectrum:
    """Return the mean and covariance of a fit's depths, by increasing wavelength.

    Args:
        posterior: a `Fit`; or only its ``posterior``, whose sample covariance is noisier.
        nights: the light curves of each data set that was fitted.
        independent: for channels that were fitted apart, whose covariance is diagonal.
        name: which of the model's ``spectra``.
    """
    known, draws = None, posterior
    if isinstance(draws, Fit):
        known, draws = draws.spectra.get(name), draws.posterior
    is_shared = depth_name(name) in draws
    wavelength, edges, names = _channels(nights, is_shared)
    mean, covariance = known or Moments.of(_joined(draws, nights, name))
    order = np.argsort(wavelength, kind="stable")
    covariance = covariance[np.ix_(order, order)]
    weight = np.concatenate([weights_of(night) for night in nights])
    if is_shared:
        weight = np.bincount(np.concatenate(merge_channels(nights).places), weight)
    return Spectrum(
        wavelength=wavelength[order] * units.AA,
        edges=edges[order] * units.AA,
        depth=mean[order],
        covariance=np.diag(np.diag(covariance)) if independent else covariance,
        weight=weight[order],
        meta={
            "source": source_of(nights),
            "credit": credit_of(nights),
            "night": [names[index] for index in order],
        },
    )


def depth_draws(
    posterior: Mapping[Any, Any], nights: Sequence[LightCurves], name: str = DEPTH
) -> NDArray:
    """Return a spectrum's draws, shaped (chain, draw, channel), by increasing wavelength."""
    wavelength = _channels(nights, depth_name(name) in posterior)[0]
    return _joined(posterior, nights, name)[..., np.argsort(wavelength, kind="stable")]


def quiet_channels(posterior: Mapping[Any, Any], nights: Sequence[LightCurves]) -> NDArray:
    """A mask, in the spectrum's order, of those that are not very noisy in every data set."""
    masks = [quiet(night.flux) for night in nights]
    wavelength = _channels(nights, DEPTH in posterior)[0]
    found = np.concatenate(masks)
    if DEPTH in posterior:
        found = np.bincount(np.concatenate(merge_channels(nights).places), found) > 0
    return found[np.argsort(wavelength, kind="stable")]


def source_of(nights: Sequence[LightCurves]) -> str:
    """A result is simulated if any night is; otherwise it is named for the least settled source."""
    sources = {night.source for night in nights}
    return next(s for s in ("simulated", "user", "archive", "published") if s in sources)


def credit_of(nights: Sequence[LightCurves]) -> str:
    """Whose data a result rests on."""
    credits = dict.fromkeys(night.credit for night in nights if night.credit)
    return " ".join(
        f"{', '.join(night.name for night in nights if night.credit == credit)}: {credit}"
        for credit in credits
    )


def _joined(posterior: Mapping[Any, Any], nights: Sequence[LightCurves], spectrum: str) -> NDArray:
    own = depth_name(spectrum)
    names = [own] if own in posterior else [f"{night.name}_{own}" for night in nights]
    return np.concatenate([np.asarray(posterior[name]) for name in names], axis=-1)


def _channels(nights: Sequence[LightCurves], is_shared: bool) -> tuple[NDArray, NDArray, list[str]]:
    """Return the centre and edges of each depth's channel, and the data sets that have it."""
    if not is_shared:
        centres, edges = (
            np.concatenate([getattr(n, k) for n in nights]) for k in ("wavelength", "edges")
        )
        return centres, edges, [night.name for night in nights for _ in night.wavelength]
    centres, edges, places = merge_channels(nights)
    own = {night.name: set(place) for night, place in zip(nights, places, strict=True)}
    return centres, edges, [" + ".join(n for n in own if i in own[n]) for i in range(len(centres))]
