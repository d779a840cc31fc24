"""From data sets as they were read to those that are fitted."""

from collections.abc import Sequence

from kronspec.data.binning import binned
from kronspec.data.dilution import undiluted
from kronspec.data.exposures import averaged, check_masks, masked
from kronspec.spec.fit import DataSpec


def prepared(entries: Sequence[DataSpec], period: float | None = None) -> list[DataSpec]:
    """For entries that hold their curves as read. Only times in phase need the ``period``."""
    check_masks(entries)
    entries = [undiluted(entry) for entry in binned(entries)]
    return [averaged(masked(entry), period) for entry in entries]
