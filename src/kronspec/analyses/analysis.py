"""One analysis, from its spec to a fit. Every fit of the command line and the workflow is one."""

import functools
import logging
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from kronspec.analyses.procedures import procedure_for
from kronspec.data import LightCurves, Spectrum
from kronspec.data.findings import Finding, Topic
from kronspec.inference import Fit, Sampling
from kronspec.model import Model
from kronspec.prepare.alignment import has_mid_times
from kronspec.prepare.assembly import assemble
from kronspec.prepare.emission import harmonics_in
from kronspec.prepare.feasible import check_priors
from kronspec.prepare.inputs import Input, read_inputs
from kronspec.prepare.observation import Observation, Stored, guess_of
from kronspec.prepare.pipeline import observe
from kronspec.prepare.sharing import findings_on_sharing
from kronspec.prepare.white import examine, fixed_in, orbit_in
from kronspec.results.spectra import spectra_among, spectrum_of
from kronspec.spec.fit import FitSpec

log = logging.getLogger(__name__)


class Analysis:
    """Making one reads and prepares the data, and refuses whatever cannot work. `run` fits them.

    Args:
        checkpoints: A folder from which the fit resumes after a kill.
        inputs: The spec's data, if they have been read already.

    Attributes:
        observations: The data sets, with all that is known of them so far.
    """

    def __init__(
        self, spec: FitSpec, checkpoints: Path | None = None, inputs: list[Input] | None = None
    ) -> None:
        self.spec, self.procedure, self._checkpoints = spec, procedure_for(spec), checkpoints
        self.observations = observe(spec, inputs or read_inputs(spec.data, spec.period))
        self._white: Stored | None = self.observations[0].earlier.get("orbit_from")
        check_priors(spec, self.procedure.parts(self._with_held_orbit()))

    def fit_white_light(self) -> None:
        """Give the observations their start, what the data choose, and any orbit that is held."""
        self.observations, self._white = examine(self.spec, self.observations, self._given_sampling)

    @functools.cached_property
    def model(self) -> Model:
        """It is built when it is first needed, from the observations as they then stand."""
        return assemble(self.spec, self.procedure.parts(self._with_held_orbit()))

    def run(self) -> Fit:
        """Return the fit, or raise `NotConvergedError` if the sampler reaches its limit."""
        self.fit_white_light()
        for observation in self.observations:
            found = [x.text for x in observation.findings if x.topic is not Topic.FILE]
            chosen = f"kernel {observation.options.kernel}, wss {observation.options.wss}"
            log.info("%s", "\n".join([*found, f"Model of {observation.name}: {chosen}"]))
        retrieved = functools.partial(self.procedure.retrieved_draws, curves=self.curves)
        return self.procedure.sample(
            self.model,
            self.sampling,
            start_from=self._earlier_draws(),
            results=retrieved if self.procedure.has_spectrum else None,
            outliers=self.spec.outliers,
            guess=guess_of(self.observations),
            checkpoints=self._checkpoints,
        )

    @property
    def curves(self) -> list[LightCurves]:
        """The light curves as they are fitted."""
        return [dataset.curves for dataset in self.model.datasets.values()]

    @property
    def findings(self) -> list[list[Finding]]:
        """Those of each data set. What concerns them all goes with the first."""
        first, *others = (list(own.findings) for own in self.observations)
        return [[*first, *findings_on_sharing(self.model)], *others]

    @property
    def sampling(self) -> Sampling:
        """The spec's settings, with the procedure's lengths of the chains where it gives none."""
        lengths = self.procedure.lengths(self.model, self._given_sampling)
        chosen: Any = {key: getattr(self.spec, key) or length for key, length in lengths.items()}
        return replace(self._given_sampling, **chosen)

    @property
    def repeated(self) -> FitSpec:
        """A spec with every choice written out, which repeats the fit."""
        choices: dict[str, Any] = {"data": [own.options for own in self.observations]}
        choices |= {key: getattr(self.sampling, key) for key in ("warmup", "min_draws")}
        if self.spec.orbit == "auto":
            choices["orbit"] = "fixed" if self.observations[0].holds_orbit else "free"
        if self.spec.offsets == "auto":
            choices["offsets"] = "visits" if any(o.offset for o in self.observations) else "none"
        choices["mid_times"] = has_mid_times(self.observations)
        if (harmonics := harmonics_in(self.observations[0])) is not None:
            choices["phase_curve"] = harmonics
        if not self.spec.eclipse:
            choices["law"] = self.curves[0].law
        return self.spec.model_copy(update=choices)

    @property
    def spectrum_names(self) -> list[str]:
        """Those of the spectra that the fit stores."""
        return spectra_among(self.model.spectra) if self.procedure.has_spectrum else []

    def spectra(self, result: Fit) -> dict[str, Spectrum]:
        """Return each of those by its name."""
        names, independent = self.spectrum_names, self.procedure.is_by_channel
        return {
            n: spectrum_of(result, *self.curves, name=n, independent=independent) for n in names
        }

    def orbit_depth_sd(self) -> float | None:
        """Return the error on every depth that holding the orbit leaves out, by the white fit."""
        white: Any = (self._white or {}).get("posterior", {})
        if not (orbit := [white[name].values.ravel() for name in self._held() if name in white]):
            is_free = self.spec.orbit in ("auto", "free") and not self.observations[0].holds_orbit
            return 0.0 if self.spec.is_plain and is_free else None
        names = ["depth", *(f"{own.name}_depth" for own in self.observations)]
        depths = [white[name].values for name in names if name in white]
        depth = np.concatenate(depths, axis=-1).mean(axis=-1).ravel()
        design = np.column_stack([x - x.mean() for x in orbit])
        return float(np.std(design @ np.linalg.lstsq(design, depth)[0]))

    def fixed(self) -> dict[str, float]:
        """Return the parameters that are not fitted, and the orbit that a masked transit had."""
        return self._held() | fixed_in(self.model)

    @property
    def _given_sampling(self) -> Sampling:
        given = {field.name: getattr(self.spec, field.name) for field in fields(Sampling)}
        return Sampling(**{name: value for name, value in given.items() if value is not None})

    def _held(self) -> dict[str, float]:
        return orbit_in(self._white["best"], self.observations) if self._white else {}

    def _with_held_orbit(self) -> list[Observation]:
        if not self._white:
            return self.observations
        found = []
        for own in self.observations:
            names = own.event.get("mid_time", "T0"), "a_rs", "b", "period"
            held = {name: {"fixed": value} for name, value in self._held().items() if name in names}
            curves = self.procedure.curves(own, self._white)
            found.append(replace(own, curves=curves, priors=own.priors | held))
        return found

    def _earlier_draws(self) -> xr.Dataset | None:
        """Return the posteriors that ``start_from`` names, under this model's names."""
        earlier = {
            own.name: own.earlier["start_from"]["posterior"]
            for own in self.observations
            if "start_from" in own.earlier
        }
        if len(self.observations) == 1 or not earlier:
            return next(iter(earlier.values()), None)
        draws = slice(min(posterior.sizes["draw"] for posterior in earlier.values()))
        renamed = [
            own.isel(draw=draws).rename({key: f"{name}_{key}" for key in [*own, "wavelength"]})
            for name, own in earlier.items()
        ]
        return xr.merge(renamed, combine_attrs="drop")
