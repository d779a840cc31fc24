"""A fit's spectrum beside another, such as a published one."""

import textwrap
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from astropy import units
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.data.readers.wavelengths import halfway
from kronspec.data.spectrum import average_channels
from kronspec.data.units import ShownUnit
from kronspec.report.style import BLUE, ORANGE, label_wavelengths, plain

_BAND = 0.02  # of its wavelength: how far a channel reaches if nothing tells its edges


class Comparison(NamedTuple):
    """Two spectra in the K bins that they have in common, which are the coarser one's."""

    ours: Spectrum
    theirs: Spectrum

    @property
    def difference(self) -> NDArray:
        return self.ours.depth - self.theirs.depth

    @property
    def offset(self) -> float:
        """The weighted mean of ours less theirs."""
        variance = self.ours.depth_err_shape**2 + _bars(self.theirs) ** 2
        return float(np.average(self.difference, weights=1 / variance))

    @property
    def rms(self) -> float:
        """That of the differences about the offset."""
        return float(np.sqrt(np.mean((self.difference - self.offset) ** 2)))

    @property
    def rms_in_errors(self) -> float:
        """The same, in units of the other spectrum's errors."""
        scaled = (self.difference - self.offset) / _bars(self.theirs)
        return float(np.sqrt(np.mean(scaled**2)))


def in_common_bins(ours: Spectrum, theirs: Spectrum) -> Comparison | None:
    """Bin the finer spectrum to the other's channels. Return None if it fills none by half."""
    spectra = [ours, theirs]
    edges = [_edges(spectrum) for spectrum in spectra]
    is_ours_finer = np.median(np.ptp(edges[0], axis=1)) <= np.median(np.ptp(edges[1], axis=1))
    fine, coarse = (0, 1) if is_ours_finer else (1, 0)
    centres, members, kept = spectra[fine].wavelength.to_value(units.AA), [], []
    for index, (low, high) in enumerate(edges[coarse]):
        own = np.flatnonzero((low <= centres) & (centres < high))
        if np.ptp(edges[fine][own].clip(low, high), axis=1).sum() >= (high - low) / 2:
            members.append(own)
            kept.append(np.array([index]))
    if not kept:
        return None
    if spectra[fine].weight is None:  # The star's light goes as the inverse of the variance.
        spectra[fine] = replace(spectra[fine], weight=spectra[fine].depth_err ** -2)
    binned = {fine: average_channels(spectra[fine], members)}
    binned[coarse] = average_channels(spectra[coarse], kept)
    return Comparison(binned[0], binned[1])


def draw_comparison(
    figure: Figure, ours: Spectrum, theirs: Spectrum, name: str, unit: ShownUnit
) -> None:
    """Draw both in their common bins, with their difference; or else each in its own channels."""
    common = in_common_bins(ours, theirs)
    ratios = [2, 1] if common else [1]
    panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    ours, theirs = common or (ours, theirs)
    label = plain(textwrap.shorten(name, 70, placeholder="…"))
    # Matplotlib leaves a label that begins with an underscore out of a legend.
    _plot(panels[0], theirs, theirs.depth, _bars(theirs), color=ORANGE, label=f" {label}")
    errors = ours.depth_err_shape
    _plot(panels[0], ours, ours.depth, errors, color=BLUE, label="This fit, 1σ of the shape")
    panels[0].set_ylabel("Depth (ppm)")
    panels[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    if common:
        _plot(panels[1], theirs, common.difference, _bars(theirs), color="black")
        panels[1].axhline(1e6 * common.offset, ls="--", lw=1, color=BLUE)
        panels[1].set_ylabel("Ours less theirs (ppm)")
    label_wavelengths(panels[-1].xaxis, unit)


def _bars(spectrum: Spectrum) -> NDArray:
    """Return the stated errors; or those of the shape, for a spectrum that has a covariance."""
    is_correlated = np.any(np.triu(spectrum.covariance, 1))
    return spectrum.depth_err_shape if is_correlated else spectrum.depth_err


def _plot(axes: Axes, spectrum: Spectrum, values: NDArray, errors: NDArray, **style: Any) -> None:
    wavelength = spectrum.wavelength.to_value(units.AA)
    size = 3 if len(values) < 100 else 2
    axes.errorbar(wavelength, 1e6 * values, 1e6 * errors, fmt="o", ms=size, lw=size / 4, **style)


def _edges(spectrum: Spectrum) -> NDArray:
    """Return them in Å. Unknown ones are judged from the spacing, only to pair the channels."""
    centres, edges = (x.to_value(units.AA) for x in (spectrum.wavelength, spectrum.edges))
    distinct, index = np.unique(centres, return_inverse=True)
    edges = np.where(np.isnan(edges), halfway(distinct)[index], edges)
    return np.where(np.isnan(edges), np.outer(centres, [1 - _BAND, 1 + _BAND]), edges)
