"""The retrieval on an outside spectrum that the config names."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from kronspec.analyses import retrieve
from kronspec.data import Spectrum
from kronspec.data.download import Remote, Store
from kronspec.data.files import checksum
from kronspec.errors import UnreachableError
from kronspec.transit.atmosphere import atmosphere_of

log = logging.getLogger(__name__)


def retrieve_entry(entry: dict[str, Any], planet: dict[str, Any], store: Store) -> dict[str, Any]:
    """The content of its summary.json. A file that cannot be reached is left out, and says so."""
    labels = {
        "source": "published" if "url" in entry else "user",
        "credit": entry.get("credit", entry["file"]),
    }
    path = Path(entry["file"])
    if "url" in entry:
        try:
            path = store.fetch(Remote(entry["file"], entry["url"], entry["sha256"]))
        except UnreachableError as error:
            log.warning(
                "%s That spectrum is left out; `./run -R outside_spectrum` tries again.", error
            )
            return {**labels, "left_out": str(error)}
    spectrum = Spectrum.read(path, entry.get("covariance"), select=entry.get("select"))
    if spectrum.meta["source"] == "simulated":
        labels |= {"source": "simulated", "credit": f"Simulated: {labels['credit']}"}
    retrieval = retrieve(replace(spectrum, meta={"name": path}), **atmosphere_of(planet))
    provenance = {
        "inputs": {entry["file"]: checksum(path)},
        "settings": {**entry, "planet": planet},
    }
    return {
        **labels,
        "channels": len(spectrum.depth),
        "retrieval": retrieval.summary(),
        "provenance": provenance,
    }
