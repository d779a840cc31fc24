"""The paper's kernel (Fortune et al. 2024, section 4.2), from named parameters."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from kronspec._parameters import NOISE_1D, NOISE_2D
from kronspec.gp import Kernel, SquaredExponential, White


def parameter_names(channels: int, *, correlated_wss: bool) -> list[str]:
    """A single light curve has one kind of systematics; a grid of them has three."""
    return list(NOISE_1D if channels == 1 else NOISE_2D if correlated_wss else NOISE_2D[:-1])


def term_names(p: Mapping[str, Any]) -> list[str]:
    """In the order of `GaussianProcess.mean_by_term`."""
    return ["systematics", "white"] if "h" in p else ["CM", "WSS", "HFS", "white"]


def wavelength_kernels(p: Mapping[str, Any]) -> tuple[Kernel, Kernel]:
    """Kλ, which is smooth in time, and Σλ, which is white in time."""
    white = White().with_amplitude(p["sigma"])
    if "h" in p:
        return White().with_amplitude(jnp.asarray(p["h"])), white
    specific = SquaredExponential(p["l_WSS"]) if "l_WSS" in p else White()
    return (
        p["h_CM"] ** 2 * SquaredExponential(p["l_CM"]) + specific.with_amplitude(p["h_WSS"]),
        p["h_HFS"] ** 2 * SquaredExponential(p["l_HFS"]) + white,
    )
