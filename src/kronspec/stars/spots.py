"""The factor by which unocculted spots and faculae change a transit's depth."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from astropy import units
from astropy.units import Quantity
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from kronspec._caches import user_cache
from kronspec._precision import float64
from kronspec.data.download import Store
from kronspec.data.files import checksum
from kronspec.errors import KronspecError
from kronspec.stars import intensities as files
from kronspec.stars.stellar_grid import Node, channel_light, corners

_SECOND_RADIATION_CONSTANT = 1.438776877e8  # hc/k, in Å K
_SHARES = (0.7, 0.8, 0.9, 1.1)  # of the star's temperature, near which further models are read


@dataclass(frozen=True, kw_only=True, eq=False)
class SpottedStar:
    """A star's spectrum in M channels, at its own temperature and at those of spots and faculae.

    A model's ratio to a black body is interpolated in temperature, and held beyond the last model.

    Attributes:
        teff: That of the photosphere, in K.
        wavelength: The channels' centres in Å.
        temperatures: Those of the K models, rising.
        departures: The logarithm of each model's light over a black body's, shaped (K, M).
        checksums: Of the models' files.
    """

    teff: float
    wavelength: NDArray
    temperatures: NDArray
    departures: NDArray
    checksums: dict[str, str] = field(default_factory=dict)

    @classmethod
    def black_body(cls, teff: float, wavelength: Quantity) -> SpottedStar:
        """Return one that has no lines, at these wavelengths."""
        centres = np.atleast_1d(wavelength.to_value(units.AA))
        none = np.zeros((1, len(centres)))
        return cls(teff=teff, wavelength=centres, temperatures=np.array([teff]), departures=none)

    @classmethod
    def modelled(
        cls, star: Node, edges: Quantity, intensities: str | Path | None = None
    ) -> SpottedStar:
        """Return one from stellar models, each averaged over the channels.

        Args:
            star: Teff in K, log g and [Fe/H].
            edges: The channels' limits, shaped (M, 2).
            intensities: A folder of models, as for ``--intensities``. By default they are
                downloaded from ExoTiC-LD.
        """
        models, fetch, name = _source(intensities)
        limits = edges.to_value(units.AA)
        centres, checksums, departures = limits.mean(axis=1), dict[str, str](), {}
        for teff, weights in _boxes(star, models, name).items():
            paths = [fetch(models[node]) for node in weights]
            light = np.average([_flux(path, limits) for path in paths], 0, [*weights.values()])
            departures[teff] = np.log(light) + np.log(np.expm1(_exponent(centres, teff)))
            checksums |= {str(path): checksum(path) for path in paths}
        return cls(
            teff=star[0],
            wavelength=centres,
            temperatures=np.array([*departures]),
            departures=np.array([*departures.values()]),
            checksums=checksums,
        )

    @float64
    def contrast(self, teff: ArrayLike) -> Array:
        """Return the light of a surface at this temperature over the photosphere's, (M,)."""

        def log_light(teff: ArrayLike) -> Array:
            interpolate = jax.vmap(lambda own: jnp.interp(teff, self.temperatures, own), 1)
            black_body = -jnp.log(jnp.expm1(_exponent(self.wavelength, teff)))
            return interpolate(self.departures) + black_body

        return jnp.exp(log_light(teff) - log_light(self.teff))

    @float64
    def factor(
        self,
        *,
        spots: ArrayLike,
        spot_teff: ArrayLike,
        faculae: ArrayLike = 0.0,
        facula_teff: ArrayLike | None = None,
    ) -> Array:
        """Return the observed depth over the true one, (M,) (Rackham et al. 2018). It is pure JAX.

        Args:
            spots, faculae: The shares of the disc that they cover. The planet crosses neither.
            spot_teff, facula_teff: Their temperatures in K.
        """
        lost = spots * (1 - self.contrast(spot_teff))
        lost += faculae * (1 - self.contrast(self.teff if facula_teff is None else facula_teff))
        return 1 / (1 - lost)


def _exponent(wavelength: NDArray, teff: ArrayLike) -> ArrayLike:
    return _SECOND_RADIATION_CONSTANT / wavelength / teff


def _source(folder: str | Path | None) -> tuple[dict[Node, Path], Callable[[Path], Path], str]:
    """Return a grid's models, what makes a local file of each, and the grid's name."""
    if folder:
        return files.models_in(Path(folder)), Path, str(folder)
    store = Store(cache=user_cache() / "intensities")
    name = f"ExoTiC-LD's {files.GRID}"
    return files.served_models(), lambda path: files.downloaded(path, store), name


def _boxes(star: Node, models: dict[Node, Path], name: str) -> dict[float, dict[Node, float]]:
    """Return the nodes and weights for each temperature that is read."""
    grid, found = np.unique([node[0] for node in models]), {}
    wanted = {node[0] for node in corners(star, models, name)}
    wanted |= {float(grid[np.argmin(np.abs(grid - share * star[0]))]) for share in _SHARES}
    for teff in sorted(wanted):
        with suppress(KronspecError):  # The grid may lack this gravity at that temperature.
            found[teff] = corners((teff, *star[1:]), models, name)
    return found


def _flux(path: Path, edges: NDArray) -> NDArray:
    """Return a model's photons from the whole disc in each channel."""
    model = files.read_intensities(path)
    light = channel_light(model, edges, str(path))
    return np.trapezoid(light * model.mu[:, None], model.mu, axis=0)
