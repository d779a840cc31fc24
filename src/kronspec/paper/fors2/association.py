"""Which biases, flats and arcs serve a chip's science frames, and why the others do not."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.paper.fors2.calibration import MOST_FRAMES, trimmed
from kronspec.paper.fors2.frames import Frame
from kronspec.paper.fors2.instrument import COLUMNS_PER_MM, PIXELS_PER_MM
from kronspec.paper.fors2.slits import find_slits

_FARTHEST = 4.0  # mm between an arc's slit and the star's: 30 columns, within alignment's reach
_SHORTEST_SLIT = 30  # rows


@dataclass(frozen=True, kw_only=True)
class ChipFrames:
    """One chip's frames. ``science`` is keyed by the exposure's number in the night.

    ``arc_offset`` is how many columns the science slits lie to the right of the arcs' slits.
    """

    science: dict[int, Frame]
    biases: list[Frame]
    flats: list[Frame]
    arcs: list[Frame]
    arc_offset: float


def associate(
    name: str, science: dict[int, Frame], frames: list[Frame], arc_mask: Any, needs_flats: bool
) -> ChipFrames:
    """The calibrations among ``frames``, nearest in time first."""
    model = list(science.values())[len(science) // 2]
    frames = [frame for frame in frames if frame.readout.chip == model.readout.chip]
    frames.sort(key=lambda frame: abs(frame.mjd - model.mjd))

    def choose(kind: str, fault: Any, remedy: str | None) -> list[Frame]:
        faults = [(frame, fault(frame)) for frame in frames if frame.kind == kind]
        if not (chosen := [frame for frame, why in faults if not why]) and remedy is not None:
            raise KronspecError(
                f"{name}: no {kind} frame of {model.readout.chip} serves the science frames "
                f"({_describe(model)}). Add one to the folder, or change calibration_days{remedy} "
                f"in config/reduction.yaml. {listing(faults)}"
            )
        return chosen

    biases = choose("bias", lambda f: "another read-out" * (f.readout != model.readout), "")
    flats = choose(
        "flat",
        lambda f: _lamp_fault(f, model) or "another mask" * (f.mask != model.mask),
        " or flat_field" if needs_flats else None,
    )
    lit = flats[0] if flats else model
    arcs = choose(
        "arc",
        lambda f: _lamp_fault(f, model) or _mask_fault(f, model, lit, arc_mask),
        " or arc_mask",
    )
    others = [(arc, "lights the same rows") for arc in arcs if arc.mask != model.mask]
    if not model.slits and len({arc.mask for arc, _ in others}) > 1:
        raise KronspecError(
            f"{name}: no header lists the science mask's slits, and the arcs of several masks may "
            f"be ours. Give one's id as arc_mask in config/reduction.yaml. {listing(others)}"
        )
    # A second mask for the same stars exists to have narrow slits.
    best = min(arcs, key=lambda arc: (_width(arc, model), arc.mask == model.mask))
    # Arcs of different days are displaced from each other, and would blur the lines.
    arcs = [arc for arc in arcs if arc.mask == best.mask and abs(arc.mjd - best.mjd) < 1 / 24]
    offset = np.median(_offsets(best, model).real) if best.slits and model.slits else 0.0
    return ChipFrames(
        science=science,
        biases=biases[:MOST_FRAMES],
        flats=flats,
        arcs=arcs[:MOST_FRAMES],
        arc_offset=COLUMNS_PER_MM * float(offset),
    )


def listing(faults: list[tuple[Frame, str]]) -> str:
    """For a refusal: the frames that were found, and what speaks against each."""
    counts = Counter(f"{_describe(frame)}: {why}" for frame, why in faults)
    return "Found:" + ("".join(f"\n  {n} with {text}" for text, n in counts.items()) or " none.")


def _describe(frame: Frame) -> str:
    optics = f"grism {frame.grism}, mask {frame.mask} ({frame.mask_name}), "
    return f"{optics * (frame.kind != 'bias')}{frame.readout}"


def _lamp_fault(lamp: Frame, science: Frame) -> str:
    """The gain and the speed of the read-out do not matter for a lamp."""
    its, ours = lamp.readout, science.readout
    if lamp.grism != science.grism:
        return "another grism"
    if its.binning != ours.binning or its.shape[1] != ours.shape[1]:
        return "other binning or columns"
    return "" if ours.rows[0] in its.rows and ours.rows[-1] in its.rows else "too few rows"


def _mask_fault(arc: Frame, science: Frame, lit: Frame, arc_mask: Any) -> str:
    """``lit`` shows the science mask's slits, in case the headers do not list them."""
    names = (arc.mask.lstrip("+"), arc.mask_name)  # YAML reads +940111 as a number
    if arc_mask is not None and str(arc_mask).lstrip("+") not in names:
        return f"arc_mask is {arc_mask}"
    if arc_mask is not None or arc.mask == science.mask:
        return ""
    if arc.slits and science.slits:
        distance = np.abs(_offsets(arc, science)).max()
    else:
        ours = _slit_rows(trimmed(lit)[0], lit)
        its = _slit_rows(trimmed(arc)[0].mean(axis=1, keepdims=True), arc)
        if not (len(ours) and len(its)):
            return "neither the headers nor the light show the slits"
        distance = np.abs(ours[:, None] - its).min(axis=1).max() / PIXELS_PER_MM
    return "" if distance < _FARTHEST else f"a science slit is {distance:.1f} mm from any of its"


def _offsets(arc: Frame, science: Frame) -> NDArray:
    """x + iy in mm, of each science slit from the arc's nearest."""
    ours, its = (np.array([complex(s.x, s.y) for s in frame.slits]) for frame in (science, arc))
    return ours - its[np.abs(ours[:, None] - its).argmin(axis=1)]


def _slit_rows(image: NDArray, frame: Frame) -> NDArray:
    bands = find_slits(image, shortest=_SHORTEST_SLIT)
    return frame.readout.first_row + np.reshape(bands, (-1, 2)).mean(axis=1)


def _width(arc: Frame, science: Frame) -> float:
    """Of the slits. Where the header does not say, no wider than the science mask's."""
    slits = arc.slits or science.slits
    return float(np.median([slit.width for slit in slits])) if slits else np.inf
