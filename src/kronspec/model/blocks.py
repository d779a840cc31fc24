"""The unbounded coordinates that stand for each free parameter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.scipy.stats import logistic, norm
from numpy.typing import NDArray
from scipy.sparse.linalg import eigsh
from scipy.special import logit

from kronspec.model.parameter import Values
from kronspec.model.priors import Normal, Prior, Uniform
from kronspec.model.sharing import SharedParameters

Data = dict[str, Any]
"""The fluxes, and the priors' means that vary by channel. Changing them compiles nothing."""

_SMOOTHNESS = 0.25  # the length scale, as a share of the range of log wavelength
_MANY = 300  # channels


@dataclass(frozen=True)
class ParameterBlock:
    """A block of coordinates that stands for one parameter."""

    name: str
    prior: Prior
    shape: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def targets(self) -> tuple[str, ...]:
        return (self.name,)


class Single(ParameterBlock):
    """Its coordinates are the parameter itself, or the logit of its place between its bounds."""

    @property
    def mean_key(self) -> str | None:
        """Where the data hold the prior's mean, if they do."""
        varies = isinstance(self.prior, Normal) and np.ndim(self.prior.mean)
        return f"{self.name}_prior_mean" if varies else None

    def values(self, x: Array) -> dict[str, Array]:
        x = x.reshape(self.shape)
        return {
            self.name: self.prior.at(jax.nn.sigmoid(x)) if isinstance(self.prior, Uniform) else x
        }

    def log_prior(self, x: Array, data: Data) -> Array:
        if isinstance(self.prior, Uniform):
            return logistic.logpdf(x).sum()
        mean, sd = self.prior.numbers
        return norm.logpdf(x, data[self.mean_key] if self.mean_key else mean, sd).sum()

    def coordinates(self, values: Values, draws: int) -> NDArray:
        value = np.broadcast_to(values[self.name], (draws, *self.shape))
        x = logit(self.prior.place(value)) if isinstance(self.prior, Uniform) else value
        return x.reshape(draws, -1)


class Modes(NamedTuple):
    """Unit normal coordinates z behind correlated values, mean + root z."""

    name: str
    targets: tuple[str, ...]  # one parameter with channels, or several without
    mean: Any
    root: NDArray

    @property
    def size(self) -> int:
        return self.root.shape[1]

    def values(self, z: Any) -> dict[str, Any]:
        joined = self.mean + self.root @ z
        if len(self.targets) == 1:
            return {self.targets[0]: joined}
        return {name: joined[i] for i, name in enumerate(self.targets)}

    def log_prior(self, z: Array, data: Data) -> Array:
        return norm.logpdf(z).sum()

    def coordinates(self, values: Values, draws: int) -> NDArray:
        """Of the prior's centre: these are not told by the values."""
        return np.zeros((draws, self.size))


def blocks_of(model: SharedParameters) -> list[Single | Modes]:
    """The free parameters, in the order of the vector."""
    blocks: list[Single | Modes] = []
    if joint := model.joint_prior:
        blocks.append(Modes("orbit", joint.names, joint.mean, np.linalg.cholesky(joint.covariance)))
    for name, parameter in model.parameters.items():
        if not parameter.is_free or (joint and name in joint.names):
            continue
        prior, shape = parameter.prior, model.shape(name)
        if parameter.smooth and isinstance(prior, Normal) and np.prod(shape) > 1:
            root = np.reshape(prior.sd, (-1, 1)) * smooth_root(
                model.axis(name)[1], parameter.common
            )
            blocks.append(Modes(f"{name}_modes", (name,), prior.mean, root))
        else:
            blocks.append(Single(name, prior, shape))
    return blocks


def smooth_root(wavelength: NDArray, common: float = 0.0) -> NDArray:
    """The few modes of a squared-exponential in log wavelength that matter, (M, modes)."""
    position = np.log(wavelength) / (np.ptp(np.log(wavelength)) or 1) / _SMOOTHNESS
    smooth = np.exp(-0.5 * np.subtract.outer(position, position) ** 2)
    covariance = common + (1 - common) * smooth
    if len(wavelength) > _MANY:  # Only the first few are wanted.
        values, vectors = eigsh(covariance, 12, v0=position)
    else:
        values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-4 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])
