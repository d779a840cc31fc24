"""One analysis, from its spec to a fit. Every fit of the command line and the workflow is one."""

import logging
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec._parameters import ORBIT
from kronspec.analyses.retrieval import retrieve
from kronspec.data import LightCurves, Spectrum
from kronspec.data.entries import read_entries
from kronspec.data.preparation import prepared
from kronspec.inference import Fit, Sampling, fit
from kronspec.inference.blocked import Blocked
from kronspec.inference.channels import ByChannel
from kronspec.inference.fitting import Nuts, least_draws, sampler_for
from kronspec.prepare import curves as prepare
from kronspec.prepare.assembly import assemble, event_of
from kronspec.prepare.darkening import darkened
from kronspec.prepare.feasible import check_priors, check_retrieval
from kronspec.prepare.features import KINDS, with_features
from kronspec.prepare.observation import Night, nights_of, placed, with_defaults, with_note
from kronspec.prepare.sharing import notes_on_sharing
from kronspec.prepare.white import fixed_in, guess_of, orbit_in, white_light, white_stage
from kronspec.results.spectra import depth_draws, quiet_channels, spectrum_of
from kronspec.spec.fit import FitSpec

log = logging.getLogger(__name__)

_CHOSEN = ("kernel", "wss", "errors", "systematics", "trim", "regressors", *KINDS)  # by the fit
_CLEAR = 5  # σ, below which a mean depth is given too, since its root is far from Gaussian
_AVERAGED_LENGTHS = {"warmup": 80, "min_draws": 100}  # where the engine averages the depths


class Analysis:
    """Reads the data and builds the model, so that whatever cannot work is refused before a fit.

    Attributes:
        spec: with an entry for each data set, which holds its prepared light curves.
        nights: the data sets as they are fitted.
    """

    def __init__(self, spec: FitSpec, checkpoints: Path | None = None) -> None:
        self.checkpoints = checkpoints
        read = read_entries(spec.data)
        entries = [with_defaults(entry) for entry in prepared(read, spec.period)]
        self.spec = spec = spec.model_copy(update={"data": entries})
        self._read = read
        nights = nights_of(spec)
        check_retrieval(spec, [night.curves for night in nights])
        self._placed = [self._cleaned(night) for night in darkened(spec, placed(spec, nights))]
        self._placed = with_features(spec, self._placed)
        self._white = self._placed[0].earlier.get("orbit_from")
        self._build()
        check_priors(self.model)
        self.spec = spec.model_copy(update=self._lengths())

    @property
    def repeated(self) -> FitSpec:
        """The spec with every choice written out, for the light curves as they were read."""
        pairs = zip(self._read, self.nights, strict=True)
        data = [
            entry.model_copy(update={key: getattr(night.entry, key) for key in _CHOSEN})
            for entry, night in pairs
        ]
        law = self.spec.law if self.spec.eclipse else self.curves[0].law
        return self.spec.model_copy(update={"data": data, "law": law})

    @property
    def curves(self) -> list[LightCurves]:
        return [night.curves for night in self.nights]

    @property
    def sampling(self) -> Sampling:
        given = {field.name: getattr(self.spec, field.name) for field in fields(Sampling)}
        return Sampling(**{name: value for name, value in given.items() if value is not None})

    @property
    def has_spectrum(self) -> bool:
        return self.spec.method != "white" and not self.spec.mask_transit

    @property
    def has_free_depths(self) -> bool:
        return self.has_spectrum and self.spec.depths == "free"

    def fit_white_light(self) -> None:
        """It gives the model its start, its steps and spots, and any orbit that is held."""
        if not self._white:
            self._placed, self._white = white_stage(
                self.spec, self._placed, self.model, self.sampling
            )
            self._build()

    def run(self) -> Fit:
        """Raises `NotConvergedError` if the sampler reaches its limit."""
        spec, sampling = self.spec, self.sampling
        for night in self.nights:
            found = night.curves.notes[len(night.entry.curves.notes) :]
            chosen = f"kernel {night.options.kernel}, wss {night.options.wss}"
            log.info("%s", "\n".join([*found, f"Model of {night.curves.name}: {chosen}"]))
        self.fit_white_light()
        results = self._retrieved_draws if self.has_spectrum else None
        if spec.method == "1d":
            return ByChannel(sampling=sampling, results=results)(self.model)
        return fit(
            self.model,
            sampling,
            start_from=self._start(),
            results=results,
            outliers=spec.outliers,
            guess=guess_of(self.nights),
            checkpoints=self.checkpoints,
        )

    def spectrum(self, result: Fit | Mapping[Any, Any]) -> Spectrum:
        return spectrum_of(result, *self.curves, independent=self.spec.method == "1d")

    def retrieval(self, result: Fit) -> dict[str, Any]:
        """As in summary.json."""
        if self.has_free_depths:
            spectrum, spec = self.spectrum(result), self.spec
            if spec.scale_height:
                return retrieve(
                    spectrum, scale_height=spec.scale_height, lines=spec.lines
                ).summary()
            weights = (used := quiet_channels(result.posterior, self.curves)) / used.sum()
            mean, sd = (
                float(weights @ spectrum.depth),
                float(weights @ spectrum.covariance @ weights) ** 0.5,
            )
            found = {}
            if mean > 0 and not spec.eclipse:
                found["mean_radius"] = {"mean": mean**0.5, "sd": sd / 2 / mean**0.5}
            if spec.eclipse or mean < _CLEAR * sd:
                found["mean_depth"] = {"mean": mean, "sd": sd}
            return found
        draws = self._retrieved_draws(result.posterior)
        return {name: {"mean": float(x.mean()), "sd": float(x.std())} for name, x in draws.items()}

    def orbit_depth_sd(self) -> float | None:
        """The error on every depth that holding the orbit fixed leaves out, by the white fit."""
        white: Any = (self._white or {}).get("posterior", {})
        if not (orbit := [white[name].values.ravel() for name in self._held() if name in white]):
            return 0.0 if self.spec.is_plain and self.spec.orbit == "free" else None
        depths = [x.values for name, x in white.items() if name.endswith("depth")]
        depth = np.concatenate(depths, axis=-1).mean(axis=-1).ravel()
        design = np.column_stack([x - x.mean() for x in orbit])
        return float(np.std(design @ np.linalg.lstsq(design, depth)[0]))

    def fixed(self) -> dict[str, float]:
        """The parameters that are not fitted, and the orbit that a masked transit had."""
        return self._held() | fixed_in(self.model)

    def _lengths(self) -> dict[str, int]:
        """Return those of the chains, where the spec gives none."""
        spec, usual = self.spec, Sampling()
        lengths = {"warmup": usual.warmup, "min_draws": usual.min_draws}
        kind = ByChannel if spec.method == "1d" else sampler_for(self.model, self.sampling)
        if kind is Blocked:
            is_averaged = self.has_free_depths and spec.converge == "results"
            lengths = _AVERAGED_LENGTHS if is_averaged else lengths | {"warmup": 200}
        elif kind is Nuts:
            lengths["min_draws"] = least_draws(self.model)
        return {key: getattr(spec, key) or length for key, length in lengths.items()}

    def _cleaned(self, night: Night) -> Night:
        curves = night.curves
        if self.spec.outliers == "marginalise":
            curves = prepare.despiked(curves)
        return replace(
            night, curves=prepare.thinned(curves, self.spec.lines) if self.spec.thin else curves
        )

    def _build(self) -> None:
        self.nights = [self._prepared(night) for night in self._placed]
        self.model = assemble(self.spec, self.nights)
        for text in notes_on_sharing(self.model):
            self.nights[0] = with_note(self.nights[0], text)

    def _prepared(self, night: Night) -> Night:
        curves, spec = night.curves, self.spec
        if spec.method == "white":
            return white_light(night)
        if self._white:
            best = {str(name): value.values for name, value in self._white["best"].items()}
            if spec.method == "1d":
                event = np.asarray(event_of(spec, night)(best, curves))
                curves = prepare.common_mode_corrected(curves, event, self._white["light_curves"])
            if spec.mask_transit:
                curves = prepare.out_of_transit(
                    curves, event_of(spec, night).orbit(best), best["depth"]
                )
        own = {*ORBIT, night.event.get("mid_time"), "period"} - {"T0" * ("mid_time" in night.event)}
        held = {name: {"fixed": value} for name, value in self._held().items() if name in own}
        return replace(night, curves=curves, priors=night.priors | held)

    def _held(self) -> dict[str, float]:
        return orbit_in(self._white["best"], self._placed) if self._white else {}

    def _start(self) -> xr.Dataset | None:
        nights = [night for night in self.nights if "start_from" in night.earlier]
        stored = [night.earlier["start_from"]["posterior"] for night in nights]
        if len(self.nights) == 1 or not stored:
            return stored[0] if stored else None
        draws = slice(min(posterior.sizes["draw"] for posterior in stored))
        renamed = [
            p.isel(draw=draws).rename({n: f"{night.curves.name}_{n}" for n in [*p, "wavelength"]})
            for p, night in zip(stored, nights, strict=True)
        ]
        return xr.merge(renamed, combine_attrs="drop")

    def _retrieved_draws(self, posterior: Mapping[Any, Any]) -> dict[str, NDArray]:
        """The retrieved quantities, draw by draw, so that their convergence can be checked."""
        spec = self.spec
        if spec.depths == "atmosphere":
            names = [n for n in posterior if n.startswith(("mean_radius", "alpha", "delta_"))]
            return {name: np.asarray(posterior[name]) for name in names}
        depths = depth_draws(posterior, self.curves)
        if not spec.scale_height:
            return {"mean_depth": depths[..., quiet_channels(posterior, self.curves)].mean(axis=-1)}
        few = depths[..., 0].size < 4 * depths.shape[-1]  # too few to invert their covariance
        spectrum = spectrum_of(posterior, *self.curves, independent=few or spec.method == "1d")
        retrieval = retrieve(spectrum, scale_height=spec.scale_height, lines=spec.lines)
        values = retrieval.mean + (depths - spectrum.depth) @ retrieval.estimator.T
        return dict(zip(retrieval.names, np.moveaxis(values, -1, 0), strict=True))
