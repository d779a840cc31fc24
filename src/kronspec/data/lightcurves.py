"""One night's spectroscopic light curves."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.data.storage import read_arrays, write_arrays
from kronspec.errors import KronspecError

SOURCES = ("archive", "published", "simulated", "user")
_DIMENSIONS = {
    "time": ("time",),
    "wavelength": ("wavelength",),
    "edges": ("wavelength", "edge"),
    "flux": ("wavelength", "time"),
    "flux_err": ("wavelength", "time"),
    "white": ("time",),
    "limb_darkening": ("wavelength", "coefficient"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class LightCurves:
    """Flux in M channels at N times, normalised to about 1 out of transit.

    Attributes:
        time: (N,) increasing mid-exposure times, in days after ``time_zero``.
        time_zero: BJD_TDB of time 0. None if the times count from the predicted mid-transit.
        wavelength: (M,) increasing channel centres in Å.
        edges: (M, 2) lower and upper limits of the channels in Å.
        flux, flux_err: (M, N). NaN marks a missing point.
        white: (N,) the broad-band light curve, if one was extracted.
        limb_darkening: (M, 2) quadratic coefficients from a stellar model.
        regressors: (N,) arrays by name, such as airmass.
        credit: whose data these are, and anything else that a reader of results must know.
        notes: how a user's files were understood, a sentence each.
        truth: what was injected into simulated data, by parameter: a number, or a list of M.
    """

    time: NDArray
    wavelength: NDArray
    edges: NDArray
    flux: NDArray
    time_zero: float | None = None
    flux_err: NDArray | None = None
    white: NDArray | None = None
    limb_darkening: NDArray | None = None
    regressors: dict[str, NDArray] = field(default_factory=dict)
    name: str = "light curves"
    source: str = "user"
    credit: str = ""
    notes: tuple[str, ...] = ()
    truth: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        sizes = {"time": np.size(self.time), "wavelength": np.size(self.wavelength)}
        for key, dimensions in _DIMENSIONS.items():
            if (value := getattr(self, key)) is not None:
                shape = tuple(sizes.get(dimension, 2) for dimension in dimensions)
                object.__setattr__(self, key, self._checked(key, value, shape))
        regressors = {k: self._checked(k, v, self.time.shape) for k, v in self.regressors.items()}
        object.__setattr__(self, "regressors", regressors)
        for key in ("time", "wavelength"):
            if sizes[key] == 0 or np.any(np.diff(getattr(self, key)) <= 0):
                raise KronspecError(
                    f"{self.name}: {key} is empty or does not increase. "
                    "Sort it and remove repeated values."
                )
        if np.any((self.edges[:, 0] > self.wavelength) | (self.edges[:, 1] < self.wavelength)):
            raise KronspecError(
                f"{self.name}: a channel's centre lies outside its edges. Give both in Å."
            )
        if self.source not in SOURCES:
            raise KronspecError(f"{self.name}: unknown source {self.source!r}. Use {SOURCES}.")

    def _checked(self, key: str, value: Any, shape: tuple[int, ...]) -> NDArray:
        array: NDArray = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
        if array.shape != shape:
            raise KronspecError(
                f"{self.name}: {key} has shape {array.shape}, not {shape}. "
                "Put channels along the first axis and exposures along the last."
            )
        if key in ("flux", "flux_err"):
            return np.where(np.isfinite(array), array, np.nan)
        if bad := np.count_nonzero(~np.isfinite(array)):
            raise KronspecError(
                f"{self.name}: {key} has {bad} missing or infinite values. "
                "Drop those exposures or channels."
            )
        return array

    def select(self, *, channels: Any = slice(None), exposures: Any = slice(None)) -> LightCurves:
        """Keep some channels and exposures, each given as a slice, a mask or indices."""
        changes = {}
        for key, dimensions in _DIMENSIONS.items():
            if (value := getattr(self, key)) is not None:
                value = value[channels] if dimensions[0] == "wavelength" else value
                changes[key] = value[..., exposures] if dimensions[-1] == "time" else value
        regressors = {key: value[exposures] for key, value in self.regressors.items()}
        truth = self.truth and {
            key: np.array(value)[channels].tolist() if isinstance(value, list) else value
            for key, value in self.truth.items()
        }
        return replace(self, regressors=regressors, truth=truth, **changes)

    def write(self, path: str | Path) -> None:
        """Store as netCDF."""
        arrays = {k: (d, v) for k, d in _DIMENSIONS.items() if (v := getattr(self, k)) is not None}
        if self.regressors:
            arrays["regressor"] = (("regressor",), list(self.regressors))
            arrays["regressors"] = (("regressor", "time"), list(self.regressors.values()))
        attrs = {key: getattr(self, key) for key in ("name", "source", "credit")}
        dataset = xr.Dataset(arrays, attrs=attrs)
        zero = "the predicted mid-transit" if self.time_zero is None else "time_zero (BJD_TDB)"
        dataset["time"].attrs = {"units": "d", "long_name": f"mid-exposure time after {zero}"}
        dataset["wavelength"].attrs = dataset["edges"].attrs = {"units": "Angstrom"}
        if self.time_zero is not None:
            dataset.attrs["time_zero"] = self.time_zero
        if self.truth is not None:
            dataset.attrs["truth"] = json.dumps(self.truth)
        if self.notes:
            dataset.attrs["notes"] = json.dumps(self.notes)
        write_arrays(path, dataset)

    @classmethod
    def read(cls, path: str | Path) -> LightCurves:
        """Open a file stored by `write`."""
        dataset = read_arrays(path)
        attrs = dataset.attrs
        if "flux" not in dataset:
            raise KronspecError(f"{path}: holds no flux. Give a file of light curves.")
        names: Any = dataset["regressor"].values if "regressors" in dataset else []
        given: dict[str, Any] = {key: str(attrs[key]) for key in ("name", "source", "credit")}
        given |= {key: dataset[key].values for key in _DIMENSIONS if key in dataset.variables}
        return cls(
            **given,
            regressors={str(n): dataset["regressors"].values[i] for i, n in enumerate(names)},
            time_zero=float(attrs["time_zero"]) if "time_zero" in attrs else None,
            notes=tuple(json.loads(attrs.get("notes", "[]"))),
            truth=json.loads(attrs["truth"]) if "truth" in attrs else None,
        )


def channel_edges(boundaries: Any) -> NDArray:
    """(M, 2) edges of the adjacent channels between M + 1 boundaries."""
    boundaries = np.asarray(boundaries, dtype=float)
    return np.column_stack([boundaries[:-1], boundaries[1:]])
