"""One page that shows whether a night was reduced well."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from kronspec.paper.fors2.curves import light_curves
from kronspec.paper.fors2.instrument import ARCSEC_PER_PIXEL
from kronspec.paper.fors2.page import Section, write_page

_HOURS = "Hours from the predicted mid-transit"


def write_quality_page(path: str | Path, spectra: xr.Dataset, photometry: xr.Dataset) -> None:
    """Stars and traces, arc residuals, drifts, rejected exposures and raw light curves."""
    simulated = " (SIMULATED, not an observation)" if spectra.attrs["source"] == "simulated" else ""
    rejected = [
        {"Frame": file, "Reason": reason}
        for file, reason in zip(spectra["file"].values, photometry["rejected"].values, strict=True)
        if reason
    ]
    sections: list[Section] = [
        (
            "Traces",
            "A median of five exposures, with each star's aperture. "
            + photometry.attrs.get("remarks", ""),
            _star_rows(spectra, photometry["star"].values.tolist()),
            _traces(spectra),
        ),
        (
            "Arc residuals",
            "Wavelengths are in air. The dotted Balmer and sodium lines should meet the spectra's "
            "own.",
            [],
            _wavelengths(spectra, photometry),
        ),
        (
            "Drifts",
            "Measured in each exposure; airmass is from the headers.",
            [],
            _drifts(photometry),
        ),
        ("Rejected frames", f"{len(rejected)} of {spectra.sizes['exposure']}.", rejected, None),
        ("Raw light curves", "No systematics have been removed.", [], _curves(photometry)),
    ]
    write_page(path, f"Reduction of {spectra.attrs['name']}{simulated}", sections)


def _star_rows(spectra: xr.Dataset, used: list[str]) -> list[dict[str, Any]]:
    rows = []
    for name in spectra["star"].values:
        star = spectra.sel(star=name)
        lines = star["arc_residual"].dropna("line").values
        rows.append(
            {
                "Star": name,
                "Use": "target" if name == used[0] else "comparison" if name in used else "none",
                "Trace rms (rows)": f"{star['trace_rms'].item():.3f}",
                "Arc lines": len(lines),
                "Arc rms (Å)": f"{np.sqrt(np.mean(lines**2)):.3f}" if len(lines) else "",
                "Cosmic-ray pixels a frame": f"{star['replaced'].mean().item():.1f}",
                "Problem": star["problem"].item(),
            }
        )
    return rows


def _traces(spectra: xr.Dataset) -> Figure:
    chips = [str(key).removeprefix("image_") for key in spectra if str(key).startswith("image_")]
    figure = Figure((10, 3.5 * len(chips)), layout="constrained")
    radius = spectra.attrs["aperture"] / ARCSEC_PER_PIXEL
    for chip, axes in zip(chips, figure.subplots(len(chips), squeeze=False)[:, 0], strict=True):
        image = np.log10(np.maximum(spectra[f"image_{chip}"].values, 3))
        extent = (-0.5, spectra.sizes["column"] - 0.5, -0.5, len(image) - 0.5)
        axes.imshow(image, origin="lower", aspect="auto", extent=extent, cmap="gray_r")
        for name, trace in zip(spectra["star"].values, spectra["trace"].values, strict=True):
            if name.startswith(chip) and np.isfinite(trace).all():
                axes.plot(np.transpose([trace - radius, trace + radius]), "C3", linewidth=0.7)
                axes.text(20, trace[20] + radius + 3, name, color="C3")
        axes.set(xlabel="Column", ylabel=f"Row of {chip}")
    return figure


def _wavelengths(spectra: xr.Dataset, photometry: xr.Dataset) -> Figure:
    figure = Figure((10, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    columns = np.arange(spectra.sizes["column"])
    exposure = np.flatnonzero(photometry["rejected"].values == "")[0]
    for name in photometry["star"].values:
        star, shift = spectra.sel(star=name), photometry["shift"].sel(star=name).values[exposure]
        top.plot(star["line"], star["arc_residual"], "o", markersize=4, label=name)
        wavelength = np.interp(columns - shift, columns, star["wavelength"].values)
        bottom.plot(wavelength, star["flux"].values[exposure], linewidth=0.6)
    top.axhline(0, color="0.7", linewidth=0.7)
    top.set(ylabel="Arc line − catalogue (Å)", xlim=top.get_xlim())
    top.legend(ncols=5)
    for limit in photometry["boundaries"].values:
        bottom.axvline(limit, color="0.85", linewidth=0.6, zorder=0)
    for line in (4101.7, 4340.5, 4861.3, 5892.9, 6562.8):
        bottom.axvline(line, color="k", linestyle=":", linewidth=0.7)
    span = photometry["boundaries"].values[[0, -1]] + [-100, 100]
    bottom.set(xlabel="Wavelength (Å)", ylabel="Electrons per column", xlim=span)
    return figure


def _drifts(photometry: xr.Dataset) -> Figure:
    figure = Figure((10, 7), layout="constrained")
    panels = {
        "Shift from arc (columns)": photometry["shift"],
        "Drift (rows)": photometry["offset"],
        "FWHM (arcsec)": photometry["fwhm"] * ARCSEC_PER_PIXEL,
        "Sky (electrons per pixel)": photometry["sky"],
        "Airmass": photometry["airmass"],
        "Rotator angle (degrees)": photometry["rotator_angle"],
    }
    for axes, (label, values) in zip(figure.subplots(3, 2).flat, panels.items(), strict=True):
        axes.plot(24 * photometry["time"], values.T, ".", markersize=3)
        axes.set_ylabel(label)
    figure.legend(figure.axes[0].lines, photometry["star"].values, loc="outside right upper")
    figure.supxlabel(_HOURS, fontsize="medium")
    return figure


def _curves(photometry: xr.Dataset) -> Figure:
    curves = light_curves(photometry)
    figure = Figure((10, 9), layout="constrained")
    axes = figure.subplot_mosaic([["stars", "channels"], ["white", "channels"]])
    for name, counts in zip(photometry["star"].values, photometry["counts"].values, strict=True):
        rate = np.nansum(counts, axis=0) / photometry["seconds"].values
        rate[photometry["rejected"].values != ""] = np.nan
        axes["stars"].plot(24 * photometry["time"], rate / np.nanmedian(rate), ".", label=name)
    axes["stars"].set(ylabel="Each star's relative flux")
    axes["stars"].legend()
    hours = 24 * curves.time
    axes["white"].plot(hours, np.asarray(curves.white), "k.")
    axes["white"].set(xlabel=_HOURS, ylabel="Target / comparisons, white light")
    for index, (wavelength, flux) in enumerate(zip(curves.wavelength, curves.flux, strict=True)):
        colour = colormaps["turbo"](index / len(curves.flux))
        axes["channels"].plot(hours, flux - 0.008 * index, ".", markersize=2, color=colour)
        axes["channels"].text(hours[-1] + 0.1, 1 - 0.008 * index, f"{wavelength:.0f} Å", size=8)
    axes["channels"].set(xlabel=_HOURS, ylabel="Channels, offset", xlim=(None, hours[-1] + 0.9))
    return figure
