"""Offsets in depth between visits."""

from dataclasses import replace

import numpy as np

from kronspec.model.channels import merge_channels
from kronspec.model.scales import scales_of
from kronspec.prepare.observation import Observation


def with_offsets(observations: list[Observation]) -> list[Observation]:
    """Give an offset to each visit that shares a channel with an earlier one."""
    places = merge_channels([own.curves for own in observations]).places
    tied = {
        later.visit
        for later, own in zip(observations, places, strict=True)
        for earlier, other in zip(observations, places, strict=True)
        if earlier.visit < later.visit and np.isin(own, other).any()
    }
    found = []
    for own in observations:
        if own.visit in tied:
            name = offset_name(observations[own.visit].name)
            # The shared channels measure it, so its prior need only be wide.
            prior = {"normal": [0.0, float(f"{scales_of(own.curves).dip:.2g}")]}
            own = replace(own, offset=name, priors={name: prior} | own.priors)
        found.append(own)
    return found


def offset_name(group: str) -> str:
    return "offset_" + "".join(c if c.isalnum() else "_" for c in group)
