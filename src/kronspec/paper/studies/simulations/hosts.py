"""The stars whose limb darkening the data sets borrow."""

import itertools
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray

from kronspec.data.download import Store
from kronspec.data.storage import read_table, write_table
from kronspec.errors import UnreachableError
from kronspec.paper.studies.simulations.catalogues import CREDITS, catalogue
from kronspec.stars.limb_darkening import GREY, LDTK, Star, grey_coefficients, limb_darkening

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hosts:
    """A row for each star: name, teff, logg, feh, and c1 and c2 for each channel."""

    stars: Table

    @property
    def limb_darkening(self) -> NDArray:
        """Shaped (stars, M, 2)."""
        return np.stack([np.asarray(self.stars[name]) for name in ("c1", "c2")], axis=-1)

    @property
    def labels(self) -> dict[str, str]:
        """Where the stars and their coefficients came from."""
        return {key: self.stars.meta[key] for key in ("hosts", "hosts_credit", "limb_darkening")}

    def write(self, path: str | Path) -> None:
        """Store as ECSV."""
        write_table(path, self.stars)

    @classmethod
    def read(cls, path: str | Path) -> "Hosts":
        """Open a file stored by `write`."""
        return cls(read_table(path))


def draw_hosts(entry: dict[str, Any], edges: NDArray, store: Store, *, seed: int) -> Hosts:
    """Stars from the first catalogue that can be reached. Every planet is equally likely."""
    source, stars = _first_reachable(entry["sources"], store)
    stars = stars[np.random.default_rng(seed).integers(len(stars), size=entry["count"])]
    coefficients, model, checksums = _coefficients(stars, edges, store)
    stars["c1"], stars["c2"] = coefficients[..., 0], coefficients[..., 1]
    stars.meta = {"hosts": source, "hosts_credit": CREDITS[source], "limb_darkening": model}
    stars.meta["model_files"] = checksums
    return Hosts(stars)


def _first_reachable(sources: list[str], store: Store) -> tuple[str, Table]:
    for source, fallback in itertools.pairwise(sources):
        try:
            return source, catalogue(source, store)
        except UnreachableError as error:
            log.warning("%s Host stars: trying %s in place of %s.", error, fallback.upper(), source)
    return sources[-1], catalogue(sources[-1], store)


def _coefficients(stars: Table, edges: NDArray, store: Store) -> tuple[NDArray, str, dict]:
    """From one model for all stars: LDTk, unless it fails for any of them."""
    found = []
    checksums: dict[str, str] = {}
    for row in stars:
        # The fits hold the coefficients at their injected values, so these errors are nominal.
        errors = {"teff": 50.0, "logg": 0.05, "feh": 0.05}
        star = Star(**{name: (float(row[name]), error) for name, error in errors.items()})
        values, model = limb_darkening(
            star, edges, cache=store.cache / "ldtk", offline=store.offline, checksums=checksums
        )
        if model == GREY:
            return np.array([grey_coefficients(teff, edges) for teff in stars["teff"]]), GREY, {}
        found.append(values)
    return np.array(found), LDTK, checksums
