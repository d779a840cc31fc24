"""Jeffreys' prior for the channels' own linear parameters, which a fit of several channels needs.

Under flat priors, each channel favours whatever makes its own parameters less certain: a lower
baseline, or limb darkening that mutes the transit. The pull is slight, but it adds up over the
channels (Neyman & Scott 1948), and the common-mode noise can grow to absorb the misfit.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kronspec.model.components.event import Event
from kronspec.model.dataset import NOISE, Dataset
from kronspec.model.model import Model
from kronspec.model.parameter import PLANET_CHANNEL, Parameter, Values
from kronspec.model.priors import LogUniform, Normal
from kronspec.model.scales import scales_of

_MANY = 200  # channels, in all the data sets
_STEP = 1e-5  # of a prior's width. Differences spare the components a second derivative


def needs_jeffreys(model: Model) -> bool:
    channels = sum(len(dataset.curves.flux) for dataset in model.datasets.values())
    return model.jeffreys or channels > _MANY


def log_information(model: Model, values: Values) -> Array:
    """Half the log determinant of those parameters' precision under white noise, over the channels.

    Each data set's channels count as copies of one with their average values.
    """
    total = jnp.zeros(())
    for prefix, counts in channel_counts(model).items():
        dataset = model.datasets[prefix]
        own = [dataset.parameters[name] for name in counts]
        slopes = _slopes(dataset, own, model.values_of(prefix, values))
        root = jnp.linalg.cholesky(jnp.eye(len(own)) + slopes @ slopes.T)
        total += np.array([*counts.values()]) @ jnp.log(jnp.diag(root))
    return total


def channel_counts(model: Model) -> dict[str, dict[str, float]]:
    """Return for how many channels each data set's average one stands, for each such parameter.

    The data sets that share a channel divide its part between them, and the longest of equal
    visits that hold the transit stands for all.
    """
    sharing, found = np.bincount(np.concatenate(model.channels.places)), {}
    visits: dict[tuple, list[str]] = {}
    for prefix, places in zip(model.datasets, model.channels.places, strict=True):
        visits.setdefault(tuple(places), []).append(prefix)
    for channels, equals in visits.items():
        prefix = max(equals, key=lambda prefix: _rank(model.datasets[prefix]))
        parameters, shares = model.datasets[prefix].parameters, 1 / sharing[list(channels)]
        own = sorted(filter(_is_own, parameters.values()), key=lambda p: p.per.is_shared)
        if own:
            found[prefix] = {
                p.name: len(equals) * float(np.sum(shares ** (p.per is PLANET_CHANNEL)))
                for p in own
            }
    return found


def _rank(dataset: Dataset) -> tuple[list[bool], int]:
    events = (own for own in dataset.components if isinstance(own, Event))
    return [event.covered for event in events], len(dataset.curves.time)


def _is_own(p: Parameter) -> bool:
    tied = p.smooth and isinstance(p.prior, Normal)
    linear = p.linear and p.group != NOISE and not isinstance(p.prior, LogUniform)
    return p.is_free and p.per.has_channels and linear and not tied


def _slopes(dataset: Dataset, own: list[Parameter], values: Values) -> Array:
    """Of the average channel, (parameters, N), in units of its noise and of the priors' widths."""
    centre = {k: jnp.mean(x, keepdims=True) if jnp.ndim(x) else x for k, x in values.items()}
    widths = [p.prior.width for p in own]

    def flux(steps: Any) -> Array:
        moved = {p.name: centre[p.name] + step for p, step in zip(own, steps, strict=True)}
        return dataset.mean_of_one(centre | moved)

    fluxes = jax.vmap(flux)(_STEP * np.eye(len(own) + 1, len(own), -1) * widths)
    noise = scales_of(dataset.curves).typical_noise * dataset.covariance.exposure_factor
    return (fluxes[1:] - fluxes[0]) / _STEP / noise
