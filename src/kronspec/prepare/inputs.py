"""Reading a fit's files, and binning and masking them. It needs no JAX, so errors come quickly."""

from collections.abc import Sequence
from typing import NamedTuple

from kronspec.data.entries import read_entries
from kronspec.data.preparation import prepared
from kronspec.spec.fit import DataSpec


class Input(NamedTuple):
    """One data set: its entry with the light curves as they were read, and as they are binned."""

    as_read: DataSpec
    binned: DataSpec


def read_inputs(entries: Sequence[DataSpec], period: float | None = None) -> list[Input]:
    """Return an `Input` for each data set. Only times that are phases need the ``period``."""
    as_read = read_entries(entries)
    return list(map(Input, as_read, prepared(as_read, period)))
