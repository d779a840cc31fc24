"""detrended.ecsv. Astropy takes a minute over a million rows, so it writes only the header."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from astropy.table import Column, Table

from kronspec.data.files import FORMAT_VERSION, atomic
from kronspec.results.detrending import detrend
from kronspec.results.stored import StoredFit

_COLUMNS = {
    "time": ("d", "After the data set's time_zero (BJD_TDB), the predicted middle of the event"),
    "wavelength": ("Angstrom", "The channel's centre"),
    "flux": (None, "Relative flux, as measured"),
    "detrended": (None, "Less the GP's mean, over the other components; nan for an outlier"),
    "model": (None, "The best-fitting transit or eclipse alone"),
    "residual": (None, "detrended - model"),
}
_DECIMALS = 8


def write_detrended(path: Path, fit: StoredFit, labels: Mapping[str, Any]) -> None:
    """A row for each point of each data set, by wavelength and then by time."""
    zeros = {own["name"]: own["time_zero"] for own in fit.summary["datasets"]}
    columns = [Column([], "dataset", str)] + [
        Column([], name, float, unit=unit, description=text)
        for name, (unit, text) in _COLUMNS.items()
    ]
    meta = {**labels, "time_zero": zeros, "format_version": FORMAT_VERSION}
    Table(columns, meta=meta).write(header := io.StringIO(newline=None), format="ascii.ecsv")
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(header.getvalue())
        for name, curves in fit.datasets().items():
            file.writelines(_channels(name, curves))


def _channels(name: str, curves: xr.Dataset) -> Iterator[str]:
    flux, detrended, model = (grid.round(_DECIMALS) for grid in detrend(curves)[:3])
    grids = np.stack([flux, detrended, model, detrended - model], axis=-1)
    quoted = " ".join(name.splitlines()).replace('"', '""').replace("%", "%%")
    starts = [f'"{quoted}" {time:.{_DECIMALS}f} ' for time in curves["time"].values]
    for wavelength, values in zip(curves["wavelength"].values, grids, strict=True):
        end = f"{wavelength:.10g}" + f" %.{_DECIMALS}f" * 4 + "\n"
        yield (end.join(starts) + end) % tuple(values.ravel().tolist())
