"""Taking a companion's light out of each channel."""

from dataclasses import replace

import numpy as np

from kronspec.data.readers.tidy import noted
from kronspec.data.units import wavelength_text
from kronspec.data.wavelength_tables import read_dilution
from kronspec.errors import KronspecError
from kronspec.spec.fit import DataSpec


def undiluted(entry: DataSpec) -> DataSpec:
    """With a companion of d times the star's flux, a light curve f is seen as (f + d) / (1 + d)."""
    if entry.dilution is None:
        return entry
    curves, (wavelength, ratio) = entry.curves, read_dilution(entry.dilution)
    beyond = np.abs(curves.wavelength - curves.wavelength.clip(wavelength[0], wavelength[-1]))
    slack = 0.05 * np.nan_to_num(np.ptp(curves.edges, axis=1))
    if len(outside := curves.wavelength[beyond > slack]):
        raise KronspecError(
            f"{entry.dilution}: covers {wavelength_text(*wavelength[[0, -1]])}, but "
            f"{curves.name} has a channel at {wavelength_text(outside[0])}. Extend the table, or "
            "give --wavelength-range."
        )
    light = np.interp(curves.wavelength, wavelength, ratio)
    for index, (low, high) in enumerate(curves.edges):
        if len(inside := wavelength[(low < wavelength) & (wavelength < high)]) > 1:
            at = np.array([low, *inside, high])
            light[index] = np.trapezoid(np.interp(at, wavelength, ratio), at) / (high - low)
    factor = 1 + light[:, None]
    curves = replace(
        curves,
        flux=1 + (curves.flux - 1) * factor,
        flux_err=None if curves.flux_err is None else curves.flux_err * factor,
        counts=None if curves.counts is None else curves.counts / (1 + light),
        white=None,
    )
    note = (
        f"Corrected for the companion in {entry.dilution.name}: depths and errors grow by factors "
        f"of {factor.min():.4f} to {factor.max():.4f}. The table is taken as exact."
    )
    return entry.model_copy(update={"curves": noted(curves, note)})
