"""One data set's likelihood in its channels' modes, at a cost that does not grow with them."""

import copy
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kronspec.gp.bands import Amplitudes, Bands, Sums, amplitudes_in
from kronspec.gp.channel_modes import BandedModes, ChannelModes
from kronspec.gp.gaps import corrections
from kronspec.gp.restricted import Restricted
from kronspec.gp.time_basis import TimeBasis, TimeTable, Variances
from kronspec.model.average_channel import AverageChannel, Terms, prior_width
from kronspec.model.dataset import Dataset
from kronspec.model.linear import Linearised
from kronspec.model.parameter import Parameter
from kronspec.model.priors import Normal

_FINE, _COARSE = 0.15, 0.3  # between the tabulated time scales, in their logarithm
_STALE = 0.1  # a range in the log white noise since the modes were built, which calls for new ones
_SHORT = 120  # directions in time, beyond which a fine table takes seconds
WHOLE_IF_EXACT = 2000
"""The exposures up to which the check against the exact likelihood bins none."""


class Resolution(NamedTuple):
    """How many modes stay coupled where there are bands, and how many exposures stay unbinned."""

    modes: int = 16
    exposures: int = 640

    def finer(self) -> "Resolution":
        return Resolution(3 * self.modes, min(3 * self.exposures, WHOLE_IF_EXACT))


class Axes(NamedTuple):
    """The bases of a data set's two axes. They take seconds to build, so references share them."""

    modes: ChannelModes
    basis: TimeBasis
    table: TimeTable

    @classmethod
    def of(
        cls, dataset: Dataset, linear: Linearised, resolution: Resolution, earlier: "Axes | None"
    ) -> "Axes":
        """Return them, keeping whatever still suits of ``earlier`` ones of this resolution."""
        sigma = np.asarray(linear.values["sigma"]) * np.ones(len(linear.mean))
        if resolution.modes == len(sigma):
            modes = ChannelModes(sigma)
        elif earlier and np.ptp(np.log(sigma / earlier.modes.sigma)) < _STALE:
            modes = earlier.modes
        else:
            wavelength, heights = dataset.curves.wavelength, dataset.covariance.pattern
            modes = BandedModes(wavelength, sigma, resolution.modes, heights)
        if earlier:
            return earlier._replace(modes=modes)
        basis = _time_basis(dataset, linear, resolution.exposures)
        return cls(modes, basis, TimeTable(basis, _FINE if basis.size < _SHORT else _COARSE))


def _time_basis(dataset: Dataset, linear: Linearised, whole: int) -> TimeBasis:
    curves, covariance = dataset.curves, dataset.covariance
    weights = np.isfinite(curves.flux).any(axis=0) / covariance.exposure_factor
    return TimeBasis(curves.time, weights, covariance.kernel, linear.curves, whole)


class Grid(NamedTuple):
    """A complete flux, as the likelihood needs it.

    Attributes:
        flux: Shaped (M, N), with some value in each gap.
        rows: Each mode's residual from the reference, (M, N).
        reduced: The same in the time basis, with the reference's amplitudes put back, (M, n).
        outside: Columns with the coupled modes' scatter outside that basis.
        rotated: The coupled modes along the eigenvectors of Kt, at each scale met so far.
    """

    flux: NDArray
    rows: NDArray
    reduced: NDArray
    outside: NDArray
    sums: Sums | None
    rotated: dict[tuple, NDArray]


class Solved(NamedTuple):
    """A data set at a batch of points. ``slow`` and ``fast`` are (coupled modes, bands)."""

    terms: Terms
    grids: list[Grid]
    slow: tuple[NDArray, NDArray]
    fast: tuple[NDArray, NDArray]
    times: list[Variances]
    places: NDArray  # of the solver's times among the eigenvalues
    coupled: Restricted


class Reduced:
    """A data set whose mean has been linearised.

    Attributes:
        whole: The places among the curves of the parameters that each channel has for itself.
        design: How the integrated coordinates z move the coupled modes, as `Restricted` takes it.
        log_jacobian: Of the change to modes, which lets the densities of two references compare.
    """

    def __init__(
        self, dataset: Dataset, average: AverageChannel, linear: Linearised, axes: Axes
    ) -> None:
        self.dataset, self.average, self.linear = dataset, average, linear
        self.modes, self._basis, self._table = self.axes = axes
        rotation, self._count = self.modes.rotation, self.modes.coupled
        self.whole = [i for i, own in enumerate(average.parameters) if is_whole(own)]
        self.design = np.zeros((self._count, 0, 0))
        # The average channel enters as its change from the reference, which keeps the sums small.
        self._origin = np.zeros_like(linear.curves)
        self._origin[-1] = linear.curves[-1]
        self._known, self._by_shift = rotation @ linear.known, rotation @ linear.by_shift
        self._restored = self._known @ self._basis.reduce(linear.curves - self._origin)
        widths = np.array([prior_width(own) for own in average.parameters[: average.local]])
        self._ridge = (np.min(self.modes.sigma) / widths) ** 2
        freedom = np.count_nonzero(self._basis.weights) - len(self.whole)
        self.log_jacobian = -freedom * np.log(self.modes.sigma).sum()
        self._patterns = [np.zeros(0)] * 2
        if self.modes.has_bands:
            variances = dataset.covariance.own_variances(linear.values)
            self._patterns = [self.modes.pattern(np.asarray(own)) for own in variances]
            self._edges = self.modes.edges - self._count
            curves = linear.curves[self.whole]
            self._bands = Bands(self._edges, self._basis, self._table.step, curves)

    @property
    def is_reduced(self) -> bool:
        """Whether a higher `Resolution` would change it."""
        return self._count + 1 < len(self.modes.sigma) or self._basis.outside_count > 0

    def exactly(self) -> "Reduced":
        """Return it with every mode coupled, and with no table of time scales."""
        basis = _time_basis(self.dataset, self.linear, WHOLE_IF_EXACT)
        axes = Axes(ChannelModes(self.modes.sigma), basis, TimeTable(basis, 0.0))
        return Reduced(self.dataset, self.average, self.linear, axes)

    def with_design(self, design: NDArray) -> "Reduced":
        other = copy.copy(self)
        other.design = design
        return other

    def grid(self, flux: NDArray, near: Grid | None = None) -> Grid:
        """Prepare a complete flux. That is faster if a ``near`` one differs in few points."""
        if near is None:
            rows = self.modes.rotation @ (flux - self.linear.mean)
        else:
            rows = near.rows + self.modes.rotation @ sparse.csc_array(flux - near.flux)
        outside = np.zeros((self._count, 0))
        if self._basis.outside_count:
            outside = np.linalg.qr(self._basis.outside(rows[: self._count]).T).R.T
        sums = self._bands.sums(rows[self._count :]) if self.modes.has_bands else None
        return Grid(flux, rows, self._basis.reduce(rows) + self._restored, outside, sums, {})

    def solve(self, terms: Terms, grids: list[Grid]) -> Solved:
        """Solve the coupled modes for a batch of points, each with its own grid."""
        times = [self._table.at(scale) for scale in terms.log_scale]
        reduced = self._basis.reduce(terms.curves - self._origin)
        along = self._table.each(self._table.along, reduced, times)
        # The times are the eigenvectors at each node, and then what lies outside the basis.
        size, inside, extra = self._basis.size, along.shape[2], grids[0].outside.shape[1]
        places = np.append(np.arange(inside) % size, np.full(extra, size))
        curves, shares = (
            np.zeros((*reduced.shape[:2], len(places))),
            np.ones((len(times), len(places))),
        )
        curves[..., :inside] = along
        shares[:, :inside] = np.repeat([time.shares for time in times], size, axis=1)
        slow, fast = map(self.modes.reduce, (terms.slow, terms.fast), self._patterns)
        coupled = Restricted(
            slow=slow[0],
            fast=fast[0],
            variances=np.array([time.values for time in times])[:, places],
            shares=shares,
            counts=np.where(places < size, 1, self._basis.outside_count / max(extra, 1)),
            data=np.array([self._rotated(*own) for own in zip(grids, times, strict=True)]),
            curves=curves,
            known=self._amplitudes(terms.shifts, slice(self._count)),
            ridge=self._ridge,
            design=self.design,
        )
        return Solved(terms, grids, slow, fast, times, places, coupled)

    def bands(self, solved: Solved) -> list[NDArray]:
        """Return the bands' log-likelihood at each point, and its gradient as `Bands` gives it."""
        count = len(solved.grids)
        if not self.modes.has_bands:
            return [np.zeros(count), np.zeros((count, 0)), np.zeros((count, 0)), np.zeros(count)]
        sums = [grid.sums for grid in solved.grids if grid.sums]
        noise = solved.slow[1], solved.fast[1], solved.terms.log_scale
        found = map(self._bands.log_likelihood, sums, *noise)
        return [np.array(column) for column in zip(*found, strict=True)]

    def gradient(
        self, solved: Solved, bands: list[NDArray], z: NDArray, covariance: NDArray
    ) -> Terms:
        """Return that of the log posterior in the terms, given z's mean and covariance."""
        by, size = solved.coupled.gradient(z, covariance), self._basis.size
        changes = np.array([time.values * time.slopes for time in solved.times])[:, solved.places]
        by_share = by.shares[:, size : 2 * size].sum(axis=1) - by.shares[:, :size].sum(axis=1)
        by_scale = bands[3] + np.sum(by.variances * changes, axis=1) + by_share / self._table.step
        by_curves = self._table.each(
            self._table.transposed, by.curves[..., : 2 * size], solved.times
        )
        return Terms(
            log_prior=np.ones(len(z)),
            slow=self.modes.transposed(by.slow, bands[1], self._patterns[0]),
            fast=self.modes.transposed(by.fast, bands[2], self._patterns[1]),
            log_scale=by_scale,
            curves=self._basis.transposed(by_curves),
            shifts=np.einsum("bjc,sjc->bs", by.known, self._by_shift[:, : self._count]),
        )

    def band_amplitudes(self, solved: Solved, index: int) -> Amplitudes:
        """Return the posterior of the rough modes' amplitudes along the `whole` curves."""
        if not self.modes.has_bands:
            size = len(self.whole)
            return Amplitudes(np.zeros((0, size)), np.zeros((0, size, size)))
        rows, curves, slow, fast = self._in_bands(solved, index)
        return amplitudes_in(self._edges, rows, curves, slow + fast, self._band_prior)

    def decomposed(
        self,
        solved: Solved,
        index: int,
        coupled: NDArray,
        rough: NDArray,
        rng: np.random.Generator | None,
    ) -> tuple[NDArray, NDArray]:
        """Return the modes' linear mean less the reference, and their slow term; both (M, N).

        Args:
            index: Of the point in the batch.
            coupled: The batch's amplitudes, from `Restricted.amplitudes`.
            rough: This point's amplitudes in the bands.
            rng: To draw the slow term. Without it, that is its mean.
        """
        back, terms = np.linalg.inv(solved.coupled.rotation[index]), solved.terms
        amplitudes = self._amplitudes(terms.shifts, slice(None))[index]
        amplitudes[: self._count, : coupled.shape[2]] += back @ coupled[index]
        amplitudes[self._count :, self.whole] += rough
        mean = amplitudes @ (terms.curves[index] - self._origin)
        mean -= self._known @ (self.linear.curves - self._origin)
        nodes = solved.times[index].nodes
        slow = back @ solved.coupled.systematics(coupled, rng)[index]
        slow = self._table.transposed(slow[:, solved.places < self._basis.size], nodes)
        if self.modes.has_bands:
            rows, curves, variance, fast = self._in_bands(solved, index)
            band = np.repeat(np.arange(len(fast)), np.diff(self._edges))
            share = (variance / (variance + fast))[band]
            rest = share * (rows - rough @ curves)
            if rng is not None:
                rest += np.sqrt(share * fast[band]) * rng.normal(size=rest.shape)
            slow = np.vstack([slow, self._table.transposed(rest, _nearest(solved.times[index]))])
        return mean, self._basis.expand(slow)

    def filled(
        self,
        solved: Solved,
        index: int,
        signal: NDArray,
        unknown: NDArray,
        rng: np.random.Generator | None,
    ) -> Grid:
        """Return a point's grid with its ``unknown`` points drawn anew, or without rng predicted.

        Args:
            signal: The sum of what `decomposed` returns.
        """
        grid, weights = solved.grids[index], self._basis.weights
        first = np.linalg.inv(np.linalg.cholesky(solved.fast[0][index]))
        widths = np.repeat(solved.fast[1][index], np.diff(self.modes.edges))[:, None] ** 0.5

        def whitened(rows: NDArray) -> NDArray:
            return np.vstack([first @ rows[: self._count], rows[self._count :] / widths])

        exposures, channels = np.nonzero((unknown & (weights > 0)).T)
        residual, flux = grid.rows - signal, grid.flux.copy()
        whiten = whitened(self.modes.rotation)
        change = corrections(whiten, whitened(residual) * weights, channels, exposures, rng)
        flux[channels, exposures] += change / weights[exposures]
        if rng is None:  # Empty exposures have no part in the fit, but are shown in the results.
            flux[:, weights == 0] -= self.modes.inverse @ residual[:, weights == 0]
        return self.grid(flux, grid)

    def _rotated(self, grid: Grid, time: Variances) -> NDArray:
        if time.nodes not in grid.rotated:
            along = self._table.along(grid.reduced[: self._count], time.nodes)
            grid.rotated[time.nodes] = np.hstack([along, grid.outside])
        return grid.rotated[time.nodes]

    def _amplitudes(self, shifts: NDArray, modes: slice) -> NDArray:
        change = shifts - self.linear.terms.shifts
        return self._known[modes] + np.einsum("bs,sjc->bjc", change, self._by_shift[:, modes])

    def _in_bands(self, solved: Solved, index: int) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Return the rough modes' residuals, the `whole` curves, and the bands' two variances."""
        time, rough = solved.times[index], slice(self._count, None)
        curves = self._basis.reduce(solved.terms.curves[index] - self._origin)
        known = self._amplitudes(solved.terms.shifts, rough)[index]
        rows = solved.grids[index].reduced[rough] - known @ curves
        slow = np.outer(solved.slow[1][index], time.values[:-1])
        fast = solved.fast[1][index][:, None]
        rows, curves = (
            self._table.along(own, _nearest(time)) for own in (rows, curves[self.whole])
        )
        return rows, curves, slow, fast

    @functools.cached_property
    def _band_prior(self) -> tuple[NDArray, NDArray]:
        rough, centres, precisions = self.modes.rotation[self._count :], [], []
        for parameter in (self.average.parameters[index] for index in self.whole):
            prior, pattern = parameter.prior, self.linear.patterns[parameter.name][1]
            if isinstance(prior, Normal):
                centre, width = prior.mean - self.linear.values[parameter.name], prior.sd
            else:
                centre, width = 0.0, prior_width(parameter)
            centres.append(rough @ (pattern * centre))
            precisions.append(1 / np.einsum("ji,ji,i->j", rough, rough, (pattern * width) ** 2))
        shape = len(self.whole), len(rough)
        return np.reshape(centres, shape).T, np.reshape(precisions, shape).T


def _nearest(time: Variances) -> tuple[float]:
    return (time.nodes[np.argmax(time.shares)],)


def is_whole(parameter: Parameter) -> bool:
    """Whether each channel's value of a free parameter is independent of the others' a priori."""
    is_smooth = parameter.smooth and isinstance(parameter.prior, Normal)
    return parameter.is_free and parameter.per.has_channels and not is_smooth
