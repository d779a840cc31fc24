"""A reduction of a few exposures, which shows whether the rest is worth downloading."""

import logging
from pathlib import Path
from typing import Any

from kronspec.data.download import Store
from kronspec.errors import KronspecError
from kronspec.paper.fors2.download import download_frames
from kronspec.paper.fors2.extraction import SAMPLES, extract_night
from kronspec.paper.fors2.stars import named_stars

log = logging.getLogger(__name__)


def try_night(
    name: str, frames: list[dict[str, Any]], folder: Path, config: dict[str, Any], store: Store
) -> None:
    """Fetch the calibrations and five exposures of `query_night`'s list, and find the target."""
    settings, planet = config["reduction"], config["planet"]
    science = [frame["id"] for frame in frames if frame["kind"] == "science"]
    starts = {int(part * len(science)) // 2 * 2 for part in SAMPLES}  # an exposure has two files
    ids = [key for start in sorted(starts) for key in science[start : start + 2]]
    waiting = len(science) - len(ids)
    ids += [frame["id"] for frame in frames if frame["kind"] != "science"]
    files = download_frames(ids, folder, settings["archive"], store)
    night = settings["nights"][name]
    try:
        spectra = extract_night(name, files, night, settings["extraction"])
        target = named_stars(spectra, night, ra=planet["ra"], dec=planet["dec"])[0]
    except KronspecError as error:
        raise KronspecError(
            f"{error}\nThat was a trial: the other {waiting} science frames were not fetched."
        ) from error
    log.info("%s: the trial finds the target in %s.", name, target)
