"""What is found out about a data set on the way to its fit, as typed records."""

from collections.abc import Collection, Iterable
from enum import StrEnum
from typing import NamedTuple

_ASSUMED = "Assumed: "


class Topic(StrEnum):
    """What a finding is about."""

    FILE = "file"
    CHANNELS = "channels"
    SYSTEMATICS = "systematics"
    TIMING = "timing"
    ORBIT = "orbit"
    LIMB_DARKENING = "limb_darkening"
    FEATURE = "feature"
    VISITS = "visits"


class Finding(NamedTuple):
    """A report lists it among its warnings if it ``warns``, and otherwise among its notes."""

    topic: Topic
    text: str
    warns: bool = False


class Doubt(str):
    """A note on light curves that is a reason to doubt a fit. Any other note is a plain text.

    It is a text too, since the ``notes`` of `LightCurves` are public.
    """


def assumed(text: str) -> Doubt:
    """Return a note on something that the files leave open, and that a reader had to decide."""
    return Doubt(_ASSUMED + text)


def findings_in(notes: Iterable[str]) -> list[Finding]:
    """Return a finding for each of the notes on light curves."""
    return [Finding(Topic.FILE, str(note), isinstance(note, Doubt)) for note in notes]


def stored_notes(texts: Iterable[str], doubts: Collection[int] | None = None) -> tuple[str, ...]:
    """Return the notes of a stored file, given the places of the ``doubts`` among them.

    Earlier releases stored no such places, and marked a doubt by its first word.
    """
    if doubts is not None:
        return tuple(Doubt(text) if place in doubts else text for place, text in enumerate(texts))
    warning = "Warning: "
    return tuple(
        Doubt(text.removeprefix(warning)) if text.startswith((_ASSUMED, warning)) else text
        for text in texts
    )
