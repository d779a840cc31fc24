"""The coordinates in which the engine's chains move: x = shear(transport(z)), with z near N(0, I).

A transit's duration is measured far better than b, so a/R* and the depth lie on a thin ridge that
curves with b². Likewise the white noise falls with the square of a height that can imitate it. The
shear takes such squares out of the other coordinates, which straightens the ridges and keeps
volumes. A poor geometry costs time, and changes no result.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from kronspec.inference.laplace import Laplace
from kronspec.inference.transport import Transport, Warp
from kronspec.model import LogUniform, Uniform
from kronspec.model.priors import Prior
from kronspec.model.roles import Roles

_BROAD = 0.3  # the standard deviation in a logit beyond which a posterior is far from Gaussian


class Shear(NamedTuple):
    """Adds ``coefficients`` @ features to x. A feature is a power of an `even` parameter.

    Attributes:
        parents, priors, powers: The coordinate, prior and power of each feature.
        is_noise: For each coordinate. The noise follows only the noise, and the mean the mean.
    """

    parents: NDArray
    priors: list[Prior]
    powers: NDArray
    is_noise: NDArray
    coefficients: NDArray

    @classmethod
    def of(cls, roles: Roles, mode: Laplace) -> "Shear":
        """Return one for the mean that follows the Gaussian at the mode."""
        is_noise, features = np.isin(np.arange(roles.size), roles.noise), []
        for block, own in zip(roles.blocks, roles.slices, strict=True):
            if block.size == 1 and roles.model.parameters[block.targets[0]].even:
                features += [(own[0], block.prior, power) for power in (2, 4)[: 2 - is_noise[own[0]]]]
        parents, powers = (np.array([feature[i] for feature in features], int) for i in (0, 2))
        zero = np.zeros((len(features), roles.size))
        shear = cls(parents, [feature[1] for feature in features], powers, is_noise, zero)
        slopes, children = shear._features(mode.mode[None])[1][0], shear._children(parents)
        for row in np.flatnonzero((powers == 2) & ~is_noise[parents]):
            along = mode.root @ mode.root[parents[row]]
            zero[row] = children[row] * along / along[parents[row]] / slopes[row]
        return shear

    def __call__(self, x: NDArray) -> tuple[NDArray, Callable[[NDArray], NDArray]]:
        """Return what it adds to points (n, size), and a function that takes gradients back."""
        features, slopes = self._features(x)

        def pull_back(gradient: NDArray) -> NDArray:
            by_parents = gradient @ self.coefficients.T * slopes
            return gradient + by_parents @ (self.parents[:, None] == np.arange(x.shape[1]))

        return features @ self.coefficients, pull_back

    def fitted(self, x: NDArray) -> "Shear":
        """Return it fitted to draws. A height that they measure well follows the others."""
        is_parent = ~self.is_noise[self.parents] | (x.std(axis=0)[self.parents] > _BROAD)
        allowed = self._children(self.parents[is_parent]) & is_parent[:, None]
        features, coefficients = self._features(x)[0], self.coefficients * allowed
        features -= features.mean(axis=0)
        rest = x - x.mean(axis=0) - features @ coefficients
        for rows in (is_parent & (self.is_noise[self.parents] == kind) for kind in (False, True)):
            sizes = np.linalg.norm(features[:, rows], axis=0) + 1e-300
            change = np.linalg.lstsq(features[:, rows] / sizes, rest, 1e-2)[0] / sizes[:, None]
            coefficients[rows] += change * allowed[rows]
        return self._replace(coefficients=coefficients)

    def _children(self, parents: NDArray) -> NDArray:
        is_child = ~np.isin(np.arange(len(self.is_noise)), parents)
        return is_child & (self.is_noise[self.parents, None] == self.is_noise)

    def _features(self, x: NDArray) -> tuple[NDArray, NDArray]:
        """Return them, and their slopes in their parents, both shaped (n, features)."""
        values, slopes = np.zeros((2, len(x), len(self.parents)))
        for index, (own, prior) in enumerate(zip(x.T[self.parents], self.priors, strict=True)):
            value, slope = prior.a + prior.b * own, prior.b
            if isinstance(prior, Uniform):
                value, slope = prior.at(place := expit(own)), place * (1 - place)
                is_log = isinstance(prior, LogUniform)
                slope *= value * np.log(prior.b / prior.a) if is_log else prior.b - prior.a
            values[:, index], slopes[:, index] = value, slope
        return values**self.powers, self.powers * values ** (self.powers - 1) * slopes


class Geometry(NamedTuple):
    """All its methods take points shaped (n, size)."""

    transport: Transport
    shear: Shear

    @classmethod
    def about(cls, roles: Roles, mode: Laplace) -> "Geometry":
        shear = Shear.of(roles, mode)
        added, pull_back = shear(mode.mode[None])
        matrix = 2 * mode.root - pull_back(np.eye(roles.size)) @ mode.root
        warp = Warp.identity(np.union1d(roles.logarithmic, shear.parents))
        return cls(Transport(mode.mode - added[0], matrix, warp), shear)

    def forward(self, z: NDArray) -> tuple[NDArray, NDArray, Callable[[NDArray], NDArray]]:
        """Return x, log |dx/dz|, and a function that turns gradients in x into those in z."""
        shift, matrix, warp = self.transport
        x = shift + z @ matrix.T
        x[:, warp.columns], slope, bend = warp.with_bend(x)
        added, unshear = self.shear(x)

        def pull_back(gradient: NDArray) -> NDArray:
            gradient = unshear(gradient)
            gradient[:, warp.columns] = gradient[:, warp.columns] * slope + bend
            return gradient @ matrix

        return x + added, np.log(slope).sum(axis=1), pull_back

    def invert(self, x: NDArray) -> NDArray:
        return self.transport.invert(x - self.shear(x)[0])

    def broad(self, coordinates: NDArray) -> NDArray:
        """Return those of these coordinates of x that the posterior leaves broad."""
        shift, matrix, warp = self.transport
        ends = shift + np.outer([-1, 1], np.linalg.norm(matrix, axis=1))
        ends[:, warp.columns] = warp.apply(ends)[0]
        return coordinates[np.ptp(ends, axis=0)[coordinates] > 2 * _BROAD]

    def learned(self, x: NDArray, gradient: NDArray) -> "Geometry":
        """Return a better one, from draws and the log posterior's gradients there."""
        shear = self.shear.fitted(x)
        added, unshear = shear(x)
        straight = x - added
        warp = self.transport.warp.fitted(np.where(straight.std(axis=0) > _BROAD, straight, np.nan))
        transport = self.transport.rewarped(warp.with_open_tails())
        return Geometry(transport.refitted(straight, unshear(gradient)), shear)
