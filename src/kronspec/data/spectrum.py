"""A transmission spectrum with its covariance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from astropy.table import QTable
from astropy.units import Quantity
from numpy.typing import NDArray
from scipy.sparse import csr_array

from kronspec.data.files import FORMAT_VERSION, atomic
from kronspec.data.gaussian import Gaussian
from kronspec.data.matrix import write_matrix
from kronspec.data.model_bins import averaged, averaging_matrix, light_slopes
from kronspec.data.spectrum_shape import shape_errors
from kronspec.data.spectrum_table import spectrum_fields
from kronspec.errors import KronspecError


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """Transit depths, (Rp/R*)², in M channels; or Fp/F*, if ``meta["event"]`` is "eclipse".

    If that is "limb", they are the depths of half discs, which are half of their (Rp/R*)².

    Attributes:
        wavelength: (M,) channel centres.
        edges: (M, 2) lower and upper limits of the channels, or NaN where they are unknown.
        depth: (M,) fractions.
        covariance: (M, M) of the depths.
        weight: (M,) the star's light in each channel, on any scale, if it is known.
        meta: labels that travel with the files, such as ``source``.
    """

    wavelength: Quantity
    edges: Quantity
    depth: NDArray
    covariance: NDArray
    weight: NDArray | None = None
    meta: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        m = len(self.depth)
        shapes = (self.wavelength.shape, self.edges.shape, np.shape(self.covariance))
        if shapes != ((m,), (m, 2), (m, m)):
            raise ValueError(
                f"For {m} depths, wavelength, edges and covariance must have shapes "
                f"({m},), ({m}, 2) and ({m}, {m}), not {shapes}."
            )

    @property
    def depth_err(self) -> NDArray:
        """Marginal standard deviations. They hide the correlations: fit with the covariance."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def depth_err_shape(self) -> NDArray:
        """Standard deviations of each depth less the weighted mean depth: the bars for a plot."""
        return shape_errors(self.covariance)

    def bin_model(self, wavelength: Quantity, depth: Any) -> Any:
        """Average a finely sampled model over each channel, weighted by the star's light.

        Within a channel the light follows the trend of its neighbours' ``weight``. Without
        weights it is even in wavelength.

        Args:
            wavelength: (K,) in any order, and in any unit of length or wavenumber. They must span
                the channels. A model at this spectrum's own ``wavelength`` is binned already.
            depth: (..., K) fractions, as a NumPy or JAX array, which may be traced.

        Returns:
            (..., M) depths.
        """
        matrix = self._averaging(wavelength)
        if isinstance(depth, Quantity):
            depth = depth.to_value(units.one)
        elif not hasattr(depth, "reshape"):
            depth = np.asarray(depth, dtype=float)
        if depth.shape[-1:] != wavelength.shape:
            raise KronspecError(
                f"The model has {len(wavelength)} wavelengths, but its depths have shape "
                f"{depth.shape}. Give one for each, along the last axis."
            )
        level = self.depth.mean()  # Sums of what is left keep their digits in single precision.
        return level + averaged(matrix, depth - level)

    def log_likelihood(self, wavelength: Quantity, depth: Any, *, offset: bool = False) -> Any:
        """Return the log-likelihood of a finely sampled model, with the full covariance.

        The covariance is factorised at the first call, and the bins are found again only when
        the wavelengths change.

        Args:
            wavelength: (K,), as for `bin_model`.
            depth: (..., K) fractions, as a NumPy or JAX array, which may be traced.
            offset: whether to integrate out a level that is added to all depths. Its prior is
                flat, with a density of 1, so compare evidences only between models that have it.

        Returns:
            One value for each model, shaped (...).
        """
        residual = self.depth - self.bin_model(wavelength, depth)
        return self._gaussian.log_density(residual, offset=offset)

    @cached_property
    def _gaussian(self) -> Gaussian:
        return Gaussian(self.covariance)

    @cached_property
    def _latest_grid(self) -> list[tuple[Quantity, csr_array]]:
        """The last model's wavelengths with their averaging matrix, once there has been one."""
        return []

    def _averaging(self, wavelength: Quantity) -> csr_array:
        is_spectral = isinstance(wavelength, Quantity) and wavelength.unit.is_equivalent(
            units.um, units.spectral()
        )
        if not is_spectral or wavelength.ndim != 1:
            raise KronspecError(
                "A model's wavelengths must be a list with a unit, such as "
                "`wavelength * astropy.units.um`."
            )
        for known, matrix in self._latest_grid:
            if known.unit == wavelength.unit and np.array_equal(known.value, wavelength.value):
                return matrix
        edges, owners = self.edges.to_value(units.um), self.meta.get("night")
        if np.shape(owners or ()) != self.depth.shape:
            owners = [""] * len(edges)
        matrix = averaging_matrix(
            wavelength.astype(float).to_value(units.um, units.spectral()),
            self.wavelength.to_value(units.um),
            edges,
            light_slopes(edges, self.weight, owners or ()),
        )
        self._latest_grid[:] = [(wavelength.copy(), matrix)]
        return matrix

    def write(self, spectrum: str | Path, covariance: str | Path) -> None:
        """Store as two ECSV tables. Row i of the second holds covariances in columns c0, c1, …"""
        meta = {**self.meta, "format_version": FORMAT_VERSION}
        columns = {
            "wavelength": self.wavelength,
            "wavelength_low": self.edges[:, 0],
            "wavelength_high": self.edges[:, 1],
            "depth": self.depth,
            "depth_err": self.depth_err,
        }
        if self.meta.get("event") not in ("eclipse", "limb"):
            radius = np.sqrt(np.where(self.depth > 0, self.depth, np.nan))
            columns |= {"radius_ratio": radius, "radius_ratio_err": self.depth_err / (2 * radius)}
        columns["depth_err_shape"] = self.depth_err_shape
        if self.weight is not None:
            columns["weight"] = self.weight
        with atomic(spectrum) as first, atomic(covariance) as second:
            QTable(columns, meta=meta).write(first, format="ascii.ecsv")
            write_matrix(second, self.covariance, meta)

    @staticmethod
    def read(
        spectrum: str | Path,
        covariance: str | Path | None = None,
        *,
        select: Mapping[str, str] | None = None,
    ) -> Spectrum:
        """Open files stored by `write`, or a table of your own (see docs/files.md).

        Without ``covariance`` a table's errors count as independent; a spectrum that kronspec
        wrote is never read without its own. ``select`` keeps the rows with these cells.
        """
        return Spectrum(**spectrum_fields(spectrum, covariance, select))


def bin_spectrum(spectrum: Spectrum, *, edges: Quantity) -> Spectrum:
    """Average channels into wider bins, keeping their covariance (C' = T C Tᵀ).

    A channel belongs to the bin that holds its centre. It is weighted by the star's light,
    or by its width if the spectrum has no ``weight``.
    """
    bounds = edges.to_value(spectrum.wavelength.unit)
    centres = spectrum.wavelength.value
    inside = (bounds[:-1, None] <= centres) & (centres < bounds[1:, None])  # (bins, channels)
    if len(bounds) < 2 or not inside.any(axis=1).all():
        raise KronspecError(
            f"Some of the bins between {edges} hold no channel of a spectrum that spans "
            f"{spectrum.wavelength.min()} to {spectrum.wavelength.max()}. Give increasing edges "
            "that are further apart."
        )
    return replace(
        average_channels(spectrum, [np.flatnonzero(row) for row in inside]),
        wavelength=(edges[1:] + edges[:-1]) / 2,
        edges=np.column_stack([edges[:-1], edges[1:]]),
    )


def average_channels(spectrum: Spectrum, members: Sequence[NDArray]) -> Spectrum:
    """Average each group of channels, given by their indices. A bin reaches as far as they do."""
    limits, meta = spectrum.edges.to_value(units.AA), dict(spectrum.meta)
    light = np.ptp(limits, axis=1) if spectrum.weight is None else spectrum.weight
    light = np.nan_to_num(light, nan=1).clip(1e-100)
    weights = np.zeros((len(members), len(light)))
    for row, own in zip(weights, members, strict=True):
        row[own] = light[own] / light[own].sum()
    edges = np.array([(limits[own].min(), limits[own].max()) for own in members]) * units.AA
    centres = weights @ spectrum.wavelength.to(units.AA)
    if np.shape(meta.get("night", ())) == spectrum.depth.shape:
        owners = (" + ".join(np.array(meta["night"])[own]).split(" + ") for own in members)
        meta["night"] = [" + ".join(dict.fromkeys(names)) for names in owners]
    return Spectrum(
        wavelength=np.where(np.isnan(edges[:, 0]), centres, edges.mean(axis=1)),
        edges=edges,
        depth=weights @ spectrum.depth,
        covariance=weights @ spectrum.covariance @ weights.T,
        weight=np.array([light[own].sum() for own in members]),
        meta=meta,
    )
