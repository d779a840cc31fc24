"""The methods of analysis. Each says only where it departs from the 2D fit of free depths."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.analyses.atmosphere import atmosphere_model
from kronspec.analyses.detection import DETECTED, mean_depth
from kronspec.analyses.retrieval import retrieve
from kronspec.data import LightCurves
from kronspec.errors import KronspecError, suggest
from kronspec.inference import DepthModel, Fit, Sampling, fit
from kronspec.inference.blocked import Blocked
from kronspec.inference.channels import ByChannel
from kronspec.inference.fitting import least_draws, sampler_for
from kronspec.model import Model, Regressors
from kronspec.model.components import ExponentialRamp, HstRamp
from kronspec.prepare.assembly import Parts, event_of, joint_parts
from kronspec.prepare.curves import common_mode_corrected, out_of_transit
from kronspec.prepare.observation import Observation, Stored
from kronspec.prepare.white import white_parts
from kronspec.results.spectra import depth_draws, quiet_channels, spectrum_of
from kronspec.spec.fit import FitSpec


@dataclass(frozen=True)
class Procedure:
    """The 2D fit of free depths.

    Attributes:
        has_spectrum: Whether it measures depths in channels.
        has_free_depths: Whether each of those is a parameter of its own.
        is_by_channel: Whether it takes the channels to be independent.
    """

    spec: FitSpec
    has_spectrum = True
    has_free_depths = True
    is_by_channel = False

    def curves(self, observation: Observation, white: Stored) -> LightCurves:
        """Return what is fitted, given the white light curve's fit that holds the orbit."""
        return observation.curves

    def parts(self, observations: list[Observation]) -> list[Parts]:
        """Return those of the model."""
        return joint_parts(self.spec, observations)

    def lengths(self, model: Model, sampling: Sampling) -> dict[str, int]:
        """Return the chains' default ``warmup`` and ``min_draws``, where they are not the usual."""
        if sampler_for(model, sampling) is not Blocked:
            return {"min_draws": least_draws(model)}
        if self.has_free_depths and sampling.converge == "results":
            return {"warmup": 80, "min_draws": 100}  # The engine averages the depths analytically.
        return {"warmup": 200}

    def sample(self, model: Model, sampling: Sampling, **options: Any) -> Fit:
        """Return the posterior. The ``options`` are those of `kronspec.inference.fit`."""
        return fit(model, sampling, **options)

    def retrieved_draws(
        self, posterior: Mapping[Any, Any], curves: list[LightCurves]
    ) -> dict[str, NDArray]:
        """Return the retrieved quantities draw by draw, so that their convergence is checked."""
        depths = depth_draws(posterior, curves)
        if not (height := self.spec.scale_height):
            return {"mean_depth": depths[..., quiet_channels(posterior, curves)].mean(axis=-1)}
        are_few = depths[..., 0].size < 4 * depths.shape[-1]  # too few to invert their covariance
        spectrum = spectrum_of(posterior, *curves, independent=are_few or self.is_by_channel)
        retrieval = retrieve(spectrum, scale_height=height, lines=self.spec.lines)
        values = retrieval.mean + (depths - spectrum.depth) @ retrieval.estimator.T
        return dict(zip(retrieval.names, np.moveaxis(values, -1, 0), strict=True))

    def retrieval(self, result: Fit, curves: list[LightCurves]) -> dict[str, Any]:
        """Return the ``retrieval`` of summary.json."""
        spec, spectrum = self.spec, spectrum_of(result, *curves, independent=self.is_by_channel)
        if spec.scale_height:
            return retrieve(spectrum, scale_height=spec.scale_height, lines=spec.lines).summary()
        depth = mean_depth(result, curves, spectrum)
        if spec.eclipse or depth["mean"] < DETECTED * depth["sd"]:  # Its root is far from Gaussian.
            return {}
        radius = depth["mean"] ** 0.5
        return {"mean_radius": {"mean": radius, "sd": depth["sd"] / 2 / radius}}


class WhiteLight(Procedure):
    """A 1D GP fit of the white light curve."""

    has_spectrum = has_free_depths = False

    def parts(self, observations: list[Observation]) -> list[Parts]:
        return [white_parts(self.spec, own) for own in observations]


class EachChannel(Procedure):
    """A 1D GP fit of each channel, after the white light curve's systematics are divided out."""

    is_by_channel = True

    def curves(self, observation: Observation, white: Stored) -> LightCurves:
        transit = event_of(self.spec, observation)(_best_of(white), observation.curves)
        return common_mode_corrected(observation.curves, np.asarray(transit), white["light_curves"])

    def parts(self, observations: list[Observation]) -> list[Parts]:
        """Its sampler takes no GP inputs, so they become regressors; and each sigma is free.

        Nor does it fit a ramp, which is divided out with the white light curve's systematics.
        """
        (parts,), (observation,) = super().parts(observations), observations
        names = tuple(dict.fromkeys([*observation.options.regressors, *parts.noise.gp_inputs]))
        others = [Regressors(names=names) if type(x) is Regressors else x for x in parts.others]
        others = [x for x in others if not isinstance(x, HstRamp | ExponentialRamp)]
        errors = "ignore" if parts.noise.errors == "ignore" else "channel_scales"
        noise = replace(parts.noise, correlated=False, gp_inputs=(), errors=errors)
        return [parts._replace(others=others, noise=noise)]

    def lengths(self, model: Model, sampling: Sampling) -> dict[str, int]:
        return {}

    def sample(self, model: Model, sampling: Sampling, **options: Any) -> Fit:
        return ByChannel(sampling=sampling, results=options["results"])(model)


class Masked(Procedure):
    """A 2D fit of the baseline and the noise alone, out of transit."""

    has_spectrum = has_free_depths = False

    def curves(self, observation: Observation, white: Stored) -> LightCurves:
        best = _best_of(white)
        orbit = event_of(self.spec, observation).orbit(best)
        return out_of_transit(observation.curves, orbit, best["depth"])

    def parts(self, observations: list[Observation]) -> list[Parts]:
        return [parts._replace(event=None) for parts in super().parts(observations)]


class Direct(Procedure):
    """A 2D fit whose depths come from a `DepthModel`: the retrieval's atmosphere, or a user's."""

    has_free_depths = False

    def parts(self, observations: list[Observation]) -> list[Parts]:
        depths, found = self._depth_model([own.curves for own in observations]), []
        for parts in super().parts(observations):
            assert parts.event is not None
            priors = {  # The table of priors may have lines that lie outside this spectrum.
                name: prior
                for name, prior in parts.observation.priors.items()
                if name in depths.priors or not name.startswith("delta_")
            }
            observation = replace(parts.observation, priors=priors)
            event = replace(parts.event, depths=depths)
            found.append(parts._replace(observation=observation, event=event))
        return found

    def retrieved_draws(
        self, posterior: Mapping[Any, Any], curves: list[LightCurves]
    ) -> dict[str, NDArray]:
        own = self._depth_model(curves).priors
        return {name: np.asarray(posterior[name]) for name in own if name in posterior}

    def retrieval(self, result: Fit, curves: list[LightCurves]) -> dict[str, Any]:
        draws = self.retrieved_draws(result.posterior, curves)
        return {name: {"mean": float(x.mean()), "sd": float(x.std())} for name, x in draws.items()}

    def _depth_model(self, curves: list[LightCurves]) -> DepthModel:
        choice = self.spec.depths
        if not isinstance(choice, str):
            return choice
        if choice == "atmosphere":
            if len(curves) > 1:
                raise KronspecError("depths: atmosphere is for one data set. Leave them free.")
            return atmosphere_model(self.spec, curves[0])
        if choice not in DepthModel.known:
            raise KronspecError(
                f"depths cannot be {choice!r}. {suggest(choice, ['free', 'atmosphere'])} "
                "For a DepthModel of your own, make it in Python before you use the fit file."
            )
        return DepthModel.known[choice]


def procedure_for(spec: FitSpec) -> Procedure:
    """Return the one that the spec asks for."""
    if spec.method == "white":
        return WhiteLight(spec)
    if spec.method == "1d":
        return EachChannel(spec)
    if spec.mask_transit:
        return Masked(spec)
    return Procedure(spec) if spec.depths == "free" else Direct(spec)


def _best_of(white: Stored) -> dict[str, NDArray]:
    return {str(name): value.values for name, value in white["best"].items()}
