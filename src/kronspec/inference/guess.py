"""A starting point for the optimiser, from the data and the priors alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data.quality import quiet, scatter
from kronspec.inference.model import TransitModel, Values


def first_guess(model: TransitModel, flux: NDArray, known: Values) -> dict[str, Any]:
    """A value inside the prior for every parameter. Those in ``known`` take precedence."""
    curves, sigma, used = model.curves, scatter(flux), quiet(flux)
    high, low = np.percentile(flux[used].mean(axis=0), [80, 10])
    guesses = {
        "depth": max(1 - low / high, 1e-4),
        "F_oot": np.where(used, np.percentile(flux, 80, axis=1), np.median(flux, axis=1)),
        "T_grad": 0.0,
        "sigma": sigma,
        "error_scale": np.median(sigma / model._noise.channel_factor),
        "h": sigma,
        "h_CM": sigma[used].mean(),
        "h_HFS": sigma[used].mean() / 3,
        "h_WSS": (sigma if model._shape("h_WSS") else np.median(sigma)) / 3,
        "l_t": np.ptp(curves.time) / 15,
        "shape_HFS": 1.0,
        "l_CM": np.ptp(curves.wavelength),
        "l_HFS": np.ptp(curves.wavelength) / 2,
    }
    guesses |= {"mean_radius": np.sqrt(guesses["depth"]), **known}
    return {
        name: np.broadcast_to(prior.start(guesses.get(name)), model._shape(name))
        for name, prior in model._priors.items()
    }
