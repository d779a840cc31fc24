"""An analysis folder, as it is read."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.data.files import read_json
from kronspec.data.matrix import read_labels
from kronspec.data.posterior import read_posterior
from kronspec.errors import KronspecError
from kronspec.results.described import Described, described_in


@dataclass(frozen=True)
class StoredFit:
    """An analysis's folder. Each file is read when it is first needed."""

    folder: Path

    @cached_property
    def summary(self) -> dict[str, Any]:
        return read_json(self.folder / "summary.json")

    @cached_property
    def groups(self) -> dict[str, xr.Dataset]:
        return read_posterior(self.folder / "posterior.nc")

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.read(self.folder / "spectrum.ecsv")

    @cached_property
    def described(self) -> dict[str, Described]:
        return described_in(self.summary)

    def check_whole(self) -> None:
        """Raise unless all of a fit's files are here, and come from that one fit."""
        if not (self.folder / "summary.json").exists():
            raise KronspecError(
                f"{self.folder}: holds no finished fit. Give the folder that --out named."
            )
        posterior = self.groups["posterior"]
        labels = [self.summary, posterior.attrs]
        if "retrieval" in self.summary:
            labels += [self.spectrum.meta, read_labels(self.folder / "covariance.ecsv")]
        whole = len({each.get("fit_id") for each in labels}) == 1
        if whole and "fit_id" not in self.summary:
            whole = self._agrees_with(posterior)
        if not whole:
            raise KronspecError(
                f"{self.folder}: holds files from different fits. Run the fit again."
            )

    def _agrees_with(self, posterior: xr.Dataset) -> bool:
        """Release 0.1.0 gave a fit no label, but its summary and spectrum hold the draws' means."""
        means = [each.values.ravel() for each in posterior.mean(("chain", "draw")).values()]
        found = np.sort(np.concatenate(means))
        stated = np.sort([each["mean"] for each in self.summary["parameters"].values()])
        if stated.shape != found.shape or not np.allclose(stated, found, rtol=1e-8, atol=1e-14):
            return False
        depths = self.spectrum.depth if "retrieval" in self.summary else ()
        return all(np.isclose(depth, found, rtol=1e-10, atol=0).any() for depth in depths)

    @property
    def settings(self) -> dict[str, Any]:
        """The config as it stood when the fit was made."""
        return self.summary["provenance"]["settings"]

    @property
    def simulated(self) -> bool:
        return self.summary["source"] == "simulated"

    def sigma(self, night: str) -> NDArray:
        """Each channel's white noise at the best fit."""
        best = self.groups["best"]
        sigma = best[name if (name := f"{night}_sigma") in best else "sigma"].values
        return np.broadcast_to(sigma, self.nights()[night].sizes["wavelength"])

    def nights(self) -> dict[str, xr.Dataset]:
        """The fitted light curves of each night, without the prefix that a joint fit gives them."""
        return self._nights

    @cached_property
    def _nights(self) -> dict[str, xr.Dataset]:
        curves = self.groups["light_curves"]
        found = {}
        for name in (str(name) for name in curves if str(name).endswith("raw_flux")):
            prefix, dims = name.removesuffix("raw_flux"), curves[name].dims
            own = curves[[key for key in curves if curves[key].dims == dims]]
            names = {key: str(key).removeprefix(prefix) for key in own.variables}
            found[prefix[:-1] or self.summary["nights"]] = own.rename(names)
        return found
