"""What is found out about a data set on the way to its fit, as typed records."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from kronspec.data.notes import WARNING
from kronspec.data.readers.raw import ASSUMED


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


def findings_in(notes: Iterable[str]) -> list[Finding]:
    """Return the notes that are stored with light curves, whose first word marks a doubt."""
    return [
        Finding(Topic.FILE, note.removeprefix(WARNING), note.startswith((ASSUMED, WARNING)))
        for note in notes
    ]
