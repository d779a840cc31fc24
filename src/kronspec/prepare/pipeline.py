"""The steps from a fit's light curves to its observations, which come before any fitting."""

from dataclasses import replace

from kronspec.data.findings import Topic
from kronspec.prepare.alignment import trust_ephemeris
from kronspec.prepare.curves import despiked, noisy_channels_warning, thinned
from kronspec.prepare.darkening import add_limb_darkening
from kronspec.prepare.emission import place_on_orbit
from kronspec.prepare.feasible import check_options, check_retrieval
from kronspec.prepare.features import with_features
from kronspec.prepare.inputs import Input
from kronspec.prepare.observation import Observation, observations_of
from kronspec.prepare.other_planets import add_other_planets
from kronspec.prepare.spots import add_spots
from kronspec.prepare.systematics import choose_systematics
from kronspec.spec.fit import FitSpec


def observe(spec: FitSpec, inputs: list[Input]) -> list[Observation]:
    """Return the observations as far as the spec and quick searches decide them, or refuse them."""
    observations = observations_of(spec, inputs)
    if spec.default_priors:
        observations = [_checked(spec, choose_systematics(spec, own)) for own in observations]
        observations = [_noisy_channels_named(own) for own in place_on_orbit(spec, observations)]
    else:
        observations = [trust_ephemeris(spec, _checked(spec, own)) for own in observations]
    check_retrieval(spec, [own.curves for own in observations])
    observations = add_spots(spec, add_limb_darkening(spec, observations))
    if spec.outliers == "marginalise":
        observations = [own.with_curves(despiked(own.curves), Topic.FILE) for own in observations]
    if spec.thin:
        observations = [replace(o, curves=thinned(o.curves, spec.lines)) for o in observations]
    return with_features(spec, add_other_planets(spec, observations))


def _checked(spec: FitSpec, observation: Observation) -> Observation:
    check_options(observation.curves, observation.options.regressors, outliers=spec.outliers)
    return observation


def _noisy_channels_named(observation: Observation) -> Observation:
    text = noisy_channels_warning(observation.curves)
    return observation.noting(Topic.CHANNELS, text, warns=True) if text else observation
