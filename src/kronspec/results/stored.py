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
from kronspec.data.phase_curve import DAYSIDE, PhaseCurve
from kronspec.data.posterior import read_posterior
from kronspec.errors import KronspecError
from kronspec.results.described import Described
from kronspec.results.layout import PHASE_COVARIANCE, PHASE_CURVE, spectrum_folder
from kronspec.results.migration.contents import are_of_one_fit, upgraded_curves, upgraded_summary


@dataclass(frozen=True)
class StoredFit:
    """An analysis's folder. Each file is read when it is first needed."""

    folder: Path

    @cached_property
    def summary(self) -> dict[str, Any]:
        return upgraded_summary(read_json(self.folder / "summary.json"))

    @cached_property
    def groups(self) -> dict[str, xr.Dataset]:
        return read_posterior(self.folder / "posterior.nc")

    @cached_property
    def spectrum(self) -> Spectrum:
        """The first of the `spectra`."""
        return Spectrum.read(self.folder / "spectrum.ecsv")

    @cached_property
    def spectra(self) -> dict[str, Spectrum]:
        """All its spectra, by name."""
        first, *others = self.summary["spectra"] or [None]
        found = {first: self.spectrum} if first else {}
        paths = {name: self.folder / spectrum_folder(name) / "spectrum.ecsv" for name in others}
        return found | {name: Spectrum.read(path) for name, path in paths.items()}

    @cached_property
    def phase_curve(self) -> PhaseCurve | None:
        """The planet's light around its orbit, if the fit measured a harmonic of it."""
        if "phase_curve" not in self.summary:
            return None
        files = self.folder / PHASE_CURVE, self.folder / PHASE_COVARIANCE
        return PhaseCurve.read(*files, self.spectra[DAYSIDE])

    @cached_property
    def described(self) -> dict[str, Described]:
        """Every parameter by name, fixed or not, in the model's order."""
        return {
            name: Described(name=name, **own) for name, own in self.summary["described"].items()
        }

    def summary_of(self, spectrum: Spectrum) -> dict[str, Any]:
        """Return the summary as it applies to a spectrum. Only the first has a retrieval."""
        if not (name := spectrum.meta.get("spectrum")):
            return self.summary
        labels = {"analysis": f"{self.summary['analysis']}, {name}"}
        labels["event"] = spectrum.meta.get("event", "transit")
        return self.summary | labels | {"retrieval": {}, "truth": {}}

    def check_whole(self) -> None:
        """Raise unless all of a fit's files are here, and come from that one fit."""
        if not (self.folder / "summary.json").exists():
            raise KronspecError(
                f"{self.folder}: holds no finished fit. Give the folder that --out named."
            )
        posterior = self.groups["posterior"]
        labels = [self.summary, posterior.attrs]
        if self.spectra:
            labels += [spectrum.meta for spectrum in self.spectra.values()]
            labels += [read_labels(self.folder / "covariance.ecsv")]
        if "phase_curve" in self.summary:
            labels += [read_labels(self.folder / PHASE_COVARIANCE)]
        whole = len({each.get("fit_id") for each in labels}) == 1
        if whole and "fit_id" not in self.summary:
            whole = are_of_one_fit(
                self.summary, posterior, self.spectrum.depth if self.spectra else ()
            )
        if not whole:
            raise KronspecError(
                f"{self.folder}: holds files from different fits. Run the fit again."
            )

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
        return np.broadcast_to(sigma, self.datasets()[night].sizes["wavelength"])

    def datasets(self) -> dict[str, xr.Dataset]:
        """The fitted light curves of each night, without the prefix that a joint fit gives them."""
        return self._datasets

    @cached_property
    def _datasets(self) -> dict[str, xr.Dataset]:
        curves = self.groups["light_curves"]
        found = {}
        for name in (str(name) for name in curves if str(name).endswith("raw_flux")):
            prefix, dims = name.removesuffix("raw_flux"), curves[name].dims
            own = curves[[key for key in curves if curves[key].dims == dims]]
            names = {key: str(key).removeprefix(prefix) for key in own.variables}
            found[prefix[:-1] or self.summary["nights"]] = upgraded_curves(own.rename(names))
        return found
