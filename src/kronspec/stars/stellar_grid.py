"""From a grid of model atmospheres to a star's intensity profile in each channel."""

import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator, make_interp_spline

from kronspec.data.units import wavelength_text
from kronspec.errors import KronspecError
from kronspec.transit.laws import MU

Node = tuple[float, float, float]
"""Teff in K, log g in cgs, and [Fe/H]."""

_WIDEST = (1000, 1, 1)  # the steps across which models are interpolated
_DARK = 0.1  # of the central intensity. The limb of a plane model is brighter
_FURTHEST_LIMB = 0.5  # in μ, for a giant


class Intensities(NamedTuple):
    """One model."""

    wavelength: NDArray  # (W,) rising, in Å
    mu: NDArray  # (K,) rising
    photons: NDArray  # (K, W), for each Å


def described(star: Node) -> str:
    return "Teff {:g} K, log g {:g}, [Fe/H] {:g}".format(*star)


def corners(star: Node, nodes: Collection[Node], where: str) -> dict[Node, float]:
    """The smallest box of nodes around the star, with their weights in linear interpolation."""
    axes = [sorted(set(axis)) for axis in zip(*nodes, strict=True)]
    sides = [_sides(*each) for each in zip(star, axes, _WIDEST, strict=True)]
    for box in sorted(itertools.product(*sides), key=lambda box: sum(size for size, _ in box)):
        weights = [own for _, own in box]
        if all(node in nodes for node in itertools.product(*weights)):
            products = map(np.prod, itertools.product(*(own.values() for own in weights)))
            return dict(zip(itertools.product(*weights), map(float, products), strict=True))
    spans = ", ".join(f"{axis[0]:g} to {axis[-1]:g}" for axis in axes)
    raise KronspecError(
        f"{where}: has no models close around {described(star)}; they span {spans}. Correct "
        "--star, give --intensities a grid with models on all sides of it, or leave out --star."
    )


def channel_profiles(model: Intensities, edges: NDArray, where: str) -> NDArray:
    """I(`MU`) / I(1) of the photons between each of the (M, 2) edges in Å."""
    profile = PchipInterpolator(np.sqrt(model.mu), channel_light(model, edges, where))
    return (profile(np.sqrt(MU)) / profile(1)).T


def channel_light(model: Intensities, edges: NDArray, where: str) -> NDArray:
    """Return those photons at each of the model's own μ, shaped (K, M)."""
    lit = model.wavelength[model.photons[-1] > 0]
    low, high = (lit[0], lit[-1]) if len(lit) else (0, 0)
    for channel in edges[(edges[:, 0] < low) | (edges[:, 1] > high)][:1]:
        raise KronspecError(
            f"{where}: covers {wavelength_text(low, high)}, and so not the channel at "
            f"{wavelength_text(*channel)}. Check the wavelengths' unit, keep to that range with "
            "--wavelength-range, or give --intensities another grid."
        )
    edges = edges * [1 - 1e-6, 1 + 1e-6]  # a channel may have no width
    points = np.union1d(model.wavelength, edges)
    # Beyond 10 µm the models are sparse, and close to power laws.
    logs = np.log(model.wavelength), np.log(np.maximum(model.photons, 1e-100))
    photons = np.exp(make_interp_spline(*logs, k=1, axis=1)(np.log(points)))
    below = cumulative_trapezoid(photons, points, initial=0)[:, np.searchsorted(points, edges)]
    return below[..., 1] - below[..., 0]


def out_to_limb(model: Intensities) -> Intensities:
    """Return a spherical model with μ counted from the star's limb. A plane one stays as it is.

    A spherical model's μ = 0 is the top of its atmosphere, which is dark. The limb lies further in,
    where the intensity falls fastest (Espinoza & Jordán 2015, MNRAS 450, 1879).
    """
    light = np.trapezoid(model.photons, model.wavelength)
    steepest = np.argmax(np.diff(light) / np.diff(model.mu))
    limb = model.mu[steepest : steepest + 2].mean()
    if steepest == 0 or light[0] > _DARK * light[-1] or limb > _FURTHEST_LIMB:
        return model
    inside = model.mu > limb
    mu = np.sqrt((model.mu[inside] ** 2 - limb**2) / (1 - limb**2))
    return Intensities(model.wavelength, mu, model.photons[inside])


def _sides(value: float, axis: list[float], widest: float) -> list[tuple[float, dict]]:
    """The nearest pairs of values on either side: their distance, and their weights."""
    lower, upper = [x for x in axis if x < value][-3:], [x for x in axis if x > value][:3]
    return [(0.0, {x: 1.0}) for x in axis if x == value] + [
        ((b - a) / widest, {a: (b - value) / (b - a), b: (value - a) / (b - a)})
        for a, b in itertools.product(lower, upper)
        if b - a <= widest
    ]
