"""Running a planned fit on the workflow's files."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from kronspec.analyses.analysis import Analysis, Night
from kronspec.analyses.folder import run_into
from kronspec.data import LightCurves
from kronspec.data.files import checksum
from kronspec.data.posterior import read_posterior
from kronspec.inference import Sampling
from kronspec.inference.options import suited_to

log = logging.getLogger(__name__)


def run_fit(
    folder: Path, settings: dict[str, Any], inputs: dict[str, dict[str, str]], threads: int
) -> None:
    """``inputs`` holds, for each night, the paths of its ``curves`` and of earlier fits by role."""
    nights = []
    for name, paths in inputs.items():
        curves = LightCurves.read(paths["curves"])
        earlier: dict[str, Any] = {
            role: read_posterior(path) for role, path in paths.items() if role != "curves"
        }
        for role in list(earlier):
            if curves.source != "simulated" == earlier[role]["posterior"].attrs["source"]:
                log.warning("%s is simulated, so the real night %s ignores it.", paths[role], name)
                del earlier[role]
        night = Night(curves=curves, priors=settings["priors"][name], **earlier)
        if own := settings.get("user", {}).get(name):
            night = replace(
                night,
                rough_orbit={key: own[key] for key in ("a_rs", "impact")},
                options=suited_to(curves, **own.get("model", {})),
                outliers=own.get("outliers", "marginalise"),
            )
        nights.append(night)
    analysis = Analysis(
        **{key: settings[key] for key in ("model", "planet", "depths", "mask_transit")},
        nights=nights,
        sampling=Sampling(**settings["sampling"], threads=threads),
        thin=settings["scale"] == "test",
    )
    checksums = {path: checksum(path) for paths in inputs.values() for path in paths.values()}
    labels = {
        "planet": settings["planet"]["name"],
        "nights": " + ".join(inputs),
        "analysis": folder.name,
    }
    run_into(
        folder,
        analysis,
        labels={**labels, "scale": settings["scale"]},
        provenance={"inputs": checksums, "settings": settings},
    )
