"""The stored results that a figure or table may read."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr
import yaml
from astropy.table import Table

from kronspec.data.files import read_json
from kronspec.data.storage import read_arrays, read_table
from kronspec.errors import KronspecError
from kronspec.results.stored import StoredFit


class Results:
    """A job's input files, found by the end of their paths. It can read no others."""

    def __init__(self, files: Iterable[str | Path]) -> None:
        self._files = [Path(file) for file in files]

    def has(self, pattern: str) -> bool:
        return any(file.match(pattern) for file in self._files)

    def path(self, pattern: str) -> Path:
        for file in self._files:
            if file.match(pattern):
                return file
        raise KronspecError(f"{pattern}: is not an input of this job. Add it to the rule.")

    def fits(self, night: str) -> dict[str, StoredFit]:
        """A night's fits by analysis, in the config's order."""
        folders = (f.parent for f in self._files if f.match(f"fits/{night}/*/summary.json"))
        return {folder.name: StoredFit(folder) for folder in folders}

    def fit(self, night: str, analysis: str) -> StoredFit:
        return StoredFit(self.path(f"fits/{night}/{analysis}/summary.json").parent)

    def table(self, name: str) -> Table:
        return read_table(self.path(f"{name}.ecsv"))

    def arrays(self, name: str) -> xr.Dataset:
        return read_arrays(self.path(f"{name}.nc"))

    def record(self, name: str) -> dict[str, Any]:
        return read_json(self.path(f"{name}.json"))

    def quoted(self) -> dict[str, Any]:
        """The values that are quoted from the paper."""
        return yaml.safe_load(self.path("quoted/fortune2024.yaml").read_bytes())
