"""One night's spectroscopic light curves."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.data.findings import Doubt, stored_notes
from kronspec.data.storage import read_arrays, write_arrays
from kronspec.errors import KronspecError
from kronspec.spec.choices import LAWS

SOURCES = ("archive", "published", "simulated", "user")
TIME_AXES = ("d", "h", "min", "s", "phase")


_NUMBERS = ("time_zero", "time_origin", "exposure_time")
_DIMENSIONS = {
    "time": ("time",),
    "wavelength": ("wavelength",),
    "edges": ("wavelength", "edge"),
    "flux": ("wavelength", "time"),
    "flux_err": ("wavelength", "time"),
    "counts": ("wavelength",),
    "white": ("time",),
    "limb_darkening": ("wavelength", "coefficient"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class LightCurves:
    """Flux in M channels at N times, normalised to about 1 out of transit.

    Attributes:
        time: (N,) increasing mid-exposure times, in days after ``time_zero``.
        time_zero: BJD_TDB of time 0. None if the times count from the predicted mid-transit.
        time_axis: the unit of the file's own times: "d", "h", "min", "s" or "phase". ``time``
            is in days all the same, except for "phase": then it is the orbital phase, unwrapped,
            about 0 for a transit and 0.5 for an eclipse, and ``time_zero`` is None.
        time_origin: the BJD at which the file's own times read 0, such as 2450000 for a column
            ``BJD-2450000``. None if they are Julian dates, or are not tied to a date.
        exposure_time: the seconds that an exposure or integration lasts. None if it is not stated.
        wavelength: (M,) increasing channel centres in Å.
        edges: (M, 2) lower and upper limits of the channels in Å, or NaN where they are unknown.
        flux: (M, N). NaN marks a missing point.
        flux_err: (M, N), if errors are stated.
        counts: (M,) what each channel's flux was divided by, if the files were not normalised.
        white: (N,) the broad-band light curve, if one was extracted.
        limb_darkening: (M, n) coefficients from a stellar model, of the limb-darkening ``law``.
        law: "quadratic", "linear", "power2" or "nonlinear".
        instrument: in lower case, such as "wfc3", "stis" or "miri"; or empty, if it is unknown.
        regressors: (N,) arrays by name, such as airmass.
        origins: for each of the M channels, the stem of the file that it came from; or empty.
        credit: whose data these are, and anything else that a reader of results must know.
        notes: how a user's files were understood, a sentence each. A report shows each `Doubt`
            among them as a warning.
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
    time_axis: str = "d"
    time_origin: float | None = None
    origins: tuple[str, ...] = ()
    counts: NDArray | None = None
    law: str = "quadratic"
    instrument: str = ""
    exposure_time: float | None = None

    def __post_init__(self) -> None:
        if self.law not in LAWS:
            raise KronspecError(f"{self.name}: unknown law {self.law!r}. Use {tuple(LAWS)}.")
        sizes = {"time": np.size(self.time), "wavelength": np.size(self.wavelength)}
        lengths = sizes | {"edge": 2, "coefficient": LAWS[self.law]}
        for key, dimensions in _DIMENSIONS.items():
            if (value := getattr(self, key)) is not None:
                shape = tuple(lengths[dimension] for dimension in dimensions)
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
        if self.time_axis not in TIME_AXES:
            raise KronspecError(
                f"{self.name}: unknown time_axis {self.time_axis!r}. Use {TIME_AXES}."
            )
        if self.exposure_time is not None and not 0 < self.exposure_time < np.inf:
            raise KronspecError(f"{self.name}: exposure_time must be seconds above 0, or None.")
        if len(self.origins) not in (0, sizes["wavelength"]):
            raise KronspecError(f"{self.name}: origins must name a file for each channel, or none.")

    def _checked(self, key: str, value: Any, shape: tuple[int, ...]) -> NDArray:
        array: NDArray = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
        if array.shape != shape:
            raise KronspecError(
                f"{self.name}: {key} has shape {array.shape}, not {shape}. "
                "Put channels along the first axis and exposures along the last."
            )
        if key in ("flux", "flux_err", "edges"):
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
        origins = self.origins and tuple(np.array(self.origins)[channels].tolist())
        return replace(self, regressors=regressors, truth=truth, origins=origins, **changes)

    def write(self, path: str | Path) -> None:
        """Store as netCDF."""
        write_arrays(path, self._arrays())

    def _arrays(self) -> xr.Dataset:
        arrays = {k: (d, v) for k, d in _DIMENSIONS.items() if (v := getattr(self, k)) is not None}
        if self.regressors:
            arrays["regressor"] = (("regressor",), list(self.regressors))
            arrays["regressors"] = (("regressor", "time"), list(self.regressors.values()))
        attrs = {key: getattr(self, key) for key in ("name", "source", "credit")}
        dataset = xr.Dataset(arrays, attrs=attrs)
        zero = "the predicted mid-transit" if self.time_zero is None else "time_zero (BJD_TDB)"
        dataset["time"].attrs = {"units": "d", "long_name": f"mid-exposure time after {zero}"}
        dataset["wavelength"].attrs = dataset["edges"].attrs = {"units": "Angstrom"}
        if self.time_axis != "d":
            dataset.attrs["time_axis"] = self.time_axis
        if self.time_axis == "phase":
            dataset["time"].attrs = {"long_name": "orbital phase at mid-exposure"}
        dataset.attrs |= {key: v for key in _NUMBERS if (v := getattr(self, key)) is not None}
        if self.law != "quadratic":
            dataset.attrs["law"] = self.law
        if self.instrument:
            dataset.attrs["instrument"] = self.instrument
        if self.truth is not None:
            dataset.attrs["truth"] = json.dumps(self.truth)
        for key in ("notes", "origins"):
            if texts := getattr(self, key):
                dataset.attrs[key] = json.dumps(texts)
        if self.notes:
            doubts = [place for place, note in enumerate(self.notes) if isinstance(note, Doubt)]
            dataset.attrs["doubts"] = json.dumps(doubts)
        return dataset

    @classmethod
    def read(cls, path: str | Path) -> LightCurves:
        """Open a file stored by `write`."""
        if "flux" not in (dataset := read_arrays(path)):
            raise KronspecError(f"{path}: holds no flux. Give a file of light curves.")
        return cls._from_arrays(dataset)

    @classmethod
    def _from_arrays(cls, dataset: xr.Dataset) -> LightCurves:
        attrs = dataset.attrs
        names: Any = dataset["regressor"].values if "regressors" in dataset else []
        given: dict[str, Any] = {key: str(attrs[key]) for key in ("name", "source", "credit")}
        given |= {key: str(attrs[key]) for key in ("law", "instrument") if key in attrs}
        given |= {key: dataset[key].values for key in _DIMENSIONS if key in dataset.variables}
        given |= {key: float(attrs[key]) for key in _NUMBERS if key in attrs}
        doubts = json.loads(attrs["doubts"]) if "doubts" in attrs else None
        return cls(
            **given,
            notes=stored_notes(json.loads(attrs.get("notes", "[]")), doubts),
            origins=tuple(json.loads(attrs.get("origins", "[]"))),
            regressors={str(n): dataset["regressors"].values[i] for i, n in enumerate(names)},
            time_axis=str(attrs.get("time_axis", "d")),
            truth=json.loads(attrs["truth"]) if "truth" in attrs else None,
        )


def channel_edges(boundaries: Any) -> NDArray:
    """(M, 2) edges of the adjacent channels between M + 1 boundaries."""
    boundaries = np.asarray(boundaries, dtype=float)
    return np.column_stack([boundaries[:-1], boundaries[1:]])


def are_half_widths(centre: NDArray, width: NDArray) -> bool:
    """Whether most channels would just meet if they reached ``width`` to either side."""
    centre, first = np.unique(centre, return_index=True)
    reach = (width[first][1:] + width[first][:-1]) / np.diff(centre)
    return bool(len(reach)) and bool(
        np.mean(np.abs(reach - 1) < 0.05) >= 0.5 > np.mean(reach > 1.5)
    )
