"""One analysis, from its settings and inputs to a fit. Every config entry runs through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec._parameters import NOISE_1D, NOISE_2D, ORBIT
from kronspec.analyses import prepare
from kronspec.analyses.retrieval import retrieve
from kronspec.analyses.spectra import depth_draws, spectrum_of
from kronspec.data import LightCurves, Spectrum
from kronspec.inference import (
    DepthModel,
    Fit,
    JointModel,
    ModelOptions,
    Sampling,
    TransitModel,
    default_priors,
    fit,
)
from kronspec.inference.channels import fit_channels
from kronspec.inference.mean import Mean
from kronspec.inference.model import qualified
from kronspec.inference.priors import Prior, resolve
from kronspec.transit.atmosphere import atmosphere_design, atmosphere_of

Stored = dict[str, xr.Dataset]
"""An earlier fit, as `read_posterior` returns it."""


@dataclass(frozen=True, kw_only=True)
class Night:
    """A night's light curves and priors, and the earlier fits that an analysis builds on."""

    curves: LightCurves
    priors: dict[str, Any]
    orbit: Stored | None = None  # its best fit fixes the orbit
    anchor: Stored | None = None  # its T0 ties times without a zero point to the ephemeris
    orbit_prior: Stored | None = None  # another night's posterior
    start: Stored | None = None
    options: ModelOptions = field(default_factory=ModelOptions)
    outliers: str = "replace"
    rough_orbit: dict[str, float] | None = None  # a_rs and impact; with it, priors have defaults


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The settings of docs/config.md, applied to one night or to several jointly."""

    model: str
    planet: dict[str, Any]
    nights: list[Night]
    sampling: Sampling
    depths: str = "free"
    mask_transit: bool = False
    thin: bool = False
    curves: list[LightCurves] = field(init=False)
    """Each night as it is fitted."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "curves", [self._prepared(night) for night in self.nights])

    @property
    def has_spectrum(self) -> bool:
        return self.model != "white" and not self.mask_transit

    @property
    def has_free_depths(self) -> bool:
        return self.has_spectrum and self.depths == "free"

    @property
    def is_eclipse(self) -> bool:
        return bool(self.nights[0].options.eclipse)

    def run(self) -> Fit:
        """Raises `NotConvergedError` if the sampler reaches its limit."""
        first, results = self.nights[0], self._retrieved_draws if self.has_spectrum else None
        if self.model == "1d":
            return fit_channels(
                self.curves[0],
                self.sampling,
                period=self.planet["period"],
                priors=self._priors(first),
                results=results,
                options=self._options(first),
            )
        models = [self._model(*pair) for pair in zip(self.nights, self.curves, strict=True)]
        model = models[0] if len(models) == 1 else JointModel(*models)
        rough = first.rough_orbit  # which, like the orbit's priors, is the first night's
        # The covariance of M depths is of use only with several times M draws.
        least = max(self.sampling.min_draws, 3 * sum(len(curves.flux) for curves in self.curves))
        return fit(
            model,
            replace(self.sampling, min_draws=least),
            start_from=self._start(),
            results=results,
            outliers=first.outliers,
            guess=rough and {"a_rs": rough["a_rs"], "b": max(rough["impact"], 0.05)},
        )

    def spectrum(self, posterior: Mapping[Any, Any]) -> Spectrum:
        return spectrum_of(posterior, *self.curves, independent=self.model == "1d")

    def retrieval(self, posterior: xr.Dataset) -> dict[str, Any]:
        """As in summary.json."""
        if self.has_free_depths and "scale_height" in self.planet:
            return retrieve(self.spectrum(posterior), **atmosphere_of(self.planet)).summary()
        draws = self._retrieved_draws(posterior)
        return {name: {"mean": float(x.mean()), "sd": float(x.std())} for name, x in draws.items()}

    def orbit_depth_sd(self) -> float | None:
        """The error on every depth that holding the orbit fixed leaves out, by the white fit."""
        white: Any = (self.nights[0].orbit or {}).get("posterior", {})
        if not (orbit := [white[name].values.ravel() for name in ORBIT if name in white]):
            return None
        design = np.column_stack([x - x.mean() for x in orbit])
        return float(np.std(design @ np.linalg.lstsq(design, white["depth"].values.ravel())[0]))

    def fixed(self) -> dict[str, float]:
        """The parameters that are not fitted."""
        priors = self._priors(self.nights[0])
        return {name: spec["fixed"] for name, spec in priors.items() if spec and "fixed" in spec}

    def priors(self) -> dict[str, dict[str, Any]]:
        """Each fitted parameter's prior in absolute terms, by its name in the posterior."""
        found: dict[str, Prior] = {}
        for night, curves in zip(self.nights, self.curves, strict=True):
            prefix = f"{curves.name}_" if len(self.nights) > 1 else ""
            specs = {name: spec for name, spec in self._priors(night).items() if spec}
            own = {name: resolve(name, specs, curves) for name in specs if self._uses(name)}
            if night.orbit_prior:
                mean, covariance = self._carried_orbit(night.orbit_prior, curves)
                sd = np.sqrt(np.diag(covariance))
                own |= {name: Prior("normal", mean[i], sd[i]) for i, name in enumerate(ORBIT)}
            found = {qualified(prefix, name): prior for name, prior in own.items()} | found
        return {
            name: {prior.kind: [np.asarray(prior.a).tolist(), np.asarray(prior.b).tolist()]}
            for name, prior in found.items()
            if prior.kind != "fixed"
        }

    def _uses(self, name: str) -> bool:
        if name == "mean_radius" and self.model == "1d":
            return False
        if name == "depth" and self.depths != "free":
            return False
        return not (self.mask_transit and name in ("depth", "mean_radius", "c1", "c2"))

    def _prepared(self, night: Night) -> LightCurves:
        curves = prepare.from_predicted_transit(night.curves, self.planet)
        if night.anchor is not None and curves.time_zero is None:
            measured = float(night.anchor["posterior"]["T0"].mean())
            curves = prepare.anchored(curves, self.planet, measured)
            curves = prepare.from_predicted_transit(curves, self.planet)
        if night.outliers == "marginalise":
            curves = prepare.despiked(curves)
        if self.thin:
            curves = prepare.thinned(curves, self.planet)
        if self.model == "white":
            return prepare.white_light(curves, errors=night.options.errors != "ignore")
        mean = Mean(curves, self.planet["period"], night.options)
        if night.orbit is not None and self.model == "1d":
            white = night.orbit["light_curves"]
            return prepare.common_mode_corrected(curves, mean, white, night.orbit["best"])
        if night.orbit is not None and self.mask_transit:
            return prepare.out_of_transit(curves, mean, night.orbit["best"])
        return curves

    def _options(self, night: Night) -> ModelOptions:
        """A single light curve always has a sigma of its own, and `fit_channels` no GP inputs."""
        options = night.options
        if self.model != "2d" and options.errors == "one_scale":
            options = replace(options, errors="channel_scales")
        if self.model == "1d":
            linear = (*options.regressors, *options.gp_inputs)
            options = replace(options, regressors=linear, gp_inputs=())
        return options

    def _priors(self, night: Night) -> dict[str, Any]:
        priors = night.priors
        if night.rough_orbit:
            curves = self.curves[[other is night for other in self.nights].index(True)]
            orbit: dict[str, Any] = {"period": self.planet["period"], **night.rough_orbit}
            defaults = default_priors(curves, **orbit, options=self._options(night))
            if self.model == "1d" and "h_WSS" in defaults:
                defaults["h"] = defaults["h_WSS"]
                defaults = {k: v for k, v in defaults.items() if k in NOISE_1D or k not in NOISE_2D}
            priors = defaults | priors
        if night.orbit is None:
            return priors
        return priors | {name: {"fixed": float(night.orbit["best"][name])} for name in ORBIT}

    def _model(self, night: Night, curves: LightCurves) -> TransitModel:
        priors = self._priors(night)
        return TransitModel(
            curves,
            period=self.planet["period"],
            priors={k: v for k, v in priors.items() if not k.startswith(("alpha", "delta_"))},
            options=self._options(night),
            depths=self._atmosphere(curves, priors) if self.depths == "atmosphere" else None,
            transit=not self.mask_transit,
            orbit_prior=self._carried_orbit(night.orbit_prior, curves)
            if night.orbit_prior
            else None,
        )

    def _atmosphere(self, curves: LightCurves, priors: dict[str, Any]) -> DepthModel:
        names, design = atmosphere_design(
            curves.wavelength, curves.edges, **atmosphere_of(self.planet)
        )
        own = {name: priors.get(name) for name in names}
        own["mean_radius"] = {"uniform": [0, 1]}  # its Gaussian prior acts on √(mean depth)

        def depths(parameters: Mapping[str, Any], _: NDArray) -> Any:
            radius = design @ jnp.stack([parameters[name] for name in names])
            return jnp.where(radius > 0, radius**2, jnp.nan)  # the sampler rejects NaN

        return DepthModel(depths, own)

    def _carried_orbit(self, earlier: Stored, curves: LightCurves) -> tuple[NDArray, NDArray]:
        """Another night's orbit as a Gaussian. Both count T0 from the same ephemeris."""
        posterior = earlier["posterior"]
        draws = np.array([posterior[name].values.ravel() for name in ORBIT])
        covariance = np.cov(draws)
        orbits = (curves.time_zero - posterior.attrs["time_zero"]) / self.planet["period"]
        covariance[0, 0] += (orbits * self.planet["period_sd"]) ** 2
        return draws.mean(axis=1), covariance

    def _start(self) -> xr.Dataset | None:
        stored = [night.start["posterior"] for night in self.nights if night.start is not None]
        if len(stored) < 2:
            return stored[0] if stored else None
        draws = slice(min(posterior.sizes["draw"] for posterior in stored))
        renamed = [
            p.isel(draw=draws).rename({n: f"{curves.name}_{n}" for n in [*p, "wavelength"]})
            for p, curves in zip(stored, self.curves, strict=True)
        ]
        return xr.merge(renamed, combine_attrs="drop")

    def _retrieved_draws(self, posterior: Mapping[Any, Any]) -> dict[str, NDArray]:
        """The retrieved quantities, draw by draw."""
        if self.depths == "atmosphere":
            names = [n for n in posterior if n.startswith(("mean_radius", "alpha", "delta_"))]
            return {name: np.asarray(posterior[name]) for name in names}
        if "scale_height" not in self.planet:
            mean = depth_draws(posterior, self.curves).mean(axis=-1)
            return {"mean_depth": mean} if self.is_eclipse else {"mean_radius": np.sqrt(mean)}
        spectrum = self.spectrum(posterior)
        retrieval = retrieve(spectrum, **atmosphere_of(self.planet))
        change = depth_draws(posterior, self.curves) - spectrum.depth
        values = retrieval.mean + change @ retrieval.estimator.T
        return dict(zip(retrieval.names, np.moveaxis(values, -1, 0), strict=True))
