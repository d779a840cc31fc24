"""The stars whose limb darkening the data sets borrow."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray

from kronspec.studies.storage import read_table, write_table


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
