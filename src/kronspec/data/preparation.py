"""From data sets as they were read to those that are fitted."""

from collections.abc import Sequence

from kronspec.spec.fit import DataSpec


def prepared(entries: Sequence[DataSpec]) -> list[DataSpec]:
    """For entries that hold their curves."""
    return list(entries)
