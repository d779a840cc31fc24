"""From posterior draws of the depths to a spectrum."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import NDArray

from kronspec.data import LightCurves, Spectrum


def spectrum_of(
    posterior: Mapping[Any, Any], *nights: LightCurves, independent: bool = False
) -> Spectrum:
    """The mean and covariance of a fit's depths, by increasing wavelength.

    Give the light curves of each night that was fitted. With ``independent``, for channels that
    were fitted apart, the covariance is diagonal by construction.
    """
    draws = depth_draws(posterior, nights)
    draws = draws.reshape(-1, draws.shape[-1])
    covariance = np.atleast_2d(np.cov(draws, rowvar=False))
    order = _order(nights)
    return Spectrum(
        wavelength=np.concatenate([night.wavelength for night in nights])[order] * units.AA,
        edges=np.concatenate([night.edges for night in nights])[order] * units.AA,
        depth=draws.mean(axis=0),
        covariance=np.diag(np.diag(covariance)) if independent else covariance,
        meta={
            "source": source_of(nights),
            "credit": credit_of(nights),
            "night": np.concatenate([[n.name] * len(n.flux) for n in nights])[order].tolist(),
        },
    )


def depth_draws(posterior: Mapping[Any, Any], nights: Sequence[LightCurves]) -> NDArray:
    """(chain, draw, channel), in the spectrum's order."""
    names = ["depth"] if len(nights) == 1 else [f"{night.name}_depth" for night in nights]
    return np.concatenate([np.asarray(posterior[n]) for n in names], axis=-1)[..., _order(nights)]


def source_of(nights: Sequence[LightCurves]) -> str:
    """A result is simulated if any night is; otherwise it is named for the least settled source."""
    sources = {night.source for night in nights}
    return next(s for s in ("simulated", "user", "archive", "published") if s in sources)


def credit_of(nights: Sequence[LightCurves]) -> str:
    """Whose data a result rests on."""
    return " ".join(f"{night.name}: {night.credit}" for night in nights if night.credit)


def _order(nights: Sequence[LightCurves]) -> NDArray:
    return np.argsort(np.concatenate([night.wavelength for night in nights]), kind="stable")
