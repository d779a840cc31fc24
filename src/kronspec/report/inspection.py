"""How a user's files were understood, in words and in a figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from kronspec.data import LightCurves, hst
from kronspec.data.findings import Doubt
from kronspec.data.quality import bridged, scatter
from kronspec.data.units import ShownUnit, wavelength_text
from kronspec.report.curve_plot import MOST, label_channels, offsets
from kronspec.report.style import BLUE, DIVERGING, mark, plain


def describe(curves: LightCurves) -> str:
    """Shape, units, time system, gaps, noise and regressors."""
    count, exposures = curves.flux.shape
    time, missing = curves.time, np.isnan(curves.flux)
    noise = scatter((hst.levelled(curves) if hst.has_scans(curves) else curves).flux)
    steps = np.diff(time) if exposures > 1 else np.zeros(1)
    first, last = time[[0, -1]] + (curves.time_zero or 0)
    least, most = 1e6 * np.fmin.reduce(noise), 1e6 * np.fmax.reduce(noise)
    gaps = steps[steps > 3 * np.median(steps)]
    if curves.time_axis == "phase":
        span = f"phase {first:.5f} to {last:.5f}, at a cadence of {np.median(steps):.6f}"
        longest = f"{steps.max():.4f} in phase"
    else:
        span = f"{'BJD ' * (curves.time_zero is not None)}{first:.5f} to {last:.5f} d: "
        span += f"{24 * np.ptp(time):.2f} h, at a cadence of {86400 * np.median(steps):.1f} s"
        longest = f"{1440 * steps.max():.1f} min"
    rows = {
        "Shape": f"{count} channels × {exposures} exposures",
        "Wavelength": wavelength_text(*curves.wavelength[[0, -1]]),
        "Channel widths": _widths(curves),
        "Time": span,
        "Exposure time": f"{curves.exposure_time:.5g} s" if curves.exposure_time else "not stated",
        "Gaps in time": f"{len(gaps)}, the longest of {longest}" if len(gaps) else "none",
        "Missing": f"{missing.sum()} points ({missing.mean():.1%}), in "
        f"{missing.any(axis=1).sum()} channels and {missing.any(axis=0).sum()} exposures",
        "Scatter": f"{least:.0f} to {most:.0f} ppm, from point to point",
        "Stated errors": _errors(curves, noise),
        "Regressors": ", ".join(curves.regressors) or "none",
        "Limb darkening": "not given" if curves.limb_darkening is None else "given",
    }
    if curves.source == "simulated":
        rows["Source"] = "SIMULATED DATA"
    lines = [curves.name, *(f"  {name + ':':<16}{text}" for name, text in rows.items())]
    notes = [f"Warning: {note}" if isinstance(note, Doubt) else note for note in curves.notes]
    return "\n".join([*lines, "", *notes]).rstrip()


def describe_all(datasets: Sequence[LightCurves]) -> str:
    """How the files were grouped, and then each data set."""
    texts = [describe(curves) for curves in datasets]
    if len(datasets) == 1:
        return texts[0]
    width = max(len(curves.name) for curves in datasets)
    lines = [f"{len(datasets)} data sets"]
    for curves in datasets:
        files = list(dict.fromkeys(curves.origins))
        lines.append(
            f"  {curves.name:<{width}}  {len(curves.flux)} × {len(curves.time)}, "
            f"{wavelength_text(*curves.wavelength[[0, -1]])}, {_start(curves)}"
            + (f", from {' … '.join(dict.fromkeys([files[0], files[-1]]))}" if files else "")
        )
    return "\n\n".join(["\n".join(lines), *texts])


def _widths(curves: LightCurves) -> str:
    widths = np.ptp(curves.edges, axis=1)
    if not len(known := np.sort(widths[np.isfinite(widths)])):
        return "unknown"
    unit = ShownUnit.of(curves.wavelength)
    ends = dict.fromkeys(f"{width / unit.angstroms:.4g}" for width in known[[0, -1]])
    text = f"{' to '.join(ends)} {unit.name}"
    if len(known) < len(widths):
        text += f", and unknown for {len(widths) - len(known)}"
    return text


def _start(curves: LightCurves) -> str:
    if curves.time_zero is not None:
        return f"at BJD {curves.time_zero + curves.time[0]:.2f}"
    return f"at {'phase' if curves.time_axis == 'phase' else 'day'} {curves.time[0]:.4f}"


def _errors(curves: LightCurves, noise: np.ndarray) -> str:
    if curves.flux_err is None:
        return "none"
    ratios = np.ma.median(np.ma.masked_invalid(curves.flux_err), axis=1) / np.ma.masked_equal(
        noise, 0
    )
    ratios = np.ma.masked_invalid(ratios).compressed()
    return f"{np.median(ratios):.2f} times that scatter" if len(ratios) else "given"


def draw(figure: Figure, curves: LightCurves) -> None:
    """Some light curves; and every point less its exposure's median, with gaps in black."""
    left, right = figure.subplots(1, 2, sharex=True)
    (hours, label), count = _abscissa(curves), len(curves.flux)
    shown = np.linspace(0, count - 1, min(count, MOST)).round().astype(int)
    shift = offsets(len(shown), 10 * np.nan_to_num(np.median(scatter(curves.flux)), nan=1e-3))
    left.plot(hours, (curves.flux[shown] + shift).T, ".", ms=2, mew=0, color=BLUE)
    label_channels(left, curves.wavelength[shown], 1 + shift)
    left.set(ylabel="Relative flux + offset", title=plain(curves.name))

    ppm = 1e6 * (curves.flux - np.median(bridged(curves.flux, curves.time), axis=0))
    limit = np.nanpercentile(np.abs(ppm), 98) or 1
    right.set_facecolor("black")
    image = right.pcolormesh(hours, np.arange(count), ppm, cmap=DIVERGING, vmin=-limit, vmax=limit)
    figure.colorbar(image, label="Flux less the median channel (ppm)", aspect=35)
    right.set(ylabel="Channel", title="Missing points are black")
    right.locator_params(axis="y", integer=True, min_n_ticks=1)
    for axes in (left, right):
        axes.set_xlabel(label)
    mark(figure, {"source": curves.source})


def draw_all(figure: Figure, datasets: Sequence[LightCurves]) -> None:
    """The wavelengths that each data set covers, beside its mean light curve. One is `draw`n."""
    if len(datasets) == 1:
        draw(figure, datasets[0])
        return
    width, height = figure.get_size_inches()
    figure.set_size_inches(width, min(max(height, 1.2 * len(datasets)), 100))
    rows = figure.subplots(len(datasets), 2, sharex="col", width_ratios=(2, 3))
    labels = {_abscissa(curves)[1] for curves in datasets}
    for (left, right), curves in zip(rows, datasets, strict=True):
        noise = 1e6 * scatter(curves.flux)
        left.hlines(noise, *curves.edges.T / 1e4, color=BLUE)
        left.plot(curves.wavelength / 1e4, noise, ".", ms=3, color=BLUE)
        left.set(ylabel="Scatter (ppm)", ylim=(0, 1.15 * np.nan_to_num(noise).max() or 1))
        left.set_title(plain(curves.name), loc="left")
        if len(labels) > 1:  # phases beside hours
            right.remove()
            right = figure.add_subplot(right.get_subplotspec(), xlabel=_abscissa(curves)[1])
        mean = np.mean(bridged(curves.flux, curves.time), axis=0)
        right.plot(_abscissa(curves)[0], mean, ".", ms=3, mew=0, color=BLUE)
        right.set_ylabel("Mean flux")
        right.ticklabel_format(axis="y", useOffset=False)
        shape = f"{len(curves.flux)} channels × {len(curves.time)} exposures"
        right.set_title(f"{shape}, starting {_start(curves)}", loc="left")
    left.set_xlabel("Wavelength (µm)")
    right.set_xlabel(_abscissa(curves)[1])
    simulated = any(curves.source == "simulated" for curves in datasets)
    mark(figure, {"source": "simulated" if simulated else "user"})


def _abscissa(curves: LightCurves) -> tuple[np.ndarray, str]:
    if curves.time_axis == "phase":
        return curves.time, "Orbital phase"
    return 24 * (curves.time - curves.time[0]), "Time from the first exposure (h)"
