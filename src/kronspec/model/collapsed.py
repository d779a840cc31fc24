"""A model's posterior with its linear parameters integrated out: all that the engine samples."""

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.model.average_channel import BATCH, AverageChannel, Terms
from kronspec.model.linear import Linearised, exact_matrices
from kronspec.model.model import Model
from kronspec.model.parameter import Values
from kronspec.model.reduced import Axes, Grid, Reduced, Resolution, Solved
from kronspec.model.roles import Roles
from kronspec.model.ties import Ties
from kronspec.model.volume import needs_jeffreys

Grids = dict[str, Grid]
"""A complete flux for each data set, by its prefix."""


class Share(NamedTuple):
    """One data set's part of the log posterior: constant + zᵀ pull − ½ zᵀ precision z."""

    constant: NDArray
    pull: NDArray
    precision: NDArray


class Solution(NamedTuple):
    """At a batch of points x: the log posterior, and the Gaussian posterior of the ties z."""

    x: NDArray
    log_density: NDArray
    z: NDArray
    covariance: NDArray
    root: NDArray  # of that
    parts: dict[str, Solved]
    bands: dict[str, list[NDArray]]
    pull_backs: dict[str, Callable]


class Collapsed:
    """The posterior of the sampled coordinates x. Use it with float64 enabled.

    Args:
        values: The reference about which the mean is linearised, for every free parameter.
        earlier: One for the same model, whose tables may serve again.
        slack: As in `Ties`.

    Attributes:
        x, values: The reference, moved inside the priors of what is sampled.
    """

    def __init__(
        self,
        model: Model,
        values: Values,
        resolution: Resolution,
        earlier: "Collapsed | None" = None,
        slack: Values | None = None,
    ) -> None:
        self.model, self.resolution, self._slack = model, resolution, slack or {}
        self.roles, self._averages = programs_of(model)
        values = self.roles.allowed(values)
        self.x = self.roles.coordinates(values)
        self.values = self.roles.moved(values, self.x)
        self._anchors, parts, self._is_exact = {}, {}, False
        self._latest: Solution | None = None
        for prefix, dataset in model.datasets.items():
            average, count = self._averages[prefix], len(dataset.curves.flux)
            own = min(resolution.modes, count - 1) if prefix in self.roles.banded else count
            # The bands keep the reference's slopes, which gives them Jeffreys' prior unasked.
            jeffreys = needs_jeffreys(model) - 1 + own / count
            self._anchors[prefix] = anchor = average.anchor(self.values, jeffreys)
            linear = Linearised(model, prefix, average, anchor, self.values, self.x)
            old = (
                earlier.parts[prefix].axes if earlier and earlier.resolution == resolution else None
            )
            axes = Axes.of(dataset, linear, resolution._replace(modes=own), old)
            parts[prefix] = Reduced(dataset, average, linear, axes)
        self.ties = Ties(self.roles, parts, self.values, self._slack)

    @property
    def parts(self) -> dict[str, Reduced]:
        return self.ties.parts

    def exactly(self) -> "Collapsed":
        """Return it with no bands and no tables, at a cost of M³ + N³. It has no gradient."""
        other = copy.copy(self)
        other._latest = None
        other._is_exact, jeffreys = True, float(needs_jeffreys(self.model))
        other._anchors = {k: own.anchor(self.values, jeffreys) for k, own in self._averages.items()}
        parts = {prefix: part.exactly() for prefix, part in self.parts.items()}
        other.ties = Ties(self.roles, parts, self.values, self._slack)
        return other

    def grids(self, fluxes: Mapping[str, NDArray]) -> Grids:
        """Prepare a complete flux for each data set."""
        return {prefix: part.grid(fluxes[prefix]) for prefix, part in self.parts.items()}

    def solve(self, x: NDArray, grids: Sequence[Grids]) -> Solution:
        """Solve up to `BATCH` points, each with its grids. An impossible one has a density of 0.

        The chains ask for one solution several times in a row, so the latest is kept.
        """
        if (last := self._latest) and np.array_equal(x, last.x) and _has_grids(last, grids):
            return last
        self._latest = last = None  # With thousands of channels it takes half a gigabyte.
        shares, parts, bands, pull_backs = {}, {}, {}, {}
        for prefix in self.parts:
            found = self._solved(prefix, x, grids)
            shares[prefix], parts[prefix], bands[prefix], pull_backs[prefix] = found
        self._latest = Solution(x.copy(), *self.combined(shares), parts, bands, pull_backs)
        return self._latest

    def shares(
        self, x: NDArray, grids: Sequence[Grids], only: Sequence[str] = ()
    ) -> dict[str, Share]:
        """Return those of all the data sets, or of ``only`` these, at up to `BATCH` points."""
        found = {}
        for prefix in only or self.parts:
            zero = np.zeros((len(x), *self.ties.used[prefix].shape * 2))
            found[prefix] = Share(np.full(len(x), -np.inf), zero.sum(axis=2), zero)
            with suppress(np.linalg.LinAlgError):  # Only absurd noise is singular, in rounding.
                found[prefix] = self._solved(prefix, x, grids)[0]
        return found

    def combined(self, shares: Mapping[str, Share]) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Return the log posterior with z integrated out, and z's mean, covariance and its root."""
        log_density = np.sum([share.constant for share in shares.values()], axis=0)
        precision = np.tile(np.eye(len(self.ties.mean)), (len(log_density), 1, 1))
        pull = np.tile(self.ties.mean, (len(log_density), 1))
        for prefix, used in self.ties.used.items():
            precision[:, used[:, None], used] += shares[prefix].precision
            pull[:, used] += shares[prefix].pull
        root = np.linalg.inv(np.linalg.cholesky(precision)).mT
        log_density += np.log(np.diagonal(root, 0, 1, 2)).sum(axis=1)
        covariance = root @ root.mT
        z = (covariance @ pull[..., None])[..., 0]
        log_density += (np.sum(z * pull, axis=1) - self.ties.mean @ self.ties.mean) / 2
        return log_density, z, covariance, root

    def gradient(self, solution: Solution) -> NDArray:
        """Return that of the log posterior in x."""
        total = np.zeros_like(solution.x)
        for prefix, part in self.parts.items():
            used, average = self.ties.used[prefix], self._averages[prefix]
            moments = solution.z[:, used], solution.covariance[:, used[:, None], used]
            by_terms = part.gradient(solution.parts[prefix], solution.bands[prefix], *moments)
            total[:, average.index] += solution.pull_backs[prefix](by_terms)
        return total

    def log_density(self, x: NDArray, grids: Sequence[Grids]) -> NDArray:
        """Return it for any number of points. Where it cannot be computed, it is −∞."""
        return self.value_and_gradient(x, grids, with_gradient=False)[0]

    def value_and_gradient(
        self, x: NDArray, grids: Sequence[Grids], with_gradient: bool = True
    ) -> tuple[NDArray, NDArray]:
        """Return `log_density` and its gradient, which is 0 where that is −∞."""
        values, gradients = np.full(len(x), -np.inf), np.zeros_like(x)
        for start in range(0, len(x), BATCH):
            batch = slice(start, start + BATCH)
            with suppress(np.linalg.LinAlgError):  # Only absurd noise is singular, in rounding.
                solution = self.solve(x[batch], grids[batch])
                gradients[batch] = self.gradient(solution) if with_gradient else 0
                values[batch] = solution.log_density
        failed = ~np.isfinite(values + gradients.sum(axis=1))
        values[failed], gradients[failed] = -np.inf, 0
        return values, gradients

    def average_flux(self, x: NDArray) -> NDArray:
        """Return that of each data set's average channel, end to end, at up to `BATCH` points."""
        return np.hstack([self._terms(prefix, x)[0].curves[:, -1] for prefix in self.parts])

    def _solved(
        self, prefix: str, x: NDArray, grids: Sequence[Grids]
    ) -> tuple[Share, Solved, list[NDArray], Callable]:
        part, (terms, pull_back) = self.parts[prefix], self._terms(prefix, x)
        solved = part.solve(terms, [own[prefix] for own in grids])
        bands, coupled = part.bands(solved), solved.coupled
        constant = terms.log_prior + coupled.constant + bands[0] + part.log_jacobian
        return Share(constant, coupled.pull, coupled.precision), solved, bands, pull_back

    def _terms(self, prefix: str, x: NDArray) -> tuple[Terms, Callable]:
        terms, pull_back = self._averages[prefix].terms(x, self._anchors[prefix])
        if self._is_exact:
            points = (self.model.values_of(prefix, self.roles.moved(self.values, own)) for own in x)
            found = [exact_matrices(self.model, prefix, p)[:2] for p in points]
            slow, fast = (np.array([sum(own[i].values()) for own in found]) for i in (0, 1))
            terms = terms._replace(slow=slow, fast=fast)
        failed = ~np.isfinite(terms.log_prior + terms.log_scale + terms.curves.sum(axis=(1, 2)))
        if failed.any():  # The reference stands in, so that the other points can be solved.
            terms = Terms(*(np.array(term) for term in terms))
            for term, spare in zip(terms, self.parts[prefix].linear.terms, strict=True):
                term[failed] = spare
            terms.log_prior[failed] = -np.inf
        return terms, pull_back


def _has_grids(solution: Solution, grids: Sequence[Grids]) -> bool:
    return all(
        own is given[prefix]
        for prefix, solved in solution.parts.items()
        for own, given in zip(solved.grids, grids, strict=True)
    )


def programs_of(model: Model) -> tuple[Roles, dict[str, AverageChannel]]:
    """Return the model's roles and average channels, which are compiled only once."""
    if "engine" not in model.programs:
        roles = Roles(model)
        model.programs["engine"] = roles, {k: AverageChannel(roles, k) for k in model.datasets}
    return model.programs["engine"]
