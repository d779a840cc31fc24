"""A fit's law of limb darkening, and the stellar model that gives its channels their priors."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec._caches import user_cache
from kronspec.data import LightCurves
from kronspec.data.download import Store
from kronspec.data.files import checksum
from kronspec.errors import KronspecError, UnreachableError
from kronspec.prepare.observation import Night, with_note
from kronspec.spec.fit import FitSpec
from kronspec.stars import intensities, limb_darkening
from kronspec.stars.stellar_grid import Node, channel_profiles, corners, described
from kronspec.transit.laws import LAWS, converted, fitted

log = logging.getLogger(__name__)

# Models miss the measured coefficients of stars below about 5000 K by 0.2 (Patel & Espinoza 2022).
_MODEL_ERROR = (4750, 5250), (0.2, 0.1)


class _Modelled(NamedTuple):
    profiles: NDArray
    source: str
    checksums: dict[str, str]


def darkened(spec: FitSpec, nights: list[Night]) -> list[Night]:
    """The nights with one law, and with the coefficients of the star if one is given."""
    if spec.eclipse:
        unused = "An eclipse has no limb darkening, so --law and --star play no part."
        return [with_note(nights[0], unused), *nights[1:]] if spec.law or spec.star else nights
    stated = [n.curves.law for n in nights if n.curves.limb_darkening is not None]
    law = spec.law or max(stated or [nights[0].curves.law], key=lambda law: LAWS[law].size)
    if spec.star is None:
        return [_in_law(night, law) for night in nights]
    model = modelled(spec.star, spec.intensities, np.vstack([_bands(n.curves) for n in nights]))
    error = round(float(np.interp(spec.star[0], *_MODEL_ERROR)), 3)
    note = f"Limb darkening: the {law} law, with priors for {described(spec.star)} from "
    note += f"{model.source}. They allow the models an error of {error:g}."
    ends, found = np.cumsum([len(night.curves.edges) for night in nights]), []
    for night, own in zip(nights, np.split(fitted(law, model.profiles), ends[:-1]), strict=True):
        given = night.curves.limb_darkening is not None
        night = replace(
            night,
            curves=replace(night.curves, law=law, limb_darkening=own),
            event=night.event | {"model_error": error},
            stellar_models=model.checksums,
        )
        found.append(with_note(night, note + " The data's own coefficients are not used." * given))
    return found


def _bands(curves: LightCurves) -> NDArray:
    """A channel of unknown width gets the star's limb darkening about its centre."""
    return np.where(np.isnan(curves.edges), np.outer(curves.wavelength, [0.95, 1.05]), curves.edges)


def _in_law(night: Night, law: str) -> Night:
    old, coefficients = night.curves.law, night.curves.limb_darkening
    if old == law:
        return night
    note = f"Limb darkening: the {law} law."
    if coefficients is not None:
        coefficients = converted(coefficients, old, law)
        note += f" Its priors are fitted to the profiles of the data's {old} coefficients."
    curves = replace(night.curves, law=law, limb_darkening=coefficients)
    return with_note(replace(night, curves=curves), note)


def modelled(star: Node, folder: Path | None, edges: NDArray) -> _Modelled:
    """Only a source that cannot be reached gives way to the next."""
    if folder:
        return _from_grid(star, edges, intensities.models_in(folder), str(folder))
    failures = []
    if limb_darkening.ldtk_reaches(star, edges):
        try:
            found = limb_darkening.ldtk_profiles(star, edges, cache=user_cache() / "ldtk")
            return _Modelled(found[0], limb_darkening.LDTK, found[1])
        except UnreachableError as error:
            failures.append(str(error))
            log.warning("%s Trying ExoTiC-LD's models instead.", error)
    store, name = Store(cache=user_cache() / "intensities"), f"ExoTiC-LD's {intensities.GRID}"
    try:
        models = intensities.served_models()
        return _from_grid(star, edges, models, name, lambda p: intensities.downloaded(p, store))
    except UnreachableError as error:
        raise UnreachableError(
            f"--star: no stellar models are at hand. {' '.join([*failures, str(error)])} Give a "
            "folder of them with --intensities, or leave out --star for wide priors."
        ) from error


def _from_grid(
    star: Node,
    edges: NDArray,
    models: dict[Node, Path],
    name: str,
    fetch: Callable[[Path], Path] = Path,
) -> _Modelled:
    weights = {fetch(models[node]): weight for node, weight in corners(star, models, name).items()}
    profiles = [channel_profiles(intensities.read_intensities(p), edges, str(p)) for p in weights]
    if not np.isfinite(profiles).all():
        raise KronspecError(f"{name}: has no light in a channel. Give --intensities another grid.")
    return _Modelled(
        np.average(profiles, axis=0, weights=list(weights.values())),
        f"{len(weights)} of the models in {name}",
        {str(path): checksum(path) for path in weights},
    )
