"""The paper's kernel (Fortune et al. 2024, section 4.2), from named parameters."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from kronspec.gp import Kernel, SquaredExponential, White


def parameter_names(channels: int, *, correlated_wss: bool) -> list[str]:
    """A single light curve has one kind of systematics; a grid of them has three."""
    if channels == 1:
        return ["h", "l_t", "sigma"]
    names = ["h_CM", "l_CM", "l_t", "h_HFS", "l_HFS", "h_WSS", "sigma"]
    return [*names, "l_WSS"] if correlated_wss else names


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
