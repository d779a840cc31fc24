"""Choosing, by header, the frames that make up a night."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from kronspec.errors import KronspecError
from kronspec.paper.fors2.association import ChipFrames, associate, listing
from kronspec.paper.fors2.frames import Frame, read_frame
from kronspec.paper.fors2.instrument import CHIP_ORIGIN, GRISMS
from kronspec.paper.fors2.timing import night_limits

log = logging.getLogger(__name__)

_SAME_EXPOSURE = 0.5 / 86400  # the two chips' time stamps differ by a millisecond


def select_frames(
    name: str, files: Iterable[Path], night: dict[str, Any], *, needs_flats: bool = True
) -> tuple[list[Frame], dict[str, ChipFrames]]:
    """A frame of each exposure, in order of time, and the frames of each chip."""
    frames = [frame for path in files if (frame := read_frame(path))]
    unique = {(frame.mjd, frame.readout.chip): frame for frame in frames}  # x.fits and x.fits.Z
    frames = [unique[key] for key in sorted(unique)]
    science = _completed(_science(name, frames, night), frames)

    exposures: list[Frame] = []
    by_chip: dict[str, dict[int, Frame]] = {}
    for frame in science:
        if not exposures or frame.mjd - exposures[-1].mjd > _SAME_EXPOSURE:
            exposures.append(frame)
        by_chip.setdefault(frame.readout.chip, {})[len(exposures) - 1] = frame
    return exposures, {
        chip: associate(name, by_chip[chip], frames, night.get("arc_mask"), needs_flats)
        for chip in sorted(by_chip)
    }


def _completed(science: list[Frame], frames: list[Frame]) -> list[Frame]:
    """With the mask's id and slits from a lamp's header, where their own do not give them."""
    first = science[0]
    lamps = [f for f in frames if f.kind in ("flat", "arc") and first.mask in (f.mask, f.mask_name)]
    if not lamps:
        return science
    # Of two masks with one name, the stars were observed through the wider slits.
    lamp = max(lamps, key=lambda f: max((slit.width for slit in f.slits), default=0))
    return [replace(frame, mask=lamp.mask, slits=frame.slits or lamp.slits) for frame in science]


def _science(name: str, frames: list[Frame], night: dict[str, Any]) -> list[Frame]:
    grisms = [night["grism"]] if "grism" in night else list(GRISMS)
    zero = datetime(1858, 11, 17)

    def fault(frame: Frame) -> str:
        if frame.grism not in grisms:
            return "another grism"
        start = zero + timedelta(days=frame.mjd)
        limits = night_limits(night["date"]) if "date" in night else (start, datetime.max)
        return "" if limits[0] <= start < limits[1] else f"taken on {start:%Y-%m-%d}"

    faults = [(frame, fault(frame)) for frame in frames if frame.kind == "science"]
    if not (science := [frame for frame, why in faults if not why]):
        raise KronspecError(
            f"{name}: no MXU science frame has grism {' or '.join(grisms)} and the date "
            f"{night.get('date')}. Check the night's entry in config/reduction.yaml. "
            f"{listing(faults)}"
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
