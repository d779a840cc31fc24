"""From a night's raw frames to a spectrum of every star in every exposure."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.paper.fors2.aperture import Aperture
from kronspec.paper.fors2.association import ChipFrames
from kronspec.paper.fors2.calibration import measure_detector
from kronspec.paper.fors2.instrument import ARCSEC_PER_PIXEL, CHIP_ORIGIN, GRISMS, Grism
from kronspec.paper.fors2.selection import select_frames
from kronspec.paper.fors2.slits import find_slits, match_slits
from kronspec.paper.fors2.trace import block_medians, find_star, fit_trace
from kronspec.paper.fors2.wavelength import arc_spectrum, solve_wavelengths

log = logging.getLogger(__name__)

SAMPLES = (0.2, 0.35, 0.5, 0.65, 0.8)
"""The parts of the night at which exposures are taken to find the stars."""

_SPECTRA = ("flux", "variance", "saturated")
_SCALARS = ("offset", "fwhm", "sky", "replaced")


def extract_night(
    name: str, files: Iterable[Path], night: dict[str, Any], settings: dict[str, Any]
) -> xr.Dataset:
    """Spectra over (star, exposure, column), reading one frame at a time.

    A star that cannot be traced or calibrated is kept with its ``problem``, which stops the run
    only if the light curves need that star. Its name is its chip and its slit from the bottom.
    """
    if not settings["aperture"] < settings["sky"][0] < settings["sky"][1]:
        raise KronspecError(
            f"config/reduction.yaml: sky {settings['sky']} does not run outwards from beyond the "
            f"aperture, {settings['aperture']}. Give [inner, outer] distances in arcsec."
        )
    exposures, chips = select_frames(name, files, night, needs_flats=settings["flat_field"])
    grism = GRISMS[exposures[0].grism]
    stars: list[xr.Dataset] = []
    pictures = {}
    for chip, frames in chips.items():
        found, picture = _extract_chip(name, frames, len(exposures), grism, settings)
        stars += found
        pictures[f"image_{chip}"] = ((f"row_{chip}", "block"), picture)
    if len(stars) < 2:
        raise KronspecError(
            f"{name}: found {len(stars)} stars in the slits, but a target and a comparison are "
            f"needed. Look at {exposures[len(exposures) // 2].path}."
        )
    spectra = xr.concat(stars, "star").assign(pictures)

    bands = spectra["band"].values + spectra["origin"].values[:, None] - grism.mask_row
    first = next(iter(chips.values()))
    slits = match_slits(bands, exposures[0].slits or first.arcs[0].slits)
    for key in ("ra", "dec", "length"):
        spectra[f"slit_{key}"] = ("star", [getattr(slit, key, np.nan) for slit in slits])
    spectra["file"] = ("exposure", [frame.path.name for frame in exposures])
    spectra["mjd"] = ("exposure", [frame.mjd for frame in exposures])
    spectra["seconds"] = ("exposure", [frame.exposure for frame in exposures])
    for key in exposures[0].conditions:
        spectra[key] = ("exposure", [frame.conditions[key] for frame in exposures])
    spectra = spectra.assign_coords(line=list(grism.lines))
    return spectra.assign_attrs(
        name=name,
        programme=exposures[0].programme,
        aperture=settings["aperture"],
        arc_offset=first.arc_offset,
    )


def _extract_chip(
    name: str, frames: ChipFrames, count: int, grism: Grism, settings: dict[str, Any]
) -> tuple[list[xr.Dataset], NDArray]:
    science = list(frames.science.values())
    readout, columns = science[0].readout, science[0].readout.shape[1]
    detector = measure_detector(frames.biases)
    arc = detector.combine(frames.arcs)
    flat, faults = detector.combine_flats(frames.flats, settings["saturation"])
    if flat is None and settings["flat_field"]:
        raise KronspecError(
            f"{name}: no flat of {readout.chip} can be used. Add one to the folder, or change "
            f"calibration_days or flat_field in config/reduction.yaml. Found: {'; '.join(faults)}."
        )
    if faults:
        log.warning("%s: flats left out: %s.", name, "; ".join(faults))
    samples = [science[int(part * len(science))] for part in SAMPLES]
    profiles = block_medians(sky := detector.combine(samples))
    shortest = 2 * settings["aperture"] / ARCSEC_PER_PIXEL
    bands = find_slits(sky if flat is None else flat, shortest=shortest)
    if not bands:
        log.warning("%s: no slit of %s is lit and longer than the aperture.", name, readout.chip)
    flat = np.zeros_like(sky) if flat is None else flat
    log.info(
        "%s %s: %d science, %d bias, %d flat and %d arc frames (mask %s); read noise %.2f e; "
        "slits at %s",
        *(name, readout.chip, len(science), len(frames.biases), len(frames.flats)),
        *(len(frames.arcs), frames.arcs[0].mask, detector.read_noise, bands),
    )

    stars, apertures = [], []
    for number, band in enumerate(bands, start=1):
        if (row := find_star(profiles, band)) is None:
            continue
        star = _blank_star(count, columns, len(grism.lines))
        star["present"].values[list(frames.science)] = True
        try:
            trace, star["trace_rms"] = fit_trace(profiles, row, columns)
            star["trace"].values[:] = trace
            aperture = Aperture(
                trace, band, flat=flat, read_noise=detector.read_noise, settings=settings
            )
            apertures.append((aperture, {key: star[key].values for key in _SPECTRA + _SCALARS}))
            solution = solve_wavelengths(
                arc_spectrum(arc, trace), grism, max_rms=settings["max_arc_rms"]
            )
            star["wavelength"].values[:] = solution.wavelength
            star["arc_residual"].values[:] = solution.residuals
        except KronspecError as error:
            star["problem"] = str(error)
            log.info("%s %s-%d: %s", name, readout.chip, number, error)
        star = star.assign(
            band=("end", list(band)),
            origin=CHIP_ORIGIN[readout.chip] + readout.first_row,
            peak=profiles[row, profiles.shape[1] // 2],
        )
        stars.append(star.assign_coords(star=f"{readout.chip}-{number}"))

    for index, frame in frames.science.items() if apertures else ():
        image, ceiling = detector.electrons_and_ceiling(frame, settings["saturation"])
        for aperture, arrays in apertures:
            if extraction := aperture.extract(image, ceiling=ceiling):
                for key, array in arrays.items():
                    array[index] = getattr(extraction, key)
    return stars, profiles


def _blank_star(exposures: int, columns: int, lines: int) -> xr.Dataset:
    both, shape = ("exposure", "column"), (exposures, columns)
    return xr.Dataset(
        {
            **{key: (both, np.full(shape, np.nan, np.float32)) for key in ("flux", "variance")},
            **{key: ("exposure", np.full(exposures, np.nan)) for key in _SCALARS},
            **{key: ("column", np.full(columns, np.nan)) for key in ("trace", "wavelength")},
            "saturated": (both, np.zeros(shape, bool)),
            "present": ("exposure", np.zeros(exposures, bool)),
            "arc_residual": ("line", np.full(lines, np.nan)),
            "trace_rms": np.nan,
            "problem": "",
        }
    )
