"""A night of raw frames that carry given light curves, and the truth about those frames."""

from pathlib import Path
from typing import Any

import erfa
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from kronspec.data.lightcurves import LightCurves
from kronspec.paper.fors2.synthetic.calibrations import Calibrations
from kronspec.paper.fors2.synthetic.detector import Chip
from kronspec.paper.fors2.synthetic.optics import COLUMNS, LAYOUTS, PIXEL, grism_for, with_odd_stars
from kronspec.paper.fors2.synthetic.scene import Scene

_SECONDS = 30.0
_NOISE_RADIUS = 4.0 / PIXEL  # rows about a star whose noise the truth records
_BEST_SEEING = 0.7 / PIXEL


def write_night(
    folder: Path,
    injected: LightCurves,
    *,
    sigma: NDArray,
    ra: float,
    dec: float,
    seed: int,
    layout: str = "window",
    wavelength_offset: float = 0.0,
    missing_exposures: tuple[int, ...] | list[int] = (),
    odd: bool = False,
) -> xr.Dataset:
    """Write science frames, biases, flats and arcs for both chips.

    The target carries ``injected``, and is as bright as a photon noise of ``sigma`` per channel
    requires. The stars' spectra lie ``wavelength_offset`` columns to the right of the arcs'.
    An ``odd`` night has the quirks that this package's docstring lists.
    The result holds each star's true ``counts``, and the ``noise`` that was drawn on them with its
    ``variance``, over (star, channel, exposure).
    """
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng([seed, 2])
    boundaries = np.append(injected.edges[:, 0], injected.edges[-1, 1])
    grism, plan = grism_for(injected.name, list(boundaries)), LAYOUTS[layout]
    plan = with_odd_stars(plan) if odd else plan
    scenes = [Scene(star, grism, plan.windows[star.chip][0]) for star in plan.stars]
    gain = _set_brightness(scenes, boundaries, sigma)
    chips = [Chip(name, window, gain=gain, rng=rng) for name, window in plan.windows.items()]
    mjd = _start_times(injected, ra, dec)
    weather = _weather(injected.time, rng)
    calibrations = Calibrations(scenes, grism, ra, dec, offset=wavelength_offset, odd=odd)
    for chip in chips:
        calibrations.write(folder, chip, mjd[-1] + 0.1)

    truth = np.full((3, len(scenes), *injected.flux.shape), np.nan)
    channel = np.searchsorted(boundaries[1:-1], scenes[0].wavelength)
    for index in sorted(set(range(len(mjd))) - set(missing_exposures)):
        now = {key: float(values[index]) for key, values in weather.items()}
        cards = calibrations.science_cards() | {"EXPTIME": _SECONDS}
        for key, card in (("airmass", "ESO TEL AIRM"), ("rotator", "ESO ADA ABSROT")):
            cards |= {f"{card} {end}": round(now[key], 4) for end in ("START", "END")}
        factors = [injected.flux[channel, index]] + [np.ones(1)] * (len(scenes) - 1)
        for chip in chips:
            here = [i for i, scene in enumerate(scenes) if scene.star.chip == chip.name]
            image, truth[:, here, :, index] = _expose(
                chip, [(scenes[i], factors[i]) for i in here], now, boundaries
            )
            chip.write(folder, image, kind="science", mjd=mjd[index], cards=cards)

    cube = ("star", "channel", "exposure")
    return xr.Dataset(
        {
            **{key: (cube, truth[i]) for i, key in enumerate(("counts", "noise", "variance"))},
            "wavelength": (
                ("star", "column"),
                [s.optics.wavelength(np.arange(COLUMNS)) for s in scenes],
            ),
            "shift": (("star", "exposure"), [[s.shift(x) for x in weather["x"]] for s in scenes]),
            "chip": ("star", [star.chip for star in plan.stars]),
            "row": ("star", [star.row - plan.windows[star.chip][0] for star in plan.stars]),
            **{key: ("exposure", values) for key, values in weather.items()},
        }
    )


def _expose(
    chip: Chip, stars: list[tuple[Scene, NDArray]], now: dict[str, float], boundaries: NDArray
) -> tuple[NDArray, NDArray]:
    """A chip's image, and (star, 3, channel) true counts, drawn noise and its variance."""
    image, spectra = np.zeros(chip.shape, np.float32), []
    for scene, factor in stars:
        spectrum = scene.counts(
            airmass=now["airmass"], fwhm=now["fwhm"], drift=now["x"], factor=factor * now["clear"]
        )
        profile = scene.profile(fwhm=now["fwhm"], drift=now["y"])
        image[scene.rows] += spectrum.astype(np.float32) * profile + now["sky"] * scene.sky
        spectra.append(spectrum)
    image *= chip.response
    noise = chip.noise(image)
    truth = []
    for (scene, _), spectrum in zip(stars, spectra, strict=True):
        near = np.abs(scene.along - scene.star.miss[1] - now["y"]) < _NOISE_RADIUS
        drawn = noise[scene.rows].sum(axis=0, where=near)
        variance = (image[scene.rows] + chip.read_noise**2).sum(axis=0, where=near)
        truth.append([scene.in_bins(v, boundaries, now["x"]) for v in (spectrum, drawn, variance)])
    image += noise
    chip.add_cosmic_rays(image)
    return image, np.array(truth)


def _set_brightness(scenes: list[Scene], boundaries: NDArray, sigma: NDArray) -> float:
    """Scale all spectra by one smooth curve. Returns a gain that keeps them unsaturated."""
    typical: Any = {"airmass": 1.1, "fwhm": _BEST_SEEING, "drift": 0.0, "factor": np.ones(1)}
    counts = np.array([s.in_bins(s.counts(**typical), boundaries, 0.0) for s in scenes])
    needed = (1 / counts[0] + 1 / counts[1:].sum(axis=0)) / sigma**2
    centres = (boundaries[1:] + boundaries[:-1]) / 2
    curve = np.polyfit(centres - centres[0], np.log(needed), min(2, len(centres) - 1))
    for scene in scenes:
        within = np.clip(scene.wavelength, boundaries[0], boundaries[-1])
        scene.spectrum *= np.exp(np.polyval(curve, within - centres[0]))
    peak = max((s.counts(**typical) * s.profile(fwhm=_BEST_SEEING, drift=0)).max() for s in scenes)
    return max(1.25, round(float(peak) / 52000, 2))


def _weather(time: NDArray, rng: np.random.Generator) -> dict[str, NDArray]:
    """Airmass, seeing and drifts in pixels, rotator angle, transparency and sky brightness."""
    phase = (time - time[0]) / np.ptp(time)

    def wander() -> NDArray:
        slow = ndimage.gaussian_filter1d(rng.standard_normal(400), 15)
        slow = np.interp(phase, np.linspace(0, 1, 400), slow / slow.std())
        return slow + 0.4 * rng.standard_normal(len(time))

    airmass = 1 / (0.13 + 0.865 * np.cos(1.3 * (phase - 0.6)))
    return {
        "airmass": airmass,
        "fwhm": np.maximum(0.85 / PIXEL * airmass**0.6 * np.exp(0.1 * wander()), _BEST_SEEING),
        "x": 1.5 * (phase - 0.5) + 0.2 * wander(),
        "y": -1.2 * (phase - 0.5) + 0.2 * wander(),
        "rotator": np.degrees(np.arctan(8 * (phase - 0.6))),
        "clear": 1 - 0.02 * np.abs(wander()),
        "sky": airmass * np.exp(0.1 * wander()),
    }


def _start_times(injected: LightCurves, ra: float, dec: float) -> NDArray:
    """MJD (UTC) at which each shutter opens, good to the 0.02 s of the Earth's radius."""
    tdb = (injected.time_zero or 0.0) - erfa.DJM0 + injected.time
    towards_star = erfa.s2c(np.radians(ra), np.radians(dec))
    at_earth = tdb
    for _ in range(2):
        at_earth = tdb - erfa.epv00(erfa.DJM0, at_earth)[1]["p"] @ towards_star / erfa.DC
    day, fraction = erfa.taiutc(*erfa.tttai(erfa.DJM0, at_earth))
    return day - erfa.DJM0 + fraction - _SECONDS / 2 / 86400
