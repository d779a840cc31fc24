"""Named arrays, from NumPy, HDF5 or FITS; and bare matrices, whose axes are given separately."""

from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data.limits import check_readable
from kronspec.data.readers.columns import OF_CHANNELS, channels_of
from kronspec.data.readers.exposure_time import exposure_in, is_exposure
from kronspec.data.readers.fluxes import flux_of, is_relative
from kronspec.data.readers.laws import LAW_NAMES, law_named
from kronspec.data.readers.names import COEFFICIENTS, role_of, roles_in
from kronspec.data.readers.raw import Hints, Raw, instrument_of, unused
from kronspec.data.readers.regressors import regressor_name
from kronspec.data.readers.separate import as_numbers, separate_times
from kronspec.data.text_table import name_and_unit
from kronspec.errors import KronspecError


def read_arrays(
    where: Path | str,
    arrays: Mapping[str, Any],
    hints: Hints,
    labels: Mapping[Any, Any] = {},
    layout: str = "arrays",
    first_axis: str | None = None,
) -> Raw:
    """A lone array is the flux. Others are known by their names, as columns are.

    No array is read before its shape is known to fit, and none that plays no role. ``labels`` are
    the file's header or attributes, and ``first_axis`` is that of a square flux in its ``layout``.
    """
    named, units, left = _named(arrays, hints)
    if len(named) == 1 and role_of(lone := min(named)) != "flux" and not hints.columns:
        roles = roles_in(where, named, {"flux": lone}, units)
    else:
        roles = roles_in(where, named, hints.columns, units)
    names = roles.names
    if "flux" not in names or len(named[names["flux"]].shape) not in (1, 2):
        raise KronspecError(
            f"{where}: has no 2D array of numbers that is known as the flux"
            f"{''.join(f'; {name} is {array.shape}' for name, array in named.items())}. "
            "Name it with --column flux=NAME."
        )
    shape = (1, *named[names["flux"]].shape)[-2:]
    check_readable(where, *sorted(shape))
    notes: list[str] = []
    if hints.times is not None:
        time, label = separate_times(hints.times)
        left += [names.pop("time")] if "time" in names else []
    elif "time" in names and _is_list(times := named[names["time"]].shape):
        check_readable(where, 1, prod(times))
        time, label = as_numbers(where, named[names["time"]]).ravel(), roles.time_label
    else:
        raise KronspecError(f"{where}: has no list of times. Give one with --times FILE.")
    turn = _is_time_first(where, shape, len(time), hints.first_axis, first_axis)
    count = shape[1 if turn else 0]

    def read(name: str, *shapes: tuple[int, ...]) -> NDArray:
        if (own := named[name].shape) not in shapes:
            role = next((role for role in names if names[role] == name), "mask")
            raise KronspecError(
                f"{where}: {name} has shape {own}, but there are {count} channels and the flux "
                f"has shape {shape}. Correct it, or give --column {role}=none."
            )
        return as_numbers(where, named[name])

    def of_points(name: str) -> NDArray:
        if name in roles.flags and named[name].shape == (count,) != time.shape:
            return read(name, (count,))[:, None]
        if named[name].shape == time.shape and (
            count == 1 or (name in roles.flags and count != len(time))
        ):
            return read(name, time.shape)[None]
        return read(name, shape).T if turn else read(name, shape)

    def of_channels(name: str) -> NDArray:
        if name == names.get("limb_darkening"):
            shapes = [(count, n) for n in (1, 2, 3, 4)] + [(n,) for n in (2, 3, 4) if count == 1]
            return read(name, (count,), *shapes).reshape(count, -1)
        return read(name, (count,), (1, count), *[()] * (count == 1)).ravel()

    notes.append(f"Layout: {layout}, with {'time' if turn else 'wavelength'} along the first axis.")
    flux, error = flux_of(where, roles, of_points, notes)
    if names.keys() & {*COEFFICIENTS, "limb_darkening"}:
        for name in [n for n in LAW_NAMES if n in left and prod(np.shape(arrays[n])) <= count]:
            roles.law = law_named(where, np.asarray(arrays[name]).astype(str).ravel().tolist())
            left.remove(name)
    is_band = count == 1 and hints.wavelengths is not None  # such as the white light beside a grid
    channels = None if is_band else channels_of(roles, of_channels, notes)
    others = [name for name in named if name not in roles.used and name not in left]
    series = [name for name in others if named[name].shape == time.shape and regressor_name(name)]
    exposure = exposure_in({name: named[name] for name in others}, len(time), units)
    left += [name for name in others if name not in series and not is_exposure(name)]
    regressors = {regressor_name(name): read(name, time.shape) for name in series}
    return Raw(
        flux=flux,
        error=error,
        time=time,
        time_label=label,
        channels=channels,
        regressors=regressors | (exposure or exposure_in(labels, len(time))),
        instrument=instrument_of(labels),
        relative=is_relative(roles),
        notes=notes + unused(left),
        options=("columns", "times", "first_axis"),
        files=(where,) if isinstance(where, Path) else (),
    )


def _named(
    arrays: Mapping[str, Any], hints: Hints
) -> tuple[dict[str, Any], dict[str, str], list[str]]:
    """Arrays of numbers or dates and their units, by name; and the names of the rest."""
    named, units, left = {}, {}, []
    for heading, array in arrays.items():
        name, unit = name_and_unit(heading)
        array = array if hasattr(array, "shape") else np.asarray(array)
        dtype = getattr(array, "dtype", np.dtype(float))  # astropy's Time has none
        is_time = role_of(name) == "time" or heading == hints.columns.get("time")
        if (
            name in named
            or (name.endswith("_white") and heading not in hints.columns.values())
            or dtype.kind not in ("biufMUS" if is_time else "biuf")
            or dtype.itemsize > 200
        ):
            left.append(heading)
        else:
            named[name], units[name] = array, unit or _unit_of(name, array)
    return named, units, left


def _unit_of(name: str, array: Any) -> str:
    """Return a Quantity's unit, or that in the attributes. Eureka! gives one for each axis."""
    role, attributes = role_of(name), getattr(array, "attrs", {})
    axis = "time" if role == "time" else "wave" if role in OF_CHANNELS else "flux"
    stated = [attributes.get(key) for key in ("units", "unit", f"{axis}_units")]
    unit = next((unit for unit in [*stated, getattr(array, "unit", None)] if unit is not None), "")
    return unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)


def _is_list(shape: tuple[int, ...]) -> bool:
    return sum(length != 1 for length in shape) <= 1


def _is_time_first(
    where: object, shape: tuple[int, ...], times: int, first: str | None, usual: str | None
) -> bool:
    possible = [axis for axis, n in zip(("time", "wavelength"), shape, strict=True) if n == times]
    if len(possible) == 2 and not (first := first or usual):
        raise KronspecError(
            f"{where}: the flux is square, so either axis could be time. "
            "Give --first-axis time or --first-axis wavelength."
        )
    if not possible or (first and first not in possible):
        raise KronspecError(
            f"{where}: the flux has shape {shape}, which does not fit {times} times. "
            "Check --times and --first-axis."
        )
    return (first or possible[0]) == "time"
