"""Eureka!'s spectra (SpecData.h5, Stage 3) and light curves (LCData.h5, Stage 4)."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from kronspec.data.limits import check_shape
from kronspec.data.readers.exposure_time import exposure_in
from kronspec.data.readers.laws import with_darkening
from kronspec.data.readers.raw import Channels, Hints, Raw, instrument_in, unused
from kronspec.data.readers.sets import chosen
from kronspec.errors import KronspecError

SPECTRA, LIGHT_CURVES = ("optspec", "time", "wave_1d"), ("data", "time", "wavelength")
_LAWS = {"quad": 2, "nonlin_4para": 4, "nonlin_3para": 3, "lin": 1}  # in order of preference
_IMPLIED = ("wave_mid", "wave_err", "order")
_MOST_ORDERS = 3


class _Arrays:
    """Those of a file. None is read unless it has the shape that is expected of it."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path, self.file, self.left = path, file, dict.fromkeys(file)

    def __call__(self, name: str, *shape: int) -> NDArray:
        if (array := self.file[name]).shape != shape or array.dtype.kind not in "biuf":
            raise KronspecError(
                f"{self.path}: its {name} has shape {array.shape}, and not {shape} numbers. "
                "Run that stage of Eureka! again."
            )
        self.left.pop(name, None)
        return np.asarray(array, dtype=float)

    def points(self, flux: str, error: str, mask: str, *shape: int) -> tuple[NDArray, Any]:
        """In a mask, 1 marks a bad point."""
        bad = self(mask, *shape) if mask in self.file else 0
        errors = self(error, *shape) if error in self.file else None
        return np.where(bad, np.nan, self(flux, *shape)), errors

    def unit(self, name: str) -> str:
        return _text(self.file[name].attrs.get("wave_units", "um"))

    def grid(self, layout: str, flux: NDArray, error: NDArray | None, channels: Channels) -> Raw:
        file, exposures = self.file, flux.shape[1]
        series = [
            name
            for name in file
            if name.startswith(("centroid", "scandir", "drift"))
            and name != "driftmask"
            and file[name].shape == (exposures,)
        ]
        raw = Raw(
            flux=flux,
            error=error,
            time=self("time", exposures),
            time_label=_text(file["time"].attrs.get("time_units", "")),
            channels=channels,
            regressors={name: self(name, exposures) for name in series},
            instrument=_instrument(self.path, file),
            notes=[f"Layout: Eureka!'s {layout}. Its masked points are left out."],
            files=(self.path,),
        )
        raw.regressors |= exposure_in(file, exposures) or exposure_in(file.attrs, exposures)
        raw.notes += unused(name for name in self.left if name not in _IMPLIED)
        return raw


def read_stage4(path: Path, file: h5py.File, hints: Hints) -> Raw:
    """With the quadratic law's coefficients, if it has those of several laws."""
    check_shape(path, count := len(file["wavelength"]), exposures := len(file["time"]))
    read = _Arrays(path, file)
    channels = Channels(centre=read("wavelength", count), unit=read.unit("wavelength"))
    if "wave_low" in file and "wave_hi" in file:
        channels.edges = np.column_stack([read("wave_low", count), read("wave_hi", count)])
    elif "wave_err" in file:
        channels.edges = channels.centre[:, None] + np.outer(read("wave_err", count), [-1, 1])
    notes: list[str] = []
    sizes = {f"{code}_{law}": n for law, n in _LAWS.items() for code in ("exotic-ld", "spam")}
    unwanted = "none" in (hints.columns.get(role, "").lower() for role in ("c1", "limb_darkening"))
    for name in [name for name in sizes if name in file and not unwanted][:1]:
        channels = with_darkening(channels, read(name, count, sizes[name]), "", notes, name)
    points = read.points("data", "err", "mask", count, exposures)
    raw = read.grid("Stage 4 light curves", *points, channels)
    return replace(raw, notes=raw.notes + notes, options=("columns",) * unwanted)


def read_stage3(path: Path, file: h5py.File, hints: Hints) -> list[Raw]:
    """With a set for each of NIRISS's orders."""
    read, (count, *more) = _Arrays(path, file), file["wave_1d"].shape
    check_shape(path, count, exposures := len(file["time"]))
    more = [min(size, _MOST_ORDERS) for size in more[:1]]
    wave = read("wave_1d", count, *more).reshape(count, -1)
    flux, error = (
        None if array is None else array.reshape(exposures, count, -1).T
        for array in read.points("optspec", "opterr", "optmask", exposures, count, *more)
    )
    assert flux is not None
    orders = read("order", *more) if more and "order" in file else 1 + np.arange(len(flux))
    raws = []
    for i, order in enumerate(orders):
        channels = Channels(centre=wave[:, i], unit=read.unit("wave_1d"))
        raw = read.grid("Stage 3 spectra", flux[i], None if error is None else error[i], channels)
        if raw.instrument == "wfc3":
            raw = _summed(raw, int(np.ravel(file.attrs.get("nreads", 1))[0]))
        raws.append(replace(raw, part=f"order{order:g}" * bool(more), apart=True))
    return chosen(raws, hints)


def _summed(raw: Raw, reads: int) -> Raw:
    """WFC3's exposures from their reads, unless the times show that Stage 4 has summed them."""
    if reads < 2 or len(raw.time) % reads:
        return raw
    time = raw.time.reshape(-1, reads)
    if np.diff(time).max() >= 0.95 * np.min(time[1:, 0] - time[:-1, -1], initial=np.inf):
        return raw
    shape = (len(raw.flux), -1, reads)
    return replace(
        raw,
        flux=raw.flux.reshape(shape).sum(axis=2),
        error=None if raw.error is None else np.linalg.norm(raw.error.reshape(shape), axis=2),
        time=time.mean(axis=1),
        regressors={k: v.reshape(-1, reads).mean(axis=1) for k, v in raw.regressors.items()},
        notes=[*raw.notes, f"The {reads} reads of each exposure are summed."],
    )


def _instrument(path: Path, file: h5py.File) -> str:
    """Light curves name none, but the spectra that Stage 4 writes beside them do."""
    name = file.attrs.get("inst", "wfc3" * ("scandir" in file))
    if not name and "LCData" in path.name:
        beside = path.with_name(path.name.replace("LCData", "SpecData"))
        with suppress(OSError), h5py.File(beside) as spectra:
            name = spectra.attrs.get("inst", "")
    return instrument_in(name)


def _text(attribute: Any) -> str:
    return attribute.decode() if isinstance(attribute, bytes) else str(attribute)
