"""One fit's report.html."""

import base64
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from kronspec.data import Spectrum
from kronspec.data.files import atomic, read_json
from kronspec.data.posterior import read_posterior
from kronspec.report.spectrum_plot import draw_spectrum
from kronspec.report.style import BLUE, RED, caveats, mark, plain, styled


def write_report(folder: Path, path: Path) -> None:
    """A self-contained page from the files in an analysis folder."""
    summary, stored = read_json(folder / "summary.json"), read_posterior(folder / "posterior.nc")
    images = {}
    if "retrieval" in summary:
        spectrum = Spectrum.read(folder / "spectrum.ecsv")
        images["Spectrum"] = _image(4, lambda figure: draw_spectrum(figure, spectrum, summary))
    curves = stored["light_curves"]
    for prefix in (str(n).removesuffix("raw_flux") for n in curves if str(n).endswith("raw_flux")):
        images[f"Light curves {prefix[:-1]}"] = _image(
            2.5 + 0.3 * curves.sizes[f"{prefix}wavelength"],
            lambda figure, prefix=prefix: _draw_light_curves(figure, curves, prefix, summary),
        )
    images["The slowest chains"] = _image(
        6, lambda f: _draw_traces(f, stored["posterior"], summary)
    )
    pages = jinja2.Environment(loader=jinja2.PackageLoader("kronspec.report", "."), autoescape=True)
    page = pages.get_template("fit_page.html").render(
        fit=summary, caveats=caveats(summary), images=images
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _image(height: float, draw: Callable[..., None]) -> str:
    buffer = io.BytesIO()
    with styled(7.5, height) as figure:
        draw(figure)
        figure.savefig(buffer, format="png", dpi=120)
    return base64.b64encode(buffer.getvalue()).decode()


def _draw_light_curves(
    figure: Figure, curves: xr.Dataset, prefix: str, summary: dict[str, Any]
) -> None:
    raw, flux, white, outlier = (
        curves[prefix + k].values for k in ("raw_flux", "flux", "white", "outlier")
    )
    hours = np.broadcast_to(24 * curves[f"{prefix}time"].values, flux.shape)
    step = 8 * np.median(white.std(axis=1))
    offset = step * np.arange(len(flux))[:, None]
    left, right = figure.subplots(1, 2)
    model = flux - white
    for axes, points in ((left, raw + offset), (right, raw - model + offset)):
        axes.plot(hours.T, points.T, ".", ms=1.5, color=BLUE)
        axes.plot(hours[outlier], points[outlier], "x", ms=4, color=RED)
        axes.set_xlabel("Hours from predicted mid-transit")
    gap = np.diff(hours[0], append=np.inf) > 10 * np.median(np.diff(hours[0]))
    left.plot(hours.T, np.where(gap, np.nan, model + offset).T, color="black", lw=0.5)
    left.set(ylabel="Flux + offset", title="Data and best fit, with the GP")
    right.set(ylabel="Residual + offset", title="Residuals (× replaced outliers)")
    mark(figure, summary)


def _draw_traces(figure: Figure, posterior: xr.Dataset, summary: dict[str, Any]) -> None:
    slowest = sorted(
        summary["parameters"], key=lambda name: summary["parameters"][name]["ess_bulk"]
    )
    panels = figure.subplots(4, sharex=True)
    for axes, label in zip(panels, slowest, strict=False):
        name, _, index = label.rstrip("]").partition("[")
        draws = posterior[name].values[(..., *(int(i) for i in index.split(",") if i))]
        axes.plot(draws.T, lw=0.4, alpha=0.7)
        wide = draws.min() > 0 and draws.max() > 30 * draws.min()
        axes.set(title=plain(label), yscale="log" if wide else "linear")
    panels[-1].set_xlabel("Draw")
    mark(figure, summary)
