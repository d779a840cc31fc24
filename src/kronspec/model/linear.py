"""A model's mean as a linear function of its parameters, and the Gaussian posterior that gives.

In time, every channel's slopes lie in one basis of about ten curves. So the precision of all the
mean's parameters takes one eigenproblem across the channels, and a few thin products.
"""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from kronspec.model.dataset import NOISE
from kronspec.model.density import Density, Modes, Single
from kronspec.model.model import Model, qualified
from kronspec.model.priors import LogUniform, Uniform

_TOLERANCE = 1e-3  # on the slopes, relative to their size
_SAMPLED = 48  # channels from which the basis is found
_ROWS = 1024  # of the precision that are added at one time
_CHUNK = 2**23  # numbers in the factor of the precision at one time


class Layout:
    """Where the parameters lie in a density's vector.

    Attributes:
        noise, mean: their coordinates. The mean's are the linear block, which ends with any free
            ``depths``, and then the others, such as the orbit's.
        linear: the size of the linear block.
        depths: their places among the mean's coordinates, in the order of the model's.
        bounded: which of the mean's coordinates are logits.
        even: the place among those of a free parameter that is even, with its prior; or None.
    """

    def __init__(self, density: Density) -> None:
        model, roles = density.model, {}
        for block in density.blocks:
            parameter = model.parameters[block.targets[0]]
            role = (
                "depth" if block.name in model.depths else "linear" if parameter.linear else "other"
            )
            roles[block.name] = NOISE if parameter.group == NOISE else role

        def where(*wanted: str) -> NDArray:
            names = [name for role in wanted for name in roles if roles[name] == role]
            return np.r_[np.zeros(0, int), *(density.slices[name] for name in names)]

        self.noise, self.mean = where(NOISE), where("linear", "depth", "other")
        self.linear = len(where("linear", "depth"))
        self.depths = slice(len(where("linear")), self.linear)
        self.blocks = [block for block in density.blocks if roles[block.name] != NOISE]
        self.places = {
            block.name: np.flatnonzero(np.isin(self.mean, np.r_[density.slices[block.name]]))
            for block in self.blocks
        }
        self.bounded, self.prior_precision = np.zeros(len(self.mean), bool), np.ones(len(self.mean))
        for block in (block for block in self.blocks if isinstance(block, Single)):
            self.bounded[self.places[block.name]] = flat = isinstance(block.prior, Uniform)
            self.prior_precision[self.places[block.name]] = 0 if flat else block.prior.b**-2.0
        evens = (b for b in density.singles if model.parameters[b.name].even and not b.shape)
        self.even = next(((int(self.places[b.name][0]), b.prior) for b in evens), None)


class _Design(NamedTuple):
    """One data set's slopes, as amplitudes along its basis of r curves."""

    projected: Any  # see `Projection.onto`
    places: NDArray  # of its coordinates among the mean's, ascending
    order: NDArray  # which puts those of ``local`` and then ``spread`` in that order
    channels: NDArray  # (n,) on which each local coordinate acts
    local: NDArray  # (r, n)
    spread: NDArray  # (M, r, n), for coordinates that act on every channel


class Linearised:
    """About the point x, in coordinates of the sampler's choice.

    Args:
        slope: for each of the mean's coordinates, how fast it changes the parameter's place
            between its bounds; or the parameter itself, if it has none.
        prior_precision: in the same coordinates.
    """

    def __init__(
        self, density: Density, layout: Layout, x: NDArray, slope: NDArray, prior_precision: NDArray
    ) -> None:
        self._density, self._layout, self._diagonal = density, layout, prior_precision
        self._values, self._slope = density.constrain(x), slope
        self._designs = {prefix: self._design(prefix) for prefix in density.model.datasets}
        kept = min(8 * len(self._designs), _CHUNK // len(slope) ** 2)
        self._part = functools.lru_cache(kept)(self._one_part)
        self._constraints = np.zeros((0, len(slope)))
        if density.model.radius_priors:
            by_value = jax.device_get(density.constraint_slopes(self._values))
            self._constraints = np.array([self._by_coordinate(each) for each in by_value.values()])

    def precision(self, x: NDArray) -> NDArray:
        """Of the mean's coordinates, given the noise at x. Only its lower triangle is whole."""
        total = np.diag(self._diagonal)
        for row in self._constraints:
            total += np.outer(row, row)
        for prefix, matrices in self._density.matrices(x).items():
            places = self._designs[prefix].places
            if len(self._designs) == 1 and len(places) == len(total):
                self._add(total, prefix, *matrices)
            else:
                key = b"".join(np.asarray(each).tobytes() for each in matrices)
                total[np.ix_(places, places)] += self._part(prefix, key)
        return total

    def _one_part(self, prefix: str, key: bytes) -> NDArray:
        """From its matrices as bytes, so that a move in one data set's noise spares the others."""
        count, numbers = len(self._density.model.datasets[prefix].curves.flux), np.frombuffer(key)
        k, sigma = numbers[: 2 * count**2].reshape(2, count, count)
        own = np.zeros((len(self._designs[prefix].places),) * 2)
        self._add(own, prefix, k, sigma, numbers[2 * count**2 :])
        return own

    def _add(self, own: NDArray, prefix: str, k: NDArray, sigma: NDArray, scale: NDArray) -> None:
        design = self._designs[prefix]
        whiten = solve_triangular(
            np.linalg.cholesky(sigma), np.eye(len(k)), lower=True, check_finite=False
        )
        a, vectors = np.linalg.eigh(whiten @ k @ whiten.T)
        rotation, gram = vectors.T @ whiten, design.projected(a, scale)
        roots = np.linalg.cholesky(gram + 1e-13 * np.eye(gram.shape[1])).swapaxes(1, 2)
        step = max(1, _CHUNK // (len(own) * gram.shape[1]))
        for modes in (slice(start, start + step) for start in range(0, len(a), step)):
            factor = _factor(design, rotation[modes], roots[modes])
            for start in range(0, len(own), _ROWS):  # SciPy's dsyrk would block the other threads
                rows, below = slice(start, start + _ROWS), slice(start + _ROWS)
                own[rows, below] += factor[:, rows].T @ factor[:, below]

    def rough_widths(self, x: NDArray) -> NDArray:
        """Of each coordinate given all others, if the noise were white."""
        total = self._diagonal.copy()
        for prefix, (_, sigma, _) in self._density.matrices(x).items():
            design, weights = self._designs[prefix], 1 / np.diag(sigma)
            local = np.sum(design.local**2, axis=0) * weights[design.channels]
            spread = weights @ np.sum(design.spread**2, axis=1)
            total[design.places] += np.append(local, spread)[design.order]
        return total**-0.5

    def _design(self, prefix: str) -> _Design:
        model, layout = self._density.model, self._layout
        dataset = model.datasets[prefix]
        slopes = jax.device_get(
            self._density.slopes[prefix](model.values_of(prefix, self._values))[1]
        )
        slopes = {name: each / dataset.covariance.exposure_factor for name, each in slopes.items()}
        basis = _basis(list(slopes.values()))
        count, size = len(dataset.curves.flux), basis.shape[1]
        along = {
            qualified(prefix, dataset.parameters[n]): (n, x @ basis) for n, x in slopes.items()
        }
        local: list[tuple[NDArray, NDArray]] = []
        spread: dict[Any, Any] = {}
        for block in layout.blocks:
            for target in (target for target in block.targets if target in along):
                (name, amplitudes), places = along[target], layout.places[block.name]
                rows = model.channels_of(prefix, dataset.parameters[name])
                change = self._change(block, target)
                if isinstance(block, Single) and block.shape:
                    local.append((places[rows], amplitudes * change[rows, None]))
                    continue
                change = np.atleast_2d(change)[rows if model.shape(target) else [0]]
                for place, column in zip(places, change.T, strict=True):
                    spread[place] = spread.get(place, 0) + amplitudes * column[:, None]
        places = np.r_[np.zeros(0, int), *(own for own, _ in local), *spread]
        return _Design(
            projected=dataset.covariance.projection.onto(basis),
            places=np.sort(places),
            order=np.argsort(places),
            channels=np.tile(np.arange(count), len(local)),
            local=np.vstack([np.zeros((0, size)), *(own for _, own in local)]).T,
            spread=np.moveaxis(np.reshape([*spread.values()], (-1, count, size)), 0, -1),
        )

    def _change(self, block: Single | Modes, target: str) -> NDArray:
        """The slopes of a parameter in its block's coordinates; for a `Single`, their diagonal."""
        if isinstance(block, Modes):
            return (
                block.root if len(block.targets) == 1 else block.root[block.targets.index(target)]
            )
        prior, width = block.prior, 1.0
        if isinstance(prior, Uniform):
            logarithmic = isinstance(prior, LogUniform)
            width = (
                self._values[target] * np.log(prior.b / prior.a)
                if logarithmic
                else prior.b - prior.a
            )
        return width * self._slope[self._layout.places[block.name]]

    def _by_coordinate(self, by_value: dict[str, NDArray]) -> NDArray:
        row = np.zeros(len(self._slope))
        for block in self._layout.blocks:
            for target in block.targets:
                change, own = self._change(block, target), by_value[target]
                row[self._layout.places[block.name]] += (
                    own * change if change.ndim == 1 else own @ change
                )
        return row


def _factor(design: _Design, rotation: NDArray, roots: NDArray) -> NDArray:
    """Rows of F, where FᵀF is the precision, for some of the rotated channels."""
    count, size = roots.shape[:2]
    local = (roots.reshape(-1, size) @ design.local).reshape(count, size, -1)
    local *= rotation[:, None, design.channels]
    spread = roots @ np.tensordot(rotation, design.spread, axes=1)
    both = np.concatenate([local, spread], axis=2)
    return both.reshape(count * size, -1).take(design.order, axis=1)


def _basis(slopes: list[NDArray]) -> NDArray:
    """Orthonormal curves, (N, r), that span the slopes of every channel."""
    rows = np.vstack([each[:: -(-len(each) // _SAMPLED)] for each in slopes])
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    return vectors[: max(1, np.sum(values > _TOLERANCE * np.sqrt(len(rows) / len(slopes))))].T


def has_blocks(model: Model) -> bool:
    """Whether it has both a linear block and free noise, and no terms that only PyMC knows."""
    noise = any(p.is_free and p.group == NOISE for p in model.parameters.values())
    return bool(model.linear) and noise and not model.is_extended
