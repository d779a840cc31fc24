"""From posterior draws of the depths to a spectrum."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import NDArray

from kronspec.data import LightCurves, Spectrum
from kronspec.data.binning import weights_of
from kronspec.data.phase_curve import DAYSIDE, NIGHTSIDE, TERMS, PhaseCurve
from kronspec.data.quality import quiet
from kronspec.inference.result import Fit, Moments, Spectra
from kronspec.model.channels import merge_channels
from kronspec.model.components.event import DEPTH, depth_name
from kronspec.model.components.limbs import ASYMMETRY

_SIDES = {"morning": -1, "evening": 1}  # the sign of the asymmetry in each limb's depth
LIMBS = (*_SIDES, ASYMMETRY)
"""The spectra of a fit with two limbs, besides their sum."""

_EVENTS = {DAYSIDE: "eclipse", NIGHTSIDE: "eclipse"} | dict.fromkeys(LIMBS, "limb")
"""The label ``event`` of the further spectra that are not (Rp/R*)²."""


def spectra_among(modelled: Collection[str]) -> list[str]:
    """Return the names of the spectra that a fit stores, given those of its model."""
    found = [name for name in modelled if name not in TERMS[2:]]
    if NIGHTSIDE in found and DAYSIDE not in found:  # The eclipse depths are the first spectrum.
        found.insert(1, DAYSIDE)
    if ASYMMETRY in found:
        found[1:1] = _SIDES
    return found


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
        name: which of the fit's spectra.
    """
    draws = posterior.posterior if isinstance(posterior, Fit) else posterior
    parts = _parts(name, draws, nights)
    is_shared = _is_shared(name, draws, nights)
    wavelength, edges, names = _channels(nights, is_shared)
    order = np.argsort(wavelength, kind="stable")
    means, blocks = _moments(posterior, nights, list(parts), order)
    shares = np.array([*parts.values()])
    covariance = np.einsum("j,jakb,k->ab", shares, blocks, shares)
    weight = np.concatenate([weights_of(night) for night in nights])
    if is_shared:
        weight = np.bincount(np.concatenate(merge_channels(nights).places), weight)
    return Spectrum(
        wavelength=wavelength[order] * units.AA,
        edges=edges[order] * units.AA,
        depth=shares @ means,
        covariance=np.diag(np.diag(covariance)) if independent else covariance,
        weight=weight[order],
        meta={
            "source": source_of(nights),
            "credit": credit_of(nights),
            "night": [names[index] for index in order],
            **({"event": _EVENTS[name]} if name in _EVENTS else {}),
        },
    )


def phase_curve_of(fit: Fit, nights: Sequence[LightCurves], dayside: Spectrum) -> PhaseCurve:
    """Return the planet's light in a fit that has a harmonic of it, given its day side."""
    (day,) = _parts(DAYSIDE, fit.posterior, nights)
    terms = [day, *(term for term in TERMS[1:] if _has(term, fit.posterior, nights))]
    wavelength = _channels(nights, _is_shared(DAYSIDE, fit.posterior, nights))[0]
    mean, covariance = _moments(fit, nights, terms, np.argsort(wavelength, kind="stable"))
    return PhaseCurve(dayside=dayside, mean=mean, covariance=covariance)


def depth_draws(
    posterior: Mapping[Any, Any], nights: Sequence[LightCurves], name: str = DEPTH
) -> NDArray:
    """Return a spectrum's draws, shaped (chain, draw, channel), by increasing wavelength."""
    wavelength = _channels(nights, _is_shared(name, posterior, nights))[0]
    parts = _parts(name, posterior, nights).items()
    draws = np.sum([share * _joined(posterior, nights, part) for part, share in parts], axis=0)
    return draws[..., np.argsort(wavelength, kind="stable")]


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


def _has(spectrum: str, posterior: Mapping[Any, Any], nights: Sequence[LightCurves]) -> bool:
    own = depth_name(spectrum)
    return own in posterior or f"{nights[0].name}_{own}" in posterior


def _parts(name: str, posterior: Mapping[Any, Any], nights: Sequence[LightCurves]) -> dict:
    """Return the model's spectra that add up to a stored one, each with its factor."""
    if name == DAYSIDE and not _has(DAYSIDE, posterior, nights):
        return {DEPTH: 1.0}
    if name in _SIDES and _has(ASYMMETRY, posterior, nights):
        return {DEPTH: 0.5, ASYMMETRY: _SIDES[name] / 2}
    return {name: 1.0}


def _is_shared(name: str, posterior: Mapping[Any, Any], nights: Sequence[LightCurves]) -> bool:
    return all(depth_name(part) in posterior for part in _parts(name, posterior, nights))


def _moments(
    fit: Fit | Mapping[Any, Any], nights: Sequence[LightCurves], spectra: list[str], order: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the means (K, M) and the covariance (K, M, K, M), with the channels in this order."""
    known, draws = (fit.spectra, fit.posterior) if isinstance(fit, Fit) else ({}, fit)
    if len(spectra) == 1 and spectra[0] in known:
        mean, covariance = known[spectra[0]]
    elif isinstance(known, Spectra):
        mean, covariance = known.together(spectra)
    else:
        joined = [_joined(draws, nights, name) for name in spectra]
        mean, covariance = Moments.of(np.concatenate(joined, axis=-1))
    places = order + len(order) * np.arange(len(spectra))[:, None]
    return mean[places], covariance[places[..., None, None], places]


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
