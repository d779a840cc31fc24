"""Choosing, by header, the frames that make up a night."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from kronspec.errors import KronspecError
from kronspec.fors2.frames import Frame, read_frame
from kronspec.fors2.instrument import CHIP_ORIGIN, GRISMS
from kronspec.fors2.timing import night_limits

log = logging.getLogger(__name__)

_MOST_CALIBRATIONS = 11  # of each kind; more would cost memory and gain nothing
_SAME_EXPOSURE = 0.5 / 86400  # the two chips' time stamps differ by a millisecond


@dataclass(frozen=True, kw_only=True)
class ChipFrames:
    """One chip's frames. ``science`` is keyed by the exposure's number in the night."""

    science: dict[int, Frame]
    biases: list[Frame]
    flats: list[Frame]
    arcs: list[Frame]


def select_frames(
    name: str, files: Iterable[Path], night: dict[str, Any]
) -> tuple[list[Frame], dict[str, ChipFrames]]:
    """A frame of each exposure, in order of time, and the frames of each chip."""
    frames = [frame for path in files if (frame := read_frame(path))]
    unique = {(frame.mjd, frame.readout.chip): frame for frame in frames}  # x.fits and x.fits.Z
    frames = [unique[key] for key in sorted(unique)]
    science = _science(name, frames, night)

    exposures: list[Frame] = []
    by_chip: dict[str, dict[int, Frame]] = {}
    for frame in science:
        if not exposures or frame.mjd - exposures[-1].mjd > _SAME_EXPOSURE:
            exposures.append(frame)
        by_chip.setdefault(frame.readout.chip, {})[len(exposures) - 1] = frame
    return exposures, {
        chip: _with_calibrations(name, by_chip[chip], frames, night.get("arc_mask"))
        for chip in sorted(by_chip)
    }


def _science(name: str, frames: list[Frame], night: dict[str, Any]) -> list[Frame]:
    grisms = [night["grism"]] if "grism" in night else list(GRISMS)
    science = [frame for frame in frames if frame.kind == "science" and frame.grism in grisms]
    if "date" in night:
        zero = datetime(1858, 11, 17)
        start, end = ((limit - zero) / timedelta(days=1) for limit in night_limits(night["date"]))
        science = [frame for frame in science if start <= frame.mjd < end]
    if not science:
        raise KronspecError(
            f"{name}: no MXU science frame has grism {' or '.join(grisms)} and the date "
            f"{night.get('date')}. Check the night's entry in config/reduction.yaml."
        )
    mask = Counter(frame.mask for frame in science).most_common(1)[0][0]
    readouts = Counter(frame.readout for frame in science if frame.mask == mask)
    usual = {readout.chip: readout for readout, _ in reversed(readouts.most_common())}
    for readout in usual.values():
        if readout.binning != (2, 2) or readout.chip not in CHIP_ORIGIN:
            raise KronspecError(
                f"{name}: the frames are from {readout.chip}, binned {readout.binning}. "
                "Only CHIP1 and CHIP2, binned (2, 2), can be reduced."
            )
    kept = [f for f in science if f.mask == mask and f.readout in usual.values()]
    if left := len(science) - len(kept):
        log.warning("%s: left out %d science frames with another mask or read-out.", name, left)
    return kept


def _with_calibrations(
    name: str, science: dict[int, Frame], frames: list[Frame], arc_mask: Any
) -> ChipFrames:
    model = list(science.values())[len(science) // 2]
    alike = [frame for frame in frames if frame.readout == model.readout]
    alike.sort(key=lambda frame: abs(frame.mjd - model.mjd))
    lamps = [frame for frame in alike if frame.grism == model.grism]
    arcs = [frame for frame in lamps if frame.kind == "arc"]
    masks = ", ".join(sorted({arc.mask for arc in arcs})) or "none"
    if arc_mask is None:
        arcs = [arc for arc in arcs if _same_places(arc, model)]
        arc_mask = min(arcs, key=_slit_width).mask if arcs else None
    found = {
        "bias": [frame for frame in alike if frame.kind == "bias"],
        "flat": [frame for frame in lamps if frame.kind == "flat" and frame.mask == model.mask],
        "arc": [frame for frame in arcs if frame.mask == str(arc_mask)],
    }
    for kind, chosen in found.items():
        if not chosen:
            also = "" if kind == "bias" else f", grism {model.grism} and slits (mask {model.mask})"
            other = f" or arc_mask (masks with arcs: {masks})" if kind == "arc" else ""
            raise KronspecError(
                f"{name}: no {kind} frame of {model.readout.chip} has the science frames' read-out"
                f"{also}. Add one to the folder, or change calibration_days"
                f"{other} in config/reduction.yaml."
            )
        del chosen[_MOST_CALIBRATIONS:]
    # Arcs of different days are displaced from each other, and would blur the lines.
    arcs = [arc for arc in found["arc"] if abs(arc.mjd - found["arc"][0].mjd) < 1 / 24]
    return ChipFrames(science=science, biases=found["bias"], flats=found["flat"], arcs=arcs)


def _same_places(arc: Frame, science: Frame) -> bool:
    """Whether the arc's mask has a slit, of any width, within 1 mm of each science slit."""
    return arc.mask == science.mask or all(
        any(np.hypot(ours.x - its.x, ours.y - its.y) < 1 for its in arc.slits)
        for ours in science.slits
    )


def _slit_width(frame: Frame) -> float:
    return float(np.median([slit.width for slit in frame.slits])) if frame.slits else np.inf
