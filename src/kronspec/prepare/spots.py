"""Unocculted spots and faculae, by which ``--offsets spots`` lets visits differ."""

from dataclasses import replace

import numpy as np
from astropy import units

from kronspec.data.findings import Topic
from kronspec.errors import KronspecError
from kronspec.model.channels import merge_channels
from kronspec.model.components.contamination import Contamination
from kronspec.prepare.darkening import bands_of
from kronspec.prepare.observation import Observation
from kronspec.spec.fit import FitSpec
from kronspec.stars.spots import SpottedStar

CONTAMINATION = "contamination"
"""The key in an observation's ``event`` that holds its `Contamination`."""

_MOST_CHANNELS = 200  # in a data set. The engine must keep them all coupled


def add_spots(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    """Give each visit a coverage of its own, if the spec asks for that."""
    if spec.offsets != "spots":
        return observations
    assert spec.star is not None
    _check(observations)
    edges = [bands_of(own.curves) for own in observations]
    star = SpottedStar.modelled(spec.star, np.vstack(edges) * units.AA, spec.intensities)
    ends, found = np.cumsum([len(own) for own in edges]), []
    rows = np.split(np.arange(ends[-1]), ends[:-1])
    for observation, own in zip(observations, rows, strict=True):
        seen = replace(star, wavelength=star.wavelength[own], departures=star.departures[:, own])
        term = Contamination(star=seen, visit=observations[observation.visit].name)
        models = observation.stellar_models | star.checksums
        event = observation.event | {CONTAMINATION: term}
        found.append(replace(observation, event=event, stellar_models=models))
    text = (
        "Each visit has its own unocculted spots and faculae, and the spectrum is that of a clean "
        "star. The data measure only how the visits differ, so the priors limit what all of them "
        f"have in common. The stellar models span {star.temperatures[0]:g} to "
        f"{star.temperatures[-1]:g} K, and are scaled as black bodies beyond that."
    )
    return [found[0].noting(Topic.VISITS, text), *found[1:]]


def _check(observations: list[Observation]) -> None:
    name = " + ".join(own.name for own in observations)
    places = merge_channels([own.curves for own in observations]).places
    seen = {(own.visit, x) for own, place in zip(observations, places, strict=True) for x in place}
    if len(seen) == len({channel for _, channel in seen}):
        raise KronspecError(
            f"{name}: --offsets spots needs several visits of the same channels. Bin them alike, "
            "or leave it out and give the spots to your retrieval."
        )
    if max(map(len, places)) > _MOST_CHANNELS:
        raise KronspecError(
            f"{name}: --offsets spots takes up to {_MOST_CHANNELS} channels a data set. Give --bin."
        )
