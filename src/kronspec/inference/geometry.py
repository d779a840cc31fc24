"""The coordinates in which the engine's chains move: x = shear(transport(z)), with z near N(0, I).

A transit's duration is measured far better than b, so a/R* and the depth lie on a thin ridge that
curves with b². Another follows the balance of the two limb-darkening coefficients. The shear takes
those curves out of the other coordinates, which straightens the ridges and keeps volumes. A poor
geometry costs time, and changes no result.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from kronspec.inference.laplace import Laplace
from kronspec.inference.transport import Transport, Warp
from kronspec.model import LogUniform, Normal, Uniform
from kronspec.model.roles import MEAN, Roles, Triangle

_BROAD = 0.3  # the standard deviation in a logit beyond which a posterior is far from Gaussian
_NARROW = 0.12  # and that below which it has no plateau beside it
_SCAN = np.array([-7, -4, -2.5, -1.5, -0.8, -0.3, 0.3, 1, 2.5, 6])  # in a logit
_LEVELS = (np.arange(100) + 0.5) / 100


class Shear(NamedTuple):
    """Adds ``coefficients`` @ features to the mean's coordinates, to straighten their ridges.

    A feature is the square or the fourth power of an `even` parameter of the mean, such as b; or it
    is the first coefficient's share in the limb darkening, or the square root of that.

    Attributes:
        parents, priors, powers: The coordinate, prior and power of each feature.
        is_child: For each coordinate, whether it follows the features.
    """

    parents: NDArray
    priors: list[Normal | Uniform]
    powers: NDArray
    is_child: NDArray
    coefficients: NDArray

    @classmethod
    def of(cls, roles: Roles, mode: Laplace) -> "Shear":
        """Return one that follows the Gaussian at the mode."""
        is_child, features = roles.groups == MEAN, list[tuple]()
        for block, own in zip(roles.blocks, roles.slices, strict=True):
            is_even = roles.model.parameters[block.targets[0]].even
            if is_even and block.size == 1 and is_child[own[0]]:
                features += [(own[0], block.prior, power) for power in (2, 4)]
                is_child[own] = False
            elif isinstance(block, Triangle):
                features += [(own[0], Uniform(0.0, 1.0), power) for power in (0.5, 1)]
                is_child[own[0]] = False
        parents = np.array([feature[0] for feature in features], int)
        powers = np.array([feature[2] for feature in features])
        coefficients = np.zeros((len(features), roles.size))
        shear = cls(parents, [feature[1] for feature in features], powers, is_child, coefficients)
        slopes = shear._features(mode.mode[None])[1][0]
        lowest = np.arange(0, len(features), 2)  # each parent's lower power
        along = np.linalg.lstsq(mode.root[parents[lowest]].T, mode.root.T)[0]
        coefficients[lowest] = is_child * along / slopes[lowest, None]
        return shear

    def __call__(self, x: NDArray) -> tuple[NDArray, Callable[[NDArray], NDArray]]:
        """Return what it adds to points (n, size), and a function that takes gradients back."""
        features, slopes = self._features(x)

        def pull_back(gradient: NDArray) -> NDArray:
            by_parents = gradient @ self.coefficients.T * slopes
            return gradient + by_parents @ (self.parents[:, None] == np.arange(x.shape[1]))

        return features @ self.coefficients, pull_back

    def fitted(self, x: NDArray) -> "Shear":
        """Return it fitted to draws."""
        features = self._features(x)[0]
        features -= features.mean(axis=0)
        rest = x - x.mean(axis=0) - features @ self.coefficients
        sizes = np.linalg.norm(features, axis=0) + 1e-300
        change = np.linalg.lstsq(features / sizes, rest, 1e-2)[0] / sizes[:, None]
        return self._replace(coefficients=self.coefficients + change * self.is_child)

    def _features(self, x: NDArray) -> tuple[NDArray, NDArray]:
        """Return them, and their slopes in their parents, both shaped (n, features)."""
        values, slopes = np.zeros((2, len(x), len(self.parents)))
        for index, (own, prior) in enumerate(zip(x.T[self.parents], self.priors, strict=True)):
            if isinstance(prior, Normal):
                value, slope = prior.mean + prior.sd * own, prior.sd
            else:
                value, slope = prior.at(place := expit(own)), place * (1 - place)
                is_log = isinstance(prior, LogUniform)
                slope *= (
                    value * np.log(prior.high / prior.low) if is_log else prior.high - prior.low
                )
            values[:, index], slopes[:, index] = value, slope
        return values**self.powers, self.powers * values ** (self.powers - 1) * slopes


class Geometry(NamedTuple):
    """All its methods take points shaped (n, size).

    Attributes:
        scanned: Quantiles of the warped coordinates, from scans through the mode; else NaN.
    """

    transport: Transport
    shear: Shear
    scanned: NDArray

    @classmethod
    def about(cls, roles: Roles, mode: Laplace, log_density: Callable) -> "Geometry":
        """Return a first one. Scans find the plateaus, which short chains might not reach."""
        shear = Shear.of(roles, mode)
        added, pull_back = shear(mode.mode[None])
        matrix = 2 * mode.root - pull_back(np.eye(roles.size)) @ mode.root
        warp = Warp.identity(np.union1d(roles.uniform, shear.parents))
        centre, covariance = mode.mode - added[0], matrix @ matrix.T
        scanned = np.full((len(_LEVELS), roles.size), np.nan)
        for column, sd in zip(warp.columns, np.diag(covariance)[warp.columns] ** 0.5, strict=True):
            if sd < _NARROW and column in roles.noise:
                continue
            steps = np.sort(
                np.append(sd * np.array([-2, -1, 0, 1, 1.7, 3]), _SCAN - centre[column])
            )
            # The others follow as the Gaussian has it, but only as far as that can be trusted.
            points = centre + np.outer(2 * np.tanh(steps / sd / 2), covariance[column] / sd)
            points[:, column] = centre[column] + steps
            values = log_density(points + shear(points)[0])
            if (quantiles := quantiles_of(points[:, column], values)).std() > _NARROW:
                scanned[:, column] = quantiles
        transport = Transport(centre, matrix, warp).rewarped(warp.fitted(scanned))
        return cls(transport, shear, scanned)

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

    def broad(self, least: float = _BROAD) -> NDArray:
        """Return the bounded coordinates of x whose standard deviation the scans put above this."""
        return np.flatnonzero(self.scanned.std(axis=0) > least)

    def detached(self, columns: NDArray) -> "Geometry":
        """Return it with each of these coordinates of x decided by that of z, and by it alone."""
        shift, matrix, warp = self.transport
        is_kept = ~np.isin(np.arange(len(shift)), columns)
        pairs = np.outer(is_kept, is_kept) | np.eye(len(shift), dtype=bool)
        transport = Transport(shift, np.linalg.cholesky(matrix @ matrix.T * pairs), warp)
        coefficients = self.shear.coefficients * is_kept * is_kept[self.shear.parents, None]
        return Geometry(transport, self.shear._replace(coefficients=coefficients), self.scanned)

    def learned(self, x: NDArray, gradient: NDArray, groups: NDArray) -> "Geometry":
        """Return a better one, from draws and the log posterior's gradients there.

        In a joint fit, the ``groups`` of `Roles` are nearly independent. Short chains would find
        only chance correlations between them.
        """
        linked = (groups[:, None] == groups) | (groups.max() < 1)
        shear = self.shear.fitted(x)
        added, unshear = shear(x)
        straight = x - added
        # The scans count as some draws, since the chains may not yet have seen what they found.
        spare = straight[np.linspace(0, len(x) - 1, len(_LEVELS)).astype(int)]
        both = np.vstack([straight, np.where(np.isnan(self.scanned), spare, self.scanned)])
        warp = self.transport.warp.fitted(np.where(both.std(axis=0) > _NARROW, both, np.nan))
        transport = self.transport.rewarped(warp.with_open_tails())
        transport = transport.refitted(straight, unshear(gradient), linked.sum(1).max(), linked)
        return Geometry(transport, shear, self.scanned)


def quantiles_of(places: NDArray, log_density: NDArray) -> NDArray:
    """Return the hundred percentiles of a density that is known at some rising places."""
    fine = np.interp(np.arange(0, len(places) - 1, 0.02), np.arange(len(places)), places)
    below = np.maximum(log_density - log_density.max(), -100)
    mass = np.cumsum(np.exp(np.interp(fine, places, below)) * np.gradient(fine))
    return np.interp(_LEVELS, mass / mass[-1], fine)
