"""Which of a model's parameters the engine samples, and which it integrates out."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from kronspec.model.blocks import Modes, ParameterBlock, blocks_of
from kronspec.model.dataset import NOISE, Dataset, JointPrior
from kronspec.model.model import Model
from kronspec.model.noise import TIME_SCALE
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import LogUniform, Normal, Prior, Uniform
from kronspec.model.scales import scales_of
from kronspec.model.sharing import qualified

MEAN = -1
"""The group of the coordinates that are not those of one data set's noise."""

_ALWAYS_COUPLED = 24  # channels. With more, the rough modes go into bands if the noise allows it
_COMMON_FACTOR = LogUniform(0.1, 10.0)  # on noise whose pattern across the channels is held


@dataclass(frozen=True)
class Sampled(ParameterBlock):
    """The unbounded coordinates of a parameter, or of its average over the channels.

    Attributes:
        between: Gives further bounds, from the values of the blocks before this one.
    """

    between: Callable[[Values], tuple] | None = None

    def evaluate(self, xp: Any, x: Any, earlier: Values) -> tuple[dict[str, Any], Any]:
        """Return the value and the coordinates' log prior, with NumPy or ``jax.numpy`` as xp."""
        x, prior = x.reshape(self.shape), self.prior
        if isinstance(prior, Normal) and not self.between:
            return {self.name: prior.mean + prior.sd * x}, -xp.sum(x**2) / 2
        log_place = -xp.logaddexp(0.0, -x)
        bounds, log_prior = self._bounds(xp, earlier), xp.sum(2 * log_place - x)
        value = bounds.at(xp.exp(log_place))
        if self.between:
            log_prior += xp.log(bounds.high - bounds.low)
        if isinstance(prior, Normal):
            log_prior -= ((value - prior.mean) / prior.sd) ** 2 / 2
        return {self.name: value}, log_prior

    def coordinates(self, values: Values, earlier: Values) -> NDArray:
        """Return those of a value, or of a nearby one if it lies outside the prior."""
        value = np.broadcast_to(values[self.name], self.shape)
        if isinstance(self.prior, Normal) and not self.between:
            return np.ravel((value - self.prior.mean) / self.prior.sd)
        place = self._bounds(np, earlier).place(value)
        return np.ravel(
            logit(np.where((place > 0) & (place < 1), place, np.clip(place, 0.02, 0.98)))
        )

    def _bounds(self, xp: Any, earlier: Values) -> Uniform:
        if not self.between:
            assert isinstance(self.prior, Uniform)
            return self.prior
        low, high = self.between(earlier)
        if isinstance(self.prior, Uniform):
            low, high = xp.maximum(low, self.prior.low), xp.minimum(high, self.prior.high)
        return Uniform(low, xp.maximum(high, low + 1e-9))


class Correlated(NamedTuple):
    """Unit normal coordinates behind scalars that have a joint Gaussian prior."""

    prior: JointPrior

    @property
    def size(self) -> int:
        return len(self.targets)

    @property
    def targets(self) -> tuple[str, ...]:
        return self.prior.names

    def evaluate(self, xp: Any, x: Any, earlier: Values) -> tuple[dict[str, Any], Any]:
        values = self.prior.mean + np.linalg.cholesky(self.prior.covariance) @ x
        return dict(zip(self.targets, values, strict=True)), -(x @ x) / 2

    def coordinates(self, values: Values, earlier: Values) -> NDArray:
        offsets = np.array([values[name] for name in self.targets]) - self.prior.mean
        return np.linalg.solve(np.linalg.cholesky(self.prior.covariance), offsets)


class Triangle(NamedTuple):
    """Two averages whose bounds enclose a triangle, as those of the limb darkening do.

    The data fix how dark the limb is far better than how the two coefficients share that. In their
    own logits the posterior is therefore a thin ridge with a right angle in it. So the coordinates
    are the logits of the first one's share and of the total, as in Kipping (2013). That change
    keeps volumes.
    """

    first: Sampled
    second: Sampled

    @property
    def size(self) -> int:
        return 2

    @property
    def prior(self) -> Prior:
        return self.first.prior

    @property
    def targets(self) -> tuple[str, ...]:
        return self.first.name, self.second.name

    def evaluate(self, xp: Any, x: Any, earlier: Values) -> tuple[dict[str, Any], Any]:
        share, total = x
        log_rest = -xp.logaddexp(0.0, share)
        first = share + log_rest - xp.logaddexp(-total, log_rest)
        values, log_prior = self.first.evaluate(xp, first, earlier)
        more, log_next = self.second.evaluate(xp, total + log_rest, {**earlier, **values})
        return values | more, log_prior + log_next

    def coordinates(self, values: Values, earlier: Values) -> NDArray:
        first = self.first.coordinates(values, earlier)
        found = self.first.evaluate(np, first, earlier)[0]
        second = self.second.coordinates(values, {**earlier, **found})
        share = first + np.logaddexp(0, -second)
        return np.append(share, second + np.logaddexp(0, share))


Block = Sampled | Correlated | Triangle


class Average(NamedTuple):
    """A sampled average is ``weights`` @ values, and it moves them along ``direction``."""

    weights: NDArray
    direction: NDArray


class Roles:
    """The engine samples the noise, all that is not linear, and the averages of `averaged` ones.

    Attributes:
        blocks, slices: What is sampled, and where each block lies in the vector x.
        integrated: The names of the linear parameters.
        averages: For those of them whose average is sampled.
        smooth: For those whose prior is smooth in wavelength, the root of its covariance.
        banded: The prefixes of the data sets whose rough modes are taken as independent.
        held: The noise's parameters of those data sets that have channels. Each is measured
            beforehand, and only a factor common to its channels is sampled.
        uniform: The coordinates that are logits of a parameter's place in its prior.
        noise: Those of the noise.
        groups: For each coordinate, the number of the data set whose noise it is, or else `MEAN`.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.banded = model, _banded(model)
        free = {name: p for name, p in model.parameters.items() if p.is_free}
        self.integrated = [name for name, p in free.items() if _is_integrated(p)]
        self.smooth = {b.targets[0]: b.root for b in blocks_of(model) if isinstance(b, Modes)}
        self.averages = {n: self._average(free[n]) for n in self.integrated if free[n].averaged}
        self.held = [
            name
            for name, p in free.items()
            if p.group == NOISE and p.per.has_channels and model.owner(name) in self.banded
        ]
        self.blocks: list[Block] = []
        if joint := model.joint_prior:
            self.blocks.append(Correlated(joint))
        for name, parameter in free.items():
            if name in self.averages:
                self.blocks.append(self._average_block(parameter))
            elif name in self.held:
                self.blocks.append(Sampled(name, _COMMON_FACTOR))
            elif name not in self.integrated and not (joint and name in joint.names):
                self.blocks.append(Sampled(name, parameter.prior, model.shape(name)))
        self.blocks = _paired(self.blocks)
        ends = np.cumsum([0, *(block.size for block in self.blocks)])
        self.size = int(ends[-1])
        self.slices = [np.arange(low, high) for low, high in pairwise(ends)]
        self.uniform = self.where(
            lambda block: isinstance(block.prior, Uniform) and block.targets[0] not in self.averages
        )
        self.noise = self.where(lambda block: free[block.targets[0]].group == NOISE)
        owners = [list(model.datasets).index(model.owner(b.targets[0])) for b in self.blocks]
        self.groups = np.full(self.size, MEAN)
        self.groups[self.noise] = np.repeat(owners, np.diff(ends))[self.noise]

    def where(self, condition: Callable[[Block], bool]) -> NDArray:
        """Return the coordinates of the blocks that meet a condition."""
        pairs = zip(self.blocks, self.slices, strict=True)
        return np.concatenate([np.zeros(0, int), *(own for b, own in pairs if condition(b))])

    def time_scale(self, prefix: str) -> int | None:
        """Return the coordinate of a data set's time scale, if that has a bounded prior."""
        found = self.where(lambda block: block.targets[0] == prefix + TIME_SCALE)
        return next(iter(np.intersect1d(found, self.uniform)), None)

    def heights(self, prefix: str) -> list[NDArray]:
        """Return the coordinates of each height of a data set's noise that has a bounded prior."""
        group, parameters = list(self.model.datasets).index(prefix), self.model.parameters
        return [
            own
            for block, own in zip(self.blocks, self.slices, strict=True)
            if self.groups[own[0]] == group and own[0] in self.uniform
            if parameters[block.targets[0]].even
        ]

    def sampled(self, x: NDArray) -> dict[str, Any]:
        """Return what a point x stands for: values, averages and common factors, by name."""
        found: dict[str, Any] = {}
        for block, own in zip(self.blocks, self.slices, strict=True):
            found |= block.evaluate(np, x[own], found)[0]
        return found

    def allowed(self, values: Values) -> dict[str, Any]:
        """Return the nearest values that the priors of the integrated and held parameters allow."""
        found = dict(values)
        for name in [*self.integrated, *self.held]:
            prior = self.model.parameters[name].prior
            if isinstance(prior, Uniform):
                found[name] = np.clip(values[name], prior.low, prior.high)
            elif (root := self.smooth.get(name)) is not None:
                found[name] = (
                    prior.mean + root @ np.linalg.lstsq(root, values[name] - prior.mean)[0]
                )
        return found

    def coordinates(self, values: Values) -> NDArray:
        """Return the point x for values of all the free parameters, with common factors of 1."""
        wanted = {**values, **dict.fromkeys(self.held, 1.0)}
        wanted |= {name: own.weights @ values[name] for name, own in self.averages.items()}
        x, found = np.zeros(self.size), dict[str, Any]()
        for block, own in zip(self.blocks, self.slices, strict=True):
            x[own] = block.coordinates(wanted, found)
            found |= block.evaluate(np, x[own], found)[0]
        return x

    def moved(self, values: Values, x: NDArray) -> dict[str, Any]:
        """Return these values of all the free parameters, moved to agree with the point x."""
        found = self.sampled(x)
        for name, (weights, direction) in self.averages.items():
            found[name] = values[name] + direction * (found[name] - weights @ values[name])
        for name in self.held:
            found[name] = found[name] * values[name]
        return {**values, **found}

    def _average(self, parameter: Parameter) -> Average:
        """Under a flat prior, noisy channels count for less, unless a prior acts on the mean."""
        model, name, prior = self.model, parameter.name, parameter.prior
        (size,) = model.shape(name)
        weights = np.full(size, 1 / size)
        if isinstance(prior, Normal):
            root = self.smooth.get(name)
            along = prior.sd**2 * weights if root is None else root @ (weights @ root)
            return Average(weights, along / (weights @ along))
        if not (parameter.between or name in model.radius_priors):
            weights = np.zeros(size)
            for prefix, dataset in model.datasets.items():
                for own in dataset.parameters.values():
                    if qualified(prefix, own) == name:
                        weights[model.channels_of(prefix, own)] += precision_of(dataset)
        return Average(weights / weights.sum(), np.ones(size))

    def _average_block(self, parameter: Parameter) -> Sampled:
        name, given, weights = (
            parameter.name,
            parameter.prior,
            self.averages[parameter.name].weights,
        )
        prior: Prior
        if isinstance(given, Normal):
            along = weights @ self.smooth[name] if name in self.smooth else weights * given.sd
            prior = Normal(np.sum(weights * given.mean), np.linalg.norm(along))
        else:
            prior = Uniform(np.mean(given.low), np.mean(given.high))
        if not (between := parameter.between):
            return Sampled(name, prior)
        owner = self.model.owner(name)
        return Sampled(name, prior, (), lambda found: between(self.model.averages(owner, found)))


def can_collapse(model: Model) -> bool:
    """Whether the engine can take the model. docs/method.md lists those that it cannot."""
    free = [p for p in model.parameters.values() if p.is_free]
    by_channel = [p for p in free if p.per.has_channels and p.group != NOISE]
    has_inputs = any(dataset.covariance.has_inputs for dataset in model.datasets.values())
    has_sampled = any(p.averaged or not _is_integrated(p) for p in free)
    is_linear = any(map(_is_integrated, free)) and all(map(_is_integrated, by_channel))
    is_mixed = len({model.parameters[name].is_free for name in model.depths}) > 1
    return is_linear and has_sampled and not (has_inputs or is_mixed or model.is_extended)


def precision_of(dataset: Dataset) -> NDArray:
    """Return each channel's inverse variance, from its point-to-point scatter."""
    noise = scales_of(dataset.curves).noise
    return noise**-2 if np.all(noise > 0) else np.ones(len(noise))


def _paired(blocks: list[Block]) -> list[Block]:
    """Return them with each two neighbours that have further bounds joined in a `Triangle`."""
    found: list[Block] = []
    for block in blocks:
        last = found[-1] if found else None
        if (
            isinstance(last, Sampled)
            and isinstance(block, Sampled)
            and last.between
            and block.between
        ):
            found[-1] = Triangle(last, block)
        else:
            found.append(block)
    return found


def _is_integrated(parameter: Parameter) -> bool:
    is_linear = parameter.linear and parameter.group != NOISE
    return is_linear and not isinstance(parameter.prior, LogUniform)


def _banded(model: Model) -> set[str]:
    """Modelled depths need every mode; so do channels that a wholly coupled data set also has."""
    if any(p.derive and p.group != NOISE for p in model.parameters.values()):
        return set()
    places = dict(zip(model.datasets, model.channels.places, strict=True))
    large = {
        prefix
        for prefix, dataset in model.datasets.items()
        if len(places[prefix]) > _ALWAYS_COUPLED and dataset.covariance.allows_bands
    }
    coupled = {place for prefix in places if prefix not in large for place in places[prefix]}
    return {prefix for prefix in large if coupled.isdisjoint(places[prefix])}
