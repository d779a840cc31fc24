"""Our light curves of a night against the published ones, channel by channel."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.data.download import Remote, Store
from kronspec.data.files import write_json
from kronspec.data.lightcurves import LightCurves
from kronspec.errors import UnreachableError
from kronspec.paper.fors2.page import write_page
from kronspec.paper.published import read_published

log = logging.getLogger(__name__)

_LARGEST_TIME_OFFSET = 0.02  # days between two predictions of mid-transit


def write_comparison(
    ours: LightCurves, night: dict[str, Any], store: Store, *, figures: str, page: str | Path
) -> None:
    """Store the comparison as JSON and as a page, or the reason why there is none."""
    title, entry = f"{ours.name}: our light curves against the published ones", night["published"]
    remote = Remote(
        f"{entry['folder']}/x_l.npy", f"{entry['url']}/x_l.npy", entry["sha256"]["x_l.npy"]
    )
    try:
        centres = np.load(store.fetch(remote))
        if centres.shape != ours.wavelength.shape or np.abs(centres - ours.wavelength).max() > 20:
            reason = "The bins are not the published ones."
        else:
            theirs = read_published(ours.name, night, store)
            pairs = match_exposures(ours, theirs)
            reason = "" if pairs else "The exposures' times do not match the published ones."
    except UnreachableError as error:
        reason = str(error)
    if reason or pairs is None:
        log.warning("%s was NOT compared with the published light curves. %s", ours.name, reason)
        write_json(figures, {"compared": False, "reason": reason})
        write_page(page, title, [("Not compared", reason, [], None)])
        return

    ours, theirs = ours.select(exposures=pairs[0]), theirs.select(exposures=pairs[1])
    rows = compare_channels(ours, theirs)
    offset = float(86400 * np.median(ours.time - theirs.time))
    summary = {"exposures": len(ours.time), "time_offset_seconds": offset, "channels": rows}
    write_json(figures, {"compared": True, **summary, "credit": theirs.credit})
    text = f"{len(ours.time)} exposures in common. Published: {theirs.credit}"
    rounded = [{key: f"{value:.4g}" for key, value in row.items()} for row in rows]
    write_page(page, title, [("Channels", text, rounded, _figure(ours, theirs))])


def match_exposures(ours: LightCurves, theirs: LightCurves) -> tuple[NDArray, NDArray] | None:
    """Indices of the same exposures in each; None if fewer than half of them pair up.

    The published times have no absolute zero, and a regular cadence fits at many offsets. The
    right one is that at which the two white light curves differ least from point to point.
    """
    tolerance = 0.1 * np.median(np.diff(theirs.time))
    anchors = theirs.time[len(theirs.time) // 8 :: max(len(theirs.time) // 4, 1)]
    offsets = (ours.time[:, None] - anchors).ravel()
    white = ours.flux.mean(axis=0), theirs.flux.mean(axis=0)
    best, least = None, np.inf
    for offset in offsets[np.abs(offsets) < _LARGEST_TIME_OFFSET]:
        i, j = np.nonzero(np.abs(ours.time[:, None] - offset - theirs.time) < tolerance)
        if len(i) > max(min(len(ours.time), len(theirs.time)) / 2, 5):
            scatter = np.abs(np.diff(white[0][i] / white[1][j])).mean()
            if scatter < least:
                best, least = (i, j), scatter
    return best


def compare_channels(ours: LightCurves, theirs: LightCurves) -> list[dict[str, float]]:
    """Figures for light curves on the same exposures.

    ``rms_difference_ppm`` is the scatter of ours over theirs. ``depth_difference_ppm`` fits the
    transit's shape and a line to that ratio, and is positive if ours is deeper. ``our_noise_ppm``
    and ``published_noise_ppm`` are white noise, from second differences, whose
    ``noise_correlation`` is near 1 if both reductions count the same photons.
    """
    dip = 1 - theirs.flux.mean(axis=0)
    dip = (dip - np.percentile(dip, 10)) / np.ptp(np.percentile(dip, [10, 90]))
    design = np.column_stack([-dip, np.ones_like(dip), theirs.time])
    rows = []
    for wavelength, one, other in zip(theirs.wavelength, ours.flux, theirs.flux, strict=True):
        difference = one / other / np.median(one / other) - 1
        rows.append(
            {
                "wavelength": float(wavelength),
                "rms_difference_ppm": float(1e6 * difference.std()),
                "depth_difference_ppm": float(1e6 * np.linalg.lstsq(design, difference)[0][0]),
                "our_noise_ppm": _noise(one),
                "published_noise_ppm": _noise(other),
                "noise_correlation": float(np.corrcoef(np.diff(one, 2), np.diff(other, 2))[0, 1]),
            }
        )
    return rows


def _noise(flux: NDArray) -> float:
    """White noise in ppm, from the median size of the second differences."""
    return float(1e6 * 1.4826 * np.median(np.abs(np.diff(flux, 2))) / np.sqrt(6))


def _figure(ours: LightCurves, theirs: LightCurves) -> Figure:
    figure = Figure((10, 9), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    hours, steps = 24 * theirs.time, np.arange(len(ours.flux))
    ratio = (ours.flux / theirs.flux).T
    scale = np.median(ratio, axis=0)
    published = left.plot(hours, theirs.flux.T - 0.01 * steps, ".", color="0.6", markersize=4)
    reduced = left.plot(hours, ours.flux.T / scale - 0.01 * steps, "C0.", markersize=1.5)
    figure.legend([published[0], reduced[0]], ["published", "ours"], loc="outside right upper")
    right.plot(hours, ratio / scale - 0.004 * steps, "k.", markersize=2)
    left.set_ylabel("Relative flux, offset (bluest at the top)")
    right.set_ylabel("Ours / published, offset")
    figure.supxlabel("Hours from the predicted mid-transit", fontsize="medium")
    return figure
