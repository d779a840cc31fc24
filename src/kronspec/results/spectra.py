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
from kronspec.model.components.event import DEPTH


def spectrum_of(
    posterior: Fit | Mapping[Any, Any], *nights: LightCurves, independent: bool = False
) -> Spectrum:
    """The mean and covariance of a fit's depths, by increasing wavelength.

    Args:
        posterior: a `Fit`; or only its ``posterior``, whose sample covariance is noisier.
        nights: the light curves of each data set that was fitted.
        independent: for channels that were fitted apart, whose covariance is diagonal.
    """
    known, draws = (
        (posterior.depths, posterior.posterior) if isinstance(posterior, Fit) else (None, posterior)
    )
    wavelength, edges, names = _channels(draws, nights)
    mean, covariance = known or Moments.of(_joined(draws, nights))
    order = np.argsort(wavelength, kind="stable")
    covariance = covariance[np.ix_(order, order)]
    weight = np.concatenate([weights_of(night) for night in nights])
    if DEPTH in draws:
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


def depth_draws(posterior: Mapping[Any, Any], nights: Sequence[LightCurves]) -> NDArray:
    """(chain, draw, channel), in the spectrum's order."""
    return _joined(posterior, nights)[
        ..., np.argsort(_channels(posterior, nights)[0], kind="stable")
    ]


def quiet_channels(posterior: Mapping[Any, Any], nights: Sequence[LightCurves]) -> NDArray:
    """A mask, in the spectrum's order, of those that are not very noisy in every data set."""
    masks = [quiet(night.flux) for night in nights]
    wavelength = _channels(posterior, nights)[0]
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


def _joined(posterior: Mapping[Any, Any], nights: Sequence[LightCurves]) -> NDArray:
    names = [DEPTH] if DEPTH in posterior else [f"{night.name}_{DEPTH}" for night in nights]
    return np.concatenate([np.asarray(posterior[name]) for name in names], axis=-1)


def _channels(
    posterior: Mapping[Any, Any], nights: Sequence[LightCurves]
) -> tuple[NDArray, NDArray, list[str]]:
    """The centre and edges of each depth's channel, and the data sets that have it."""
    if DEPTH not in posterior:
        centres, edges = (
            np.concatenate([getattr(n, k) for n in nights]) for k in ("wavelength", "edges")
        )
        return centres, edges, [night.name for night in nights for _ in night.wavelength]
    centres, edges, places = merge_channels(nights)
    own = {night.name: set(place) for night, place in zip(nights, places, strict=True)}
    return centres, edges, [" + ".join(n for n in own if i in own[n]) for i in range(len(centres))]
