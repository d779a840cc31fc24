"""What the sampled coordinates decide for one data set: its noise, and its average channel.

This is the only part of the engine that is compiled, since it runs the model's components.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec._compiling import Compiled
from kronspec.gp.channel_modes import lags_of
from kronspec.model.dataset import NOISE
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Normal
from kronspec.model.roles import Roles, precision_of
from kronspec.model.scales import scales_of
from kronspec.model.sharing import qualified
from kronspec.model.sky import Source
from kronspec.model.volume import channel_counts

BATCH = 4
"""The number of points that are evaluated together."""

FLAT = 100.0
"""A uniform prior is taken as a Gaussian that is this many times as wide, and checked later."""

_FEW = 14  # channels, up to which compiling their kernels well takes longer than it saves
_STEP = 1e-5  # of a prior's width. Differences spare the components a second derivative


class Terms(NamedTuple):
    """Each has a first axis over the points.

    Attributes:
        log_prior: This data set's share of it.
        slow, fast: Kλ and Σλ, in the form that the data set's `ChannelModes` take.
        log_scale: The logarithm of the time scale of Kt.
        shifts: The sampled averages, and then the values of any derived parameters of the mean.
        curves: Shaped (r + 1, N): the average channel's slopes, and then its flux.
    """

    log_prior: Any
    slow: Any
    fast: Any
    log_scale: Any
    shifts: Any
    curves: Any


class Anchor(NamedTuple):
    """What the program must be told of the reference about which the mean is linearised.

    Attributes:
        centres: For each integrated parameter, its value in the average channel, less the part
            that follows a sampled average.
        held: The values of the noise's held parameters.
        counts: The power of each parameter's information in Jeffreys' prior.
    """

    centres: NDArray
    held: list[NDArray]
    counts: NDArray


class AverageChannel:
    """The exact mean of a channel that has the weighted average of all the channels' parameters.

    Attributes:
        parameters: Those in which the slopes are taken: first the `local` ones, then the other
            integrated ones, then any derived ones.
        local: How many have a flat prior, and belong to a channel of this data set alone.
        shifted: Those that the ``shifts`` move, in order.
        weights: Of the channels in the average.
        index: The coordinates of x that concern this data set.
    """

    def __init__(self, roles: Roles, prefix: str) -> None:
        self._roles, self._prefix, model = roles, prefix, roles.model
        self._dataset = dataset = model.datasets[prefix]
        self._names = {qualified(prefix, p): name for name, p in dataset.parameters.items()}
        self.weights = precision_of(dataset) / precision_of(dataset).sum()
        own = {name: dataset.parameters[local] for name, local in self._names.items()}
        self._integrated = [own[name] for name in roles.integrated if name in own]
        self._integrated.sort(key=lambda p: not self._is_local(p))
        self.local = sum(map(self._is_local, self._integrated))
        derived = [p for p in own.values() if p.derive and p.group != NOISE]
        self.parameters = [*self._integrated, *derived]
        self.shifted = [p for p in self.parameters if p.derive or p.averaged]
        self.steps = np.array([step_of(p) for p in self.parameters])
        self._held = [name for name in roles.held if name in own]
        self._mean = [p for p in own.values() if p.group != NOISE]
        self._counts = channel_counts(model).get(prefix, {})
        counted = [dataset.parameters[name] for name in self._counts]
        self._counted = [self.parameters.index(p) for p in counted]
        noise = scales_of(dataset.curves).typical_noise * dataset.covariance.exposure_factor
        self._units = np.outer([prior_width(p) for p in counted], 1 / noise)
        self._blocks = [block for block in roles.blocks if block.targets[0] in own]
        self.index = roles.where(lambda block: block.targets[0] in own)
        self._last: tuple = None, None

    def anchor(self, values: Values, jeffreys: float) -> Anchor:
        """Return it for values of all the free parameters, and a power of Jeffreys' prior."""
        p, centres = self._roles.model.values_of(self._prefix, values), []
        for parameter in self._integrated:
            centre = self._averaged(p[parameter.name])
            if parameter.averaged:
                name = qualified(self._prefix, parameter)
                centre -= self._gain(parameter) * self._roles.averages[name].weights @ values[name]
            centres.append(centre)
        counts = jeffreys * np.array([*self._counts.values()])
        return Anchor(np.array(centres), [np.asarray(values[name]) for name in self._held], counts)

    def direction(self, parameter: Parameter) -> NDArray:
        """Return how this data set's channels of an averaged parameter follow its average."""
        average = self._roles.averages[qualified(self._prefix, parameter)]
        return average.direction[self._roles.model.channels_of(self._prefix, parameter)]

    def terms(self, x: NDArray, anchor: Anchor) -> tuple[Terms, Callable[[Terms], NDArray]]:
        """Evaluate up to `BATCH` points x.

        Also return a function that turns a gradient in the terms into one in the `index` of x.
        """
        (noise, through_noise, mean), own_x = self._programs, _padded(x[:, self.index])
        head, centres = noise(own_x, anchor[:2])
        if not np.array_equal(centres, self._last[0]):  # Moves of the noise leave the mean alone.
            self._last = centres, mean.with_pull_back(centres, self.steps)
        curves, through_mean = self._last[1]
        jeffreys, prior_by_curves = self._jeffreys(curves, anchor.counts)

        def pull_back(by: Terms) -> NDArray:
            by = Terms(*map(_padded, by))
            by_centres = through_mean(by.curves + prior_by_curves)
            return through_noise(own_x, anchor[:2], (tuple(by[:-1]), by_centres))[: len(x)]

        return Terms(*(own[: len(x)] for own in (head[0] + jeffreys, *head[1:], curves))), pull_back

    @functools.cached_property
    def _programs(self) -> tuple[Compiled, Compiled, Compiled]:
        """The mean's is apart from the rest, so that the white light curve's fit shares it.

        The noise's gradient computes its values again. That is faster than keeping its hundreds of
        tiny intermediate arrays, and many proposals need no gradient.
        """
        held = [np.zeros(len(self.weights)) for _ in self._held]
        x, centres = np.zeros(len(self.index)), np.zeros(len(self._integrated))
        is_small = len(self.weights) <= _FEW or self._prefix in self._roles.banded
        noise, through_noise = (
            Compiled(self._head, x, (centres, held), transform=transform, hasty=is_small)
            for transform in (_batched, _pulled_back)
        )

        def flux(values: list[Array]) -> Array:
            pairs = zip(self._mean, values, strict=True)
            return self._dataset.mean_of_one(
                {own.name: value[None] if own.per.has_channels else value for own, value in pairs}
            )

        sky = {own.kind() for own in self._dataset.components if isinstance(own, Source)}
        in_sky = tuple(own.group in sky for own in self.parameters)
        slopes = _WithSlopes(tuple(map(self._mean.index, self.parameters)), in_sky)
        mean = Compiled(flux, [np.zeros(())] * len(self._mean), transform=slopes)
        return noise, through_noise, mean

    def _head(self, x: Array, anchor: tuple) -> tuple[tuple, Array]:
        """Return the terms before the curves, and the average channel's values for the mean."""
        sampled, log_prior = self._sampled(x)
        p, covariance = self._completed(sampled, *anchor), self._dataset.covariance
        if self._prefix in self._roles.banded:
            slow, fast, scale = covariance.at_lags(p, lags_of(self._dataset.curves.wavelength))
        else:
            *matrices, scale = covariance.matrices(p)
            slow, fast = (functools.reduce(jnp.add, terms.values()) for terms in matrices)
        shifts = {qualified(self._prefix, own): p[own.name] for own in self.shifted}
        shifts |= {name: sampled[name] for name in shifts if name in sampled}
        for name, prior in self._roles.model.radius_priors.items():
            if name in shifts and self._roles.model.owner(name) == self._prefix:
                log_prior -= ((jnp.sqrt(jnp.mean(shifts[name])) - prior.mean) / prior.sd) ** 2 / 2
        values = (p[own.name] for own in self._mean)
        centres = jnp.stack([self.weights @ own if np.ndim(own) else own for own in values])
        every = jnp.hstack([jnp.zeros(0), *shifts.values()])
        return (log_prior, slow, fast, jnp.log(scale), every), centres

    def _jeffreys(self, curves: NDArray, counts: NDArray) -> tuple[NDArray, NDArray]:
        """Return what `kronspec.model.volume` adds to the log prior, and its gradient."""
        slopes, gradient = curves[:, self._counted] * self._units, np.zeros_like(curves)
        root = np.linalg.cholesky(np.eye(len(counts)) + slopes @ slopes.mT)
        inverse = np.linalg.inv(root)
        gradient[:, self._counted] = inverse.mT * counts @ inverse @ slopes * self._units
        return np.log(np.diagonal(root, 0, 1, 2)) @ counts, gradient

    def _sampled(self, x: Array) -> tuple[dict[str, Array], Any]:
        """A shared parameter's prior counts in the first data set that has it."""
        sampled, log_prior, start = dict[str, Array](), jnp.zeros(()), 0
        for block in self._blocks:
            found, own = block.evaluate(jnp, x[start : start + block.size], sampled)
            share = float(self._roles.model.owner(block.targets[0]) == self._prefix)
            sampled, log_prior, start = sampled | found, log_prior + share * own, start + block.size
        return sampled, log_prior

    def _completed(self, sampled: Values, centres: Array, held: list[Array]) -> dict[str, Any]:
        """Return all the data set's parameters. The integrated ones are the average channel's."""
        p = {self._names[name]: value for name, value in sampled.items() if name in self._names}
        for name, pattern in zip(self._held, held, strict=True):
            p[self._names[name]] = sampled[name] * pattern
        for parameter, centre in zip(self._integrated, centres, strict=True):
            moved = self._gain(parameter) * p[parameter.name] if parameter.averaged else 0
            p[parameter.name] = centre + moved
        return self._dataset.complete(p)

    def _averaged(self, value: Any) -> float:
        return float(self.weights @ value if np.ndim(value) else value)

    def _gain(self, parameter: Parameter) -> float:
        return self._averaged(self.direction(parameter))

    def _is_local(self, parameter: Parameter) -> bool:
        model = self._roles.model
        is_own = parameter.per.has_channels and not parameter.per.is_shared
        is_spectrum = parameter.averaged or qualified(self._prefix, parameter) in model.depths
        return is_own and not is_spectrum and not isinstance(parameter.prior, Normal)


def _batched(function: Callable) -> Callable:
    """Return ``function(x, constants)`` for a batch of x."""
    return jax.vmap(function, in_axes=(0, None))


def _with_pull_back(function: Callable) -> Callable:
    """Return the batched function, with its vector-Jacobian product."""
    return lambda x, constants: jax.vjp(lambda x: _batched(function)(x, constants), x)


def _pulled_back(function: Callable) -> Callable:
    """Return that product alone, as a function of x, the constants and the vector."""
    return lambda x, constants, by: _with_pull_back(function)(x, constants)[1](by)[0]


class _WithSlopes(NamedTuple):
    """Turns the average channel's flux into its ``curves``, with slopes in these of its values.

    Attributes:
        in_sky: Whether each belongs to the star or a planet. Their light is the costly part, and
            is computed only once for the slopes in all the others.
    """

    places: tuple[int, ...]
    in_sky: tuple[bool, ...]

    def __call__(self, flux: Callable) -> Callable:
        groups = [np.flatnonzero(np.array(self.in_sky, bool) == kind) for kind in (True, False)]

        def curves(centres: Array, steps: Array) -> Array:
            def moved(*changes: Any) -> Array:
                values = list(centres)
                for group, own in zip(groups, changes, strict=True):
                    for index, change in zip(group, own, strict=True):
                        values[self.places[index]] += change
                return flux(values)

            moves = (np.eye(len(group) + 1, len(group)) * steps[group] for group in groups)
            fluxes = jax.vmap(jax.vmap(moved, (None, 0)), (0, None))(*moves)
            each = jnp.vstack([fluxes[:-1, -1], fluxes[-1, :-1]])[np.argsort(np.hstack(groups))]
            return jnp.vstack([(each - fluxes[-1, -1]) / steps[:, None], fluxes[-1, -1]])

        return _with_pull_back(curves)


def prior_width(parameter: Parameter) -> float:
    """Return the width of the Gaussian that an integrated parameter's prior is taken to be."""
    return parameter.prior.width * (1 if isinstance(parameter.prior, Normal) else FLAT)


def step_of(parameter: Parameter) -> float:
    """Return the step by which the slope of the mean in a parameter is measured."""
    return 1e-7 if parameter.derive else max(_STEP * parameter.prior.width, 1e-10)


def _padded(rows: NDArray) -> NDArray:
    return rows if len(rows) == BATCH else rows[np.arange(BATCH) % len(rows)]
