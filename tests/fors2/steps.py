"""The steps of the reduction, with the config's settings."""

from pathlib import Path

from kronspec.paper.fors2.curves import light_curves
from kronspec.paper.fors2.extraction import extract_night
from kronspec.paper.fors2.photometry import measure_night
from kronspec.paper.fors2.recovery import measure_recovery
from kronspec.paper.workflow.config import load_config

SETTINGS = load_config(Path(__file__).parents[2], {})["reduction"]


def extract(night, files=None, **changes):
    entry, settings = SETTINGS["nights"][night.name], SETTINGS["extraction"] | changes
    return extract_night(night.name, files or night.files, entry, settings)


def measure(night, spectra, bins=None, planet=None, **choice):
    bins, planet = bins or night.bins, night.planet | (planet or {})
    return measure_night(spectra, choice, bins=bins, planet=planet, settings=SETTINGS["photometry"])


def recover(night, photometry):
    return measure_recovery(light_curves(photometry), photometry, night.injected, night.truth)
