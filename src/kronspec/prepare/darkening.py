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
from kronspec.data.findings import Topic
from kronspec.errors import KronspecError, UnreachableError
from kronspec.prepare.observation import Observation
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


def add_limb_darkening(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    """Return them with one law, and with the coefficients of the star if one is given."""
    if spec.eclipse:
        if not (spec.law or spec.star):
            return observations
        unused = "An eclipse has no limb darkening, so --law and --star play no part."
        return [observations[0].noting(Topic.LIMB_DARKENING, unused), *observations[1:]]
    grids = [own.curves for own in observations]
    stated = [curves.law for curves in grids if curves.limb_darkening is not None]
    law = spec.law or max(stated or [grids[0].law], key=lambda law: LAWS[law].size)
    if law == "quadratic" and not spec.law and spec.default_priors and spec.method == "2d":
        law = "auto"
    if spec.star is None:
        return [_in_law(own, law) for own in observations]
    model = modelled(spec.star, spec.intensities, np.vstack([bands_of(curves) for curves in grids]))
    error = round(float(np.interp(spec.star[0], *_MODEL_ERROR)), 3)
    ends, found = np.cumsum([len(curves.edges) for curves in grids]), []
    for own, rows in zip(
        observations, np.split(fitted(law, model.profiles), ends[:-1]), strict=True
    ):
        note = f"Limb darkening: {_named(law)}, with priors for {described(spec.star)} from "
        note += f"{model.source}. They allow the models an error of {error:g}."
        if own.curves.limb_darkening is not None:
            note += " The data's own coefficients are not used."
        own = replace(
            own,
            curves=replace(own.curves, law=law, limb_darkening=rows),
            event=own.event | {"model_error": error},
            stellar_models=model.checksums,
        )
        found.append(own.noting(Topic.LIMB_DARKENING, note))
    return found


def bands_of(curves: LightCurves) -> NDArray:
    """A channel of unknown width gets the star's limb darkening about its centre."""
    return np.where(np.isnan(curves.edges), np.outer(curves.wavelength, [0.95, 1.05]), curves.edges)


def _in_law(observation: Observation, law: str) -> Observation:
    old, coefficients = observation.curves.law, observation.curves.limb_darkening
    if old == law:
        return observation
    curves = replace(observation.curves, law=law, limb_darkening=None)
    if coefficients is None:
        return replace(observation, curves=curves)
    curves = replace(curves, limb_darkening=converted(coefficients, old, law))
    note = f"Limb darkening: {_named(law)}, with priors from the data's {old} coefficients."
    return replace(observation, curves=curves).noting(Topic.LIMB_DARKENING, note)


def _named(law: str) -> str:
    return "the quadratic law with room to depart from it" if law == "auto" else f"the {law} law"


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
