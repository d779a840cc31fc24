"""Offsets in depth between visits."""

from dataclasses import replace

import numpy as np

from kronspec.model.channels import merge_channels
from kronspec.model.scales import scales_of
from kronspec.prepare.observation import Observation


def with_offsets(observations: list[Observation], first: int = 0) -> list[Observation]:
    """Give an offset to each visit that shares a channel with the ``first``, or an earlier one."""
    places = merge_channels([own.curves for own in observations]).places
    ranks = [-1 if own.visit == first else own.visit for own in observations]
    tied = {
        later.visit
        for later, own, rank in zip(observations, places, ranks, strict=True)
        for other, other_rank in zip(places, ranks, strict=True)
        if other_rank < rank and np.isin(own, other).any()
    }
    found = []
    for own in observations:
        if own.visit in tied:
            name = offset_name(observations[own.visit].name)
            # The shared channels measure it, so its prior need only be wide.
            prior = {"normal": [0.0, float(f"{scales_of(own.curves).dip:.2g}")]}
            own = replace(own, offset=name, priors={name: prior} | own.priors)
        elif own.offset:
            priors = {name: prior for name, prior in own.priors.items() if name != own.offset}
            own = replace(own, offset="", priors=priors)
        found.append(own)
    return found


def offset_name(group: str) -> str:
    return "offset_" + "".join(c if c.isalnum() else "_" for c in group)
