"""Spectra from our own ECSV files, from users' tables, and from the NASA Exoplanet Archive's."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import NDArray

from kronspec.data.files import check_version
from kronspec.data.lightcurves import are_half_widths
from kronspec.data.matrix import read_matrix
from kronspec.data.text_table import TextTable, read_table
from kronspec.data.units import TO_ANGSTROM
from kronspec.data.wavelength_tables import angstroms_in
from kronspec.errors import KronspecError

_ALIASES = {  # the Exoplanet Archive's names come last
    "wavelength": ("wavelength", "wave", "lambda", "centralwavelng"),
    "width": ("width", "bin_width", "bandwidth"),
    "half_width": ("half_width", "halfwidth", "wave_err", "wave_error", "wavelength_err"),
    "depth": ("depth", "transit_depth", "eclipse_depth", "dppm", "pl_trandep"),
    "depth_err": (
        *("depth_err", "depth_error", "transit_depth_err", "eclipse_depth_err", "dppm_err"),
        "pl_trandeperr1",
    ),
    "radius_ratio": ("radius_ratio", "rp/rs", "rprs", "plnratror", "pl_ratror"),
    "radius_ratio_err": (
        *("radius_ratio_err", "rp/rs_err", "rprs_err", "plnratrorerr1", "pl_ratrorerr1"),
    ),
}
_IMPLIED = {"centralwavelng": "um", "dppm": "ppm", "pl_trandep": "%"}  # units that names tell
_TO_FRACTION = {"": 1, "fraction": 1, "%": 1e-2, "percent": 1e-2, "ppm": 1e-6}


def spectrum_fields(
    path: str | Path,
    covariance: str | Path | None,
    select: Mapping[str, str] | None,
    *,
    lenient: bool = False,
) -> dict[str, Any]:
    """The arguments of `Spectrum`.

    A spectrum that is only drawn may be ``lenient``: it needs no widths, nor a unit of wavelength.
    """
    path = Path(path)
    keys = [*_ALIASES["wavelength"], *(f"wavelength_{unit}" for unit in TO_ANGSTROM)]
    table = _with_named_units(read_table(path, keys=keys))
    meta = dict(table.meta)
    for column, text in (select or {}).items():
        table = table.where(column, text)
    found = {k: n for k, names in _ALIASES.items() for n in reversed(names) if n in table.cells}
    if "wavelength" not in found:
        raise KronspecError(f"{path}: has no wavelength column. Name one `wavelength (nm)`.")
    if lenient and not table.units.get(column := found["wavelength"]):
        unit = {1: "Å", 10: "nm", 1e4: "µm"}[angstroms_in("", table.numbers(column), path)]
        table = replace(table, units=table.units | {column: unit})
        meta["assumed"] = f"The table states no unit of wavelength, and is taken to be in {unit}."
    wavelength, edges = _wavelengths(table, found, lenient)
    depth, error = _depths(table, found)
    weight = None
    if "format_version" in meta:
        weight = table.numbers("weight") if "weight" in table.cells else None
        check_version(path, meta.pop("format_version"))
        covariance = covariance or path.with_name("covariance.ecsv")
    matrix = np.diag(error**2) if covariance is None else _covariance(Path(covariance), error, meta)
    order = np.argsort(wavelength, kind="stable")
    return {
        "wavelength": wavelength[order] * units.AA,
        "edges": edges[order] * units.AA,
        "depth": depth[order],
        "covariance": matrix[np.ix_(order, order)],
        "weight": None if weight is None else weight[order],
        "meta": {"source": "user", **meta},
    }


def _with_named_units(table: TextTable) -> TextTable:
    """Take the units out of names such as ``depth_ppm``, and add those that names imply."""
    cells, stated = dict(table.cells), _IMPLIED | {k: v for k, v in table.units.items() if v}
    for name in table.cells:
        stem, _, unit = name.rpartition("_")
        if stem and stem not in cells and unit in TO_ANGSTROM | _TO_FRACTION:
            cells[stem], stated[stem] = cells.pop(name), stated.get(name, unit)
    return replace(table, cells=cells, units=stated)


def _scaled(table: TextTable, column: str, factors: dict, default: str) -> NDArray:
    unit = table.units.get(column, default)
    if unit.lower() not in factors:
        raise KronspecError(
            f"{table.path}: the unit of {column} is {unit or 'missing'}. Put one of "
            f"{', '.join(filter(None, factors))} in brackets after the column's name."
        )
    is_edge = column in ("wavelength_low", "wavelength_high")  # which may be unknown
    return table.numbers(column, gaps=is_edge) * factors[unit.lower()]


def _wavelengths(table: TextTable, found: dict[str, str], lenient: bool) -> tuple[NDArray, NDArray]:
    column = found["wavelength"]
    unit = table.units.get(column, "")
    centre = _scaled(table, column, TO_ANGSTROM, unit)
    if {"wavelength_low", "wavelength_high"} <= set(table.cells):
        low, high = (_scaled(table, f"wavelength_{e}", TO_ANGSTROM, unit) for e in ("low", "high"))
    elif name := found.get("width") or found.get("half_width"):
        half = _scaled(table, name, TO_ANGSTROM, unit)
        # Eureka! heads its half widths bin_width.
        if name == found.get("width") and not (
            name == "bin_width" and are_half_widths(centre, half)
        ):
            half = half / 2
        low, high = centre - half, centre + half
    elif lenient:
        low = high = np.full(len(centre), np.nan)
    else:
        raise KronspecError(
            f"{table.path}: gives no channel widths, which decide where a line falls. Add a "
            "column `width`, or `wavelength_low` and `wavelength_high`."
        )
    if np.any((low <= 0) | (low >= centre) | (centre >= high)):
        raise KronspecError(
            f"{table.path}: a channel's limits do not enclose its centre. Check their units."
        )
    return centre, np.column_stack([low, high])


def _depths(table: TextTable, found: dict[str, str]) -> tuple[NDArray, NDArray]:
    key = next((k for k in ("depth", "radius_ratio") if k in found and f"{k}_err" in found), None)
    if key is None:
        raise KronspecError(
            f"{table.path}: has the columns {', '.join(table.cells)}. It needs depth and "
            "depth_err, or radius_ratio and radius_ratio_err."
        )
    unit = table.units.get(found[key], "")
    value, error = (_scaled(table, found[k], _TO_FRACTION, unit) for k in (key, f"{key}_err"))
    lowest = -1 if key == "depth" else 0  # Noise can take a shallow depth below 0.
    if not np.all((value > lowest) & (value < 1) & (error > 0)):
        raise KronspecError(
            f"{table.path}: {key} must lie between {lowest} and 1, with errors above 0. If the "
            f"values are not fractions, name the column `{key} (ppm)` or `{key} (%)`."
        )
    return (value, error) if key == "depth" else (value**2, 2 * value * error)


def _covariance(path: Path, error: NDArray, meta: dict) -> NDArray:
    matrix, labels = read_matrix(path)
    if len({each["fit_id"] for each in (meta, labels) if "fit_id" in each}) > 1:
        raise KronspecError(
            f"{path}: and its spectrum come from different fits. Run the fit again."
        )
    if matrix.shape != (len(error),) * 2 or not (
        np.allclose(np.diag(matrix), error**2, rtol=0.05, atol=0)
        and np.allclose(matrix, matrix.T, rtol=0, atol=1e-3 * error.max() ** 2)
    ):
        raise KronspecError(
            f"{path}: is not the covariance of this spectrum's {len(error)} depths: its shape, "
            "symmetry or diagonal is wrong. Give it for fractional depths, in their order."
        )
    return matrix
