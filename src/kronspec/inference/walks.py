"""Random walks in a small data set's noise, on a likelihood that costs microseconds.

Few channels or few orbits leave several stories of the noise open: plateaus that end in walls,
which Hamiltonian steps cross badly. A walk is reversible for its own likelihood, so its end is a
valid proposal for the exact one (the surrogate transition of Liu 2001, section 9.4.3).
"""

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.special import expit, logit

from kronspec.inference.strides import Space, Strides, walked
from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import LogUniform, Model, Normal, Parameter, Uniform
from kronspec.model.collapsed import FEW, Collapsed, Restriction
from kronspec.model.dataset import NOISE, Dataset
from kronspec.model.linear import Layout
from kronspec.model.model import qualified

_MOST_CHANNELS, _MOST_EXPOSURES = 200, 600
_LENGTHS = (0.05, 0.3, 1, 1, 1, 1)  # short walks are accepted where the stand-in is poor
_TRIAL, _OPEN = 80, 0.7  # walks; and a standard deviation in a logarithm
_BOLD = 0.8  # the most often that all of the mean is carried


def can_walk(dataset: Dataset) -> bool:
    small = np.less_equal(dataset.curves.flux.shape, (_MOST_CHANNELS, _MOST_EXPOSURES)).all()
    count = sum(np.prod(dataset.shape(p)) for p in _walkers(dataset))
    return bool(small and not dataset.noise.gp_inputs and 0 < count <= FEW + 8)


def _walkers(dataset: Dataset) -> list[Parameter]:
    noise = (p for p in dataset.parameters.values() if p.group == NOISE and p.name != "sigma")
    if len(dataset.curves.flux) > FEW:
        noise = (p for p in noise if p.name in dataset.covariance.slow.names)
    return [p for p in noise if isinstance(p.prior, LogUniform)]


def _is_integrated(model: Model, p: Parameter) -> bool:
    """Whether it is a free parameter of the mean that each channel of a data set has to itself."""
    tied = p.smooth and isinstance(p.prior, Normal)
    repeated = np.bincount(np.concatenate(model.channels.places)).max() > 1
    own = p.per.has_channels and not (p.per.is_shared and repeated)
    return p.is_free and p.group != NOISE and own and not tied


class Walks:
    """The walks of those data sets that need them, in two manners.

    One holds the orbit and whatever else the channels share, and is nearly always accepted. The
    other carries those along too, and so crosses between modes that differ in them.
    """

    def __init__(
        self, density: WithUnknowns, layout: Layout, prefixes: list[str], mode: NDArray, seed: int
    ) -> None:
        self._density, self._layout, self._mode = density, layout, mode
        self._all, rng = [Walk(density, k, mode) for k in prefixes], np.random.default_rng(seed)
        self.each: list[Walk] = []
        for walk in self._all:
            walk.try_out(mode, rng)
        self._take_up()

    def learn(self, x: NDArray) -> None:
        """From draws, (n, size). They can show a plateau that was hidden from the best fit."""
        for walk in self._all:
            walk.learn(x)
        self._take_up()

    def _take_up(self) -> None:
        """Where the slow noise is not open, Hamiltonian steps do better."""
        self.each = [w for w in self._all if w in self.each or w.strides.widest_slow > _OPEN]
        places = (self._layout.places[name] for walk in self.each for name in walk.integrated)
        self._own = np.unique(np.r_[np.zeros(0, int), *places])

    def propose(self, x: NDArray, rng: np.random.Generator) -> tuple[NDArray, float, NDArray]:
        """Another x; log odds to add to the exact posterior's; and what of the mean to carry."""
        walks, carried, layout = self.each, self._own, self._layout
        if rng.uniform() < min(_BOLD, 1 / len(walks)):
            walks = [walks[index] for index in rng.permutation(len(walks))[:2]]
            carried, likelihoods = np.arange(len(layout.mean)), [walk.marginal for walk in walks]
        else:
            given, moving = x.copy(), np.r_[layout.noise, layout.mean[carried]]
            given[moving] = self._mode[moving]  # so that the move back sees the same residuals
            by_flux = self._density.evaluate(given)[2]
            likelihoods = [walk.conditional(by_flux[walk.prefix]) for walk in walks]
        share, log_odds = rng.choice(_LENGTHS), 0.0
        for walk, likelihood in zip(walks, likelihoods, strict=True):
            x, more = walk.propose(x, likelihood, share, rng)
            log_odds += more
        return x, log_odds, carried


class Walk:
    """It moves those of one data set's heights and scales that have log-uniform priors.

    Attributes:
        index: their coordinates in x.
        integrated: the names of the parameters of the mean that `conditional` integrates out.
        marginal: the likelihood with all of the mean integrated out, as if for each channel alone.
    """

    def __init__(self, density: WithUnknowns, prefix: str, mode: NDArray) -> None:
        model = density.model
        self._density, self.prefix, self._dataset = density, prefix, model.datasets[prefix]
        walkers = _walkers(dataset := self._dataset)
        self._shapes = tuple((p.name, dataset.shape(p)) for p in walkers)
        self.index = np.r_[*(density.slices[prefix + p.name] for p in walkers)]
        self._space, self.strides = Space.of(dataset, walkers), Strides(dataset, walkers)

        values = model.values_of(prefix, density.constrain(mode))
        mean, slopes = jax.device_get(density.slopes[prefix](values))
        curves = {name: slope.mean(axis=0) for name, slope in slopes.items()}
        own = [p for p in dataset.parameters.values() if _is_integrated(model, p)]
        self.integrated = [qualified(prefix, p) for p in own]
        self._k, self._sigma, scale = density.matrices(mode)[prefix]
        self._restriction = Restriction(dataset, [curves[p.name] for p in own], self._sigma)
        residual = density.fluxes(mode)[prefix] - mean
        self.marginal = Restriction(dataset, [*curves.values()], self._sigma).of(residual)
        factor = dataset.covariance.exposure_factor
        self._in_time = dataset.covariance.projection.matrix(scale) * np.outer(factor, factor)

    def try_out(self, x: NDArray, rng: np.random.Generator) -> None:
        """Learn from walks on the stand-in alone."""
        trial = []
        for _ in range(_TRIAL):
            trial.append(x := self.propose(x, self.marginal, 1, rng)[0])
        self.learn(np.array(trial))

    def learn(self, x: NDArray) -> None:
        """From draws, (n, size)."""
        self.strides.learn(expit(x[:, self.index]))

    def conditional(self, by_flux: Array) -> Collapsed:
        """The likelihood of the residuals r, given −K⁻¹r for the noise of the mode."""
        alpha, factor = -np.asarray(by_flux), self._dataset.covariance.exposure_factor
        residual = self._k @ alpha @ self._in_time + self._sigma @ alpha * factor**2
        return self._restriction.of(residual)

    def propose(
        self, x: NDArray, likelihood: Collapsed, share: float, rng: np.random.Generator
    ) -> tuple[NDArray, float]:
        """After that ``share`` of a whole walk."""
        start, p = expit(x[self.index]), self._noise(x)
        others = {name: value for name, value in p.items() if name not in dict(self._shapes)}
        plan = self.strides.draw(share, rng)
        found = walked(self._shapes, likelihood, others, self._space, start, plan)
        end, gain = map(np.asarray, found)
        (new := x.copy())[self.index] = logit(end)
        return new, float(np.log(start * (1 - start) / (end * (1 - end))).sum() - gain)

    def _noise(self, x: NDArray) -> dict[str, NDArray]:
        """The values of its parameters. Compiled code would take longer to call."""
        p = {}
        for name, own in self._dataset.parameters.items():
            if own.group == NOISE and own.is_free:
                value = x[self._density.slices[self.prefix + name]]
                value = own.law.at(expit(value)) if isinstance(own.law, Uniform) else value
                p[name] = value.reshape(self._dataset.shape(own))
            elif own.group == NOISE:
                wavelength, shape = self._dataset.curves.wavelength, self._dataset.shape(own)
                p[name] = own.derive(p, wavelength) if own.derive else np.full(shape, own.law.a)
        return p
