"""Our spectrum of a public data set over its reference, and the table of all such comparisons."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.report.style import BLUE, GREY, ORANGE, caveats, mark, plain

_COLUMNS = {
    "Mean depth (ppm)": "{mean_depth_ppm:.0f} ± {mean_depth_err_ppm:.0f}",
    "Rp/R*": "{radius_ratio:.4f} ± {radius_ratio_err:.4f}",
    "Less the reference (ppm)": "{mean_difference_ppm:+.0f} ({mean_difference_sigma:+.1f}σ)",
    "Shape difference, rms (ppm)": "{shape_rms_ppm:.0f}",
    "In its errors": "{shape_rms_in_reference_errors:.2f}",
    "Shape errors: median, largest (ppm)": "{median_shape_err_ppm:.0f}, {max_shape_err_ppm:.0f}",
    "Over its errors": "{median_error_ratio:.2f}",
    "CPU, wall (s)": "{cpu_seconds:.0f}, {wall_seconds:.0f}",
    "R-hat, ESS": "{max_rhat:.3f}, {min_ess_bulk:.0f}",
    "Reference": "{reference}",
}


def draw_comparison(
    figure: Figure, spectrum: Spectrum, reference: NDArray, record: dict[str, Any]
) -> None:
    """``reference`` holds its depths and errors in the spectrum's channels."""
    microns, half = spectrum.wavelength.to_value("um"), np.ptp(spectrum.edges.to_value("um"), 1) / 2
    ours, bars = 1e6 * spectrum.depth, 1e6 * spectrum.depth_err_shape
    (theirs, errors), label = 1e6 * reference, plain(record.get("reference", ""))
    style: dict[str, Any] = {"fmt": "o", "ms": 3, "lw": 1}
    if "shape_rms_ppm" in record:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        top.errorbar(microns + half.min() / 3, theirs, errors, color=ORANGE, label=label, **style)
        bottom.bar(microns, 2 * errors, 2 * half, -errors, color=ORANGE, alpha=0.25, lw=0)
        bottom.errorbar(microns, ours - theirs - record["mean_difference_ppm"], bars, **style)
        bottom.axhline(0, color=GREY, lw=0.5)
        bottom.use_sticky_edges = False
        bottom.set_ylabel("Difference less\nits mean (ppm)")
    else:
        top = bottom = figure.subplots()
        if label:
            top.axhline(theirs[0], color=ORANGE, label=label)
    shared = f"the mean is uncertain by {record['mean_depth_err_ppm']:.0f} ppm"
    label = f"kronspec, with errors of the shape; {shared}"
    top.errorbar(microns, ours, bars, half, color=BLUE, label=label, **style)
    top.set(ylabel="Transit depth (ppm)", title=plain(f"{record['planet']}: {record['fit']}.yaml"))
    top.set_ylim(top=np.dot(top.get_ylim(), [-0.2, 1.2]))
    top.legend(loc="upper right")
    bottom.set_xlabel("Wavelength (µm)")
    figure.supxlabel(plain(textwrap.fill(record["credit"], 140)), fontsize=6, color="#555555")
    mark(figure, record)


def comparison_table(records: list[dict[str, Any]], left_out: list[str]) -> str:
    """In Markdown, with the data's credits."""
    rows = [["Fit", *_COLUMNS, "Converged", "Warnings"], ["---"] * (len(_COLUMNS) + 3)]
    for record in records:
        cells = [_cell(form, record) for form in _COLUMNS.values()]
        converged = "yes" if record["converged"] else "no"
        rows.append([record["fit"], *cells, converged, str(len(record["warnings"]))])
    notes = [text for record in records for text in caveats(record)]
    notes += [f"{record['planet']}: {record['credit']}" for record in records]
    notes += [f"Left out, since its data could not be reached: {name}." for name in left_out]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", *(f"- {note}" for note in dict.fromkeys(notes)), ""])


def _cell(form: str, record: dict[str, Any]) -> str:
    try:
        return form.format_map({key: value for key, value in record.items() if value is not None})
    except KeyError:
        return ""
