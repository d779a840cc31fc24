"""From data sets as they were read to those that are fitted."""

from collections.abc import Sequence

from kronspec.data.binning import binned
from kronspec.data.dilution import undiluted
from kronspec.data.exposures import averaged, check_masks, masked
from kronspec.data.hst import with_clock
from kronspec.data.quality import copied
from kronspec.data.readers.tidy import noted
from kronspec.data.trimming import trimmed
from kronspec.spec.fit import DataSpec


def prepared(entries: Sequence[DataSpec], period: float | None = None) -> list[DataSpec]:
    """For entries that hold their curves as read. Only times in phase need the ``period``."""
    check_masks(entries)
    found = []
    for entry in map(undiluted, binned([_without_copies(entry) for entry in entries])):
        clocked = with_clock(entry.curves, period)  # before masks and bins in time hide the orbits
        entry = averaged(masked(entry.model_copy(update={"curves": clocked})), period)
        curves = trimmed(entry.curves, entry.trim, period)  # last, like a fit's own choice
        found.append(entry.model_copy(update={"curves": curves}))
    return found


def _without_copies(entry: DataSpec) -> DataSpec:
    """A copy would count its light twice. If most are copies, none is known to be the original."""
    if not 0 < (is_copy := copied(entry.curves.flux)).mean() <= 0.5:
        return entry
    note = f"Dropped as copies: {is_copy.sum()} of the channels."
    return entry.model_copy(update={"curves": noted(entry.curves.select(channels=~is_copy), note)})
