"""Checking the config's ``simulations`` entry, and cutting a study into jobs. Quick to import."""

import math
from typing import Any

from kronspec.errors import KronspecError

DESIGN_KEYS = ("seed", "time", "wavelength", "planet", "noise", "priors")
"""The settings that a data set and its fits depend on, besides its case and its star."""


def cases_of(entry: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The simulations that are switched on."""
    return {name: case for name, case in entry["cases"].items() if case is not None}


def batches(count: int, size: int) -> list[str]:
    """Names ``first-last`` for runs of data sets. A larger study begins with the same ones."""
    return [f"{start}-{min(start + size, count) - 1}" for start in range(0, count, size)]


def reference_counts(entry: dict[str, Any], available: int) -> dict[tuple[str, str], int]:
    """How many data sets of each simulation and method NUTS repeats: an even share of each."""
    pairs = [(name, method) for name, case in cases_of(entry).items() for method in case["methods"]]
    uses = [method for _, method in pairs]
    wanted = entry["validation_datasets"]
    return {pair: min(available, math.ceil(wanted / uses.count(pair[1]))) for pair in pairs}


def check(entry: dict[str, Any]) -> None:
    """Refuse settings that pass the schema but describe no study."""
    if not cases_of(entry):
        raise _error("cases", "switches every simulation off", "Keep at least one")
    _check_ranges(entry)
    time, channels, planet = entry["time"], entry["wavelength"], entry["planet"]
    if not channels["start"] <= planet["line"] < channels["stop"]:
        span = f"{channels['start']} to {channels['stop']} Å"
        raise _error("planet.line", f"lies outside the channels, {span}", "Name a line within")
    reach = abs(planet["slope"]) * math.log(channels["stop"] / channels["start"]) + abs(planet["k"])
    if planet["radius"][0] <= reach:
        raise _error("planet.radius", "is less than slope and k can take away", "Raise it")

    chord = math.sqrt(1 - planet["b"][1] ** 2)
    half_duration = planet["period"][0] / (2 * math.pi) * chord / planet["a_rs"][1]
    cadence = (time["stop"] - time["start"]) / (time["exposures"] - 1)
    times = (time["start"] + i * cadence for i in range(time["exposures"]))
    if sum(abs(t) < half_duration for t in times) < 3:
        cause = f"has under 3 exposures in the shortest transit, ±{half_duration:.4f} d"
        raise _error("time", cause, "Give days from mid-transit, or more exposures")


def _check_ranges(entry: dict[str, Any]) -> None:
    ranges = {f"{k}.start to stop": [entry[k]["start"], entry[k]["stop"]] for k in DESIGN_KEYS[1:3]}
    ranges |= {f"priors.{name}": limits for name, limits in entry["priors"].items()}
    for key, (low, high) in ranges.items():
        if not low < high:
            raise _error(key, f"runs from {low} to {high}", "Give a low value, then a higher one")

    drawn = {f"{k}.{name}": v for k in ("planet", "noise") for name, v in entry[k].items()}
    drawn |= {f"cases.{n}.l_wavelength": c["l_wavelength"] for n, c in cases_of(entry).items()}
    for key, limits in drawn.items():
        if not isinstance(limits, list):
            continue
        if not limits[0] <= limits[1]:
            raise _error(key, f"runs from {limits[0]} to {limits[1]}", "Put the lower value first")
        name = key.rpartition(".")[2]
        prior = entry["priors"].get(name, limits)
        if limits[0] < prior[0] or limits[1] > prior[1]:
            cause = f"is {limits}, which no fit can recover under the prior {prior}"
            raise _error(key, cause, f"Widen simulations.priors.{name}")


def _error(key: str, cause: str, remedy: str) -> KronspecError:
    return KronspecError(f"config/studies.yaml: simulations.{key} {cause}. {remedy}.")
