"""What a joint fit's reader must know of the parameters that its data sets share."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import Finding, Topic
from kronspec.model import PLANET, Model
from kronspec.model.channels import partly_overlapping
from kronspec.model.components.event import DEPTH, Event


def findings_on_sharing(model: Model) -> list[Finding]:
    return [Finding(Topic.VISITS, text) for text in _notes(model)]


def _notes(model: Model) -> Iterator[str]:
    seen = np.bincount(np.concatenate(model.channels.places))
    if len(model.datasets) > 1 and DEPTH in model.parameters:
        yield (
            f"The {len(model.datasets)} data sets share the orbit. They have {len(seen)} distinct "
            f"channels, of which {np.sum(seen > 1)} share their depth and limb darkening."
        )
        if count := partly_overlapping(model.channels):
            yield (
                f"{count} channels overlap those of another data set only in part, so each keeps "
                "its own depth. Bin the data sets alike to share them."
            )
    yield from _untested_offsets(model, seen)
    tied: dict[str, bool] = {}
    given: dict[str, set[str]] = {}
    for dataset, place in zip(model.datasets.values(), model.channels.places, strict=True):
        for event in (each for each in dataset.components if isinstance(each, Event)):
            for name, channels in event.offsets.items():
                tied[name] = tied.get(name, False) or bool(np.any(seen[place[channels]] > 1))
        for name, prior in dataset.given.items():
            if dataset.parameters.get(name) and dataset.parameters[name].per is PLANET:
                given.setdefault(name, set()).add(repr(prior))
    for name in (name for name, shares in tied.items() if not shares):
        yield (
            f"{name} has no channel in common with the others, so only its prior limits it, and "
            f"that prior's width is in the covariance. --prior {name}=normal:0,SD sets it."
        )
    for name in (name for name, priors in given.items() if len(priors) > 1):
        yield f"The data sets share {name}, so it has the prior that the first was given."


def _untested_offsets(model: Model, seen: NDArray) -> Iterator[str]:
    """Name the detectors or orders that share no channel, unless their offset is fitted."""
    apart = []
    for dataset, place in zip(model.datasets.values(), model.channels.places, strict=True):
        if any(each.offsets for each in dataset.components if isinstance(each, Event)):
            return
        files = Counter(dataset.curves.origins)
        if len(files) > 1 and min(files.values()) > 1:
            apart += [(name, "files") for name in files]
        elif len(model.datasets) > 1 and np.all(seen[place] == 1):
            apart.append((dataset.curves.name, "datasets"))
    if len(names := list(dict.fromkeys(name for name, _ in apart))) > 1:
        yield (
            f"{' and '.join(names)} share no channel, so an offset between their depths cannot be "
            f"tested. To put one in the covariance, give --offsets {apart[0][1]}."
        )
