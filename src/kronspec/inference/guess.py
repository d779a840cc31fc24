"""A starting point for the optimiser, from the data and the priors alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import median_abs_deviation

from kronspec._parameters import PER_CHANNEL
from kronspec.inference.model import TransitModel, Values


def scatter(flux: NDArray) -> NDArray:
    """Each channel's white noise, from the spread of point-to-point differences."""
    return median_abs_deviation(np.diff(flux), axis=-1, scale="normal") / np.sqrt(2)


def first_guess(model: TransitModel, flux: NDArray, known: Values) -> dict[str, Any]:
    """A value inside the prior for every parameter. Those in ``known`` take precedence."""
    curves, sigma = model.curves, scatter(flux)
    high, low = np.percentile(flux.mean(axis=0), [80, 10])
    guesses = {
        "depth": max(1 - low / high, 1e-4),
        "F_oot": np.percentile(flux, 80, axis=1),
        "T_grad": 0.0,
        "sigma": sigma,
        "h": sigma,
        "h_CM": sigma.mean(),
        "h_HFS": sigma.mean() / 3,
        "h_WSS": sigma / 3,
        "l_t": np.ptp(curves.time) / 15,
        "l_CM": np.ptp(curves.wavelength),
        "l_HFS": np.ptp(curves.wavelength) / 2,
    }
    guesses |= {"mean_radius": np.sqrt(guesses["depth"]), **known}
    return {
        name: np.broadcast_to(
            prior.start(guesses.get(name)), len(flux) if name in PER_CHANNEL else ()
        )
        for name, prior in model._priors.items()
    }
