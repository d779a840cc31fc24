"""Eureka!'s spectra (SpecData.h5, Stage 3) and light curves (LCData.h5, Stage 4)."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from kronspec.data.limits import check_readable
from kronspec.data.readers.arrays import read_arrays
from kronspec.data.readers.raw import Hints, Raw, instrument_in, unused
from kronspec.data.readers.sets import chosen

SPECTRA, LIGHT_CURVES = ("optspec", "time", "wave_1d"), ("data", "time", "wavelength")
_OF_SPECTRA = {"flux": "optspec", "flux_err": "opterr", "bad": "optmask", "wavelength": "wave_1d"}
_LAWS = {"quad": 2, "nonlin_4para": 4, "nonlin_3para": 3, "lin": 1}  # in order of preference
_BOOKKEEPING = ("x", "y", "order", "driftmask")
_MOST_ORDERS = 3


def read_stage4(path: Path, file: h5py.File, hints: Hints) -> Raw:
    """Its fluxes are means over a channel's pixels, so they do not count the channel's light."""
    check_readable(path, count := file["wavelength"].size, 1)
    arrays, roles = dict(file), {"flux": "data", "bad": "mask"}
    sizes = {f"{code}_{law}": n for law, n in _LAWS.items() for code in ("exotic-ld", "spam")}
    for name, size in sizes.items():  # the laws that it did not compute are NaN
        if name in file and file[name].shape == (count, size) and np.isfinite(file[name]).any():
            arrays["limb_darkening"] = arrays.pop(name)
            break
    raw = _read(path, file, arrays, roles, hints, "Stage 4 light curves", "wavelength")
    return replace(raw, relative=True)


def read_stage3(path: Path, file: h5py.File, hints: Hints) -> list[Raw]:
    """With a set for each of NIRISS's orders, which lie along a last axis."""
    if file["wave_1d"].ndim == 1:
        orders = {"": dict(file)}
    else:
        count = min(file["wave_1d"].shape[1], _MOST_ORDERS)
        own = [name for name in _OF_SPECTRA.values() if name in file]
        for name in own:
            check_readable(path, file[name].shape[-2], file[name].size // file["wave_1d"].size)
        numbers = file["order"][:count] if "order" in file else range(1, count + 1)
        orders = {
            f"order{number:g}": dict(file) | {name: file[name][..., index] for name in own}
            for index, number in enumerate(numbers)
        }
    raws = []
    for part, arrays in orders.items():
        raw = _read(path, file, arrays, _OF_SPECTRA, hints, "Stage 3 spectra", "time")
        if raw.instrument == "wfc3":
            raw = _summed(raw, int(np.ravel(file.attrs.get("nreads", 1))[0]))
        raws.append(replace(raw, part=part, apart=True))
    return chosen(raws, hints)


def _read(
    path: Path,
    file: h5py.File,
    arrays: dict[str, Any],
    roles: dict[str, str],
    hints: Hints,
    layout: str,
    first_axis: str,
) -> Raw:
    """Read the arrays by their names. In a mask 1 is bad, and wavelengths are in µm."""
    # Options that describe other files of the same fit do not apply.
    own = {role: name for role, name in hints.columns.items() if name in (*file, "none")}
    idle = [name for name in _BOOKKEEPING if name in arrays and name not in own.values()]
    arrays = {name: array for name, array in arrays.items() if name not in idle}
    roles = {role: name for role, name in roles.items() if name in arrays}
    if "mask" in own or roles.get("bad") in own.values():
        roles.pop("bad", None)
    described = Hints(columns=roles | own, wavelengths=hints.wavelengths)
    raw = read_arrays(path, arrays, described, file.attrs, f"Eureka!'s {layout}", first_axis)
    raw.options = ("columns",) if own else ()
    raw.notes += unused(idle)
    if raw.channels and not raw.channels.unit:
        raw.channels.unit = "um"
    return replace(raw, instrument=raw.instrument or _instrument(path, file))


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
    name = "wfc3" if "scandir" in file else ""
    if not name and "LCData" in path.name:
        beside = path.with_name(path.name.replace("LCData", "SpecData"))
        with suppress(OSError), h5py.File(beside) as spectra:
            name = spectra.attrs.get("inst", "")
    return instrument_in(name)
