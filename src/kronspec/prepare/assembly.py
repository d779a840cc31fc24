"""From observations to a Model."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kronspec.data import LightCurves
from kronspec.errors import KronspecError, suggest
from kronspec.model import Baseline, Component, Dataset, Eclipse, Model, Noise, Regressors, Transit
from kronspec.model.components import Dip, Flare, Spot, Step
from kronspec.model.components.event import Event
from kronspec.model.components.limbs import Limbs
from kronspec.model.dataset import JointPrior, declared_by
from kronspec.model.parameter import Parameter
from kronspec.model.prior_table import priors_for
from kronspec.prepare.emission import EMISSION
from kronspec.prepare.observation import Observation
from kronspec.prepare.offsets import offset_name
from kronspec.prepare.spots import CONTAMINATION
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import ORBIT

FEATURES = (Step, Spot, Flare, Dip)
"""The components that have options of their own, and that the search finds."""

_OWN_ORBIT: dict[str, Any] = {"eccentricity": 0.0, "mid_time": "T0", "epoch": None, "offsets": {}}
"""What a further planet does not take over from the first one's transit."""

_SAME_PLANET = (
    *("period", "a_rs", "impact", "eccentricity", "omega"),
    *("exposure_time", "mid_time", "epoch", "shared"),
)
"""What a planet's eclipse takes over from its transit."""


class Parts(NamedTuple):
    """All that makes one data set of a model. A procedure replaces what it does otherwise."""

    observation: Observation
    event: Event | None
    others: list[Component]
    noise: Noise

    @property
    def components(self) -> list[Component]:
        return [self.event, *self.others] if self.event else self.others

    @property
    def declared(self) -> dict[str, Parameter]:
        """Its parameters, with their default priors."""
        return declared_by(self.observation.curves, self.components, self.noise)


def parts_of(spec: FitSpec, observation: Observation, **event_fields: Any) -> Parts:
    """Return the usual ones: the event, a baseline, the instrument's terms, and the 2D GP."""
    options, event = observation.options, event_of(spec, observation, **event_fields)
    terms = [term for term in options.systematics if term not in ("auto", "none")]
    others = [
        Baseline(mid_time=event.mid_time),
        Regressors(names=tuple(options.regressors)),
        *(component_for(term, observation.name) for term in terms),
        *(
            event_of(spec, observation, **event_fields | _OWN_ORBIT | own)
            for own in observation.planets
        ),
        *_emission_beside(event, spec, observation),
        *observation.features,
    ]
    choices = {key: getattr(options, key) for key in ("kernel", "gp_inputs", "errors", "wss")}
    return Parts(observation, event, others, Noise(**choices))


def joint_parts(spec: FitSpec, observations: list[Observation]) -> list[Parts]:
    """Return the usual parts of each observation, with the depths shared as the spec has it."""
    shared = not spec.separate_depths
    found = []
    for own in observations:
        parts = parts_of(spec, own, shared=shared, offsets=_offsets(spec, own, observations))
        spots = [own.event[CONTAMINATION]] if CONTAMINATION in own.event else []
        found.append(parts._replace(others=[*parts.others, *spots]))
    return found


def event_of(spec: FitSpec, observation: Observation, **more: Any) -> Event:
    """Return its transit or eclipse. ``more`` are further fields of that."""
    fields = {
        key: getattr(spec, key) for key in ("period", "a_rs", "impact", "eccentricity", "omega")
    }
    fields |= {"exposure_time": observation.exposure_time} | observation.event | more
    fields = {key: own for key, own in fields.items() if key not in (EMISSION, CONTAMINATION)}
    if spec.eclipse:
        fields.setdefault("harmonics", spec.phase_curve)
        return Eclipse(radius_ratio=spec.eclipse, star_radius=spec.star_radius, **fields)
    kind = Limbs if spec.limbs and not fields.get("planet") else Transit
    return kind(smooth=spec.limb_darkening == "smooth", physical=spec.default_priors, **fields)


def _emission_beside(transit: Event, spec: FitSpec, observation: Observation) -> list[Eclipse]:
    """Return the transiting planet's own light, if the fit has that. It has no offsets in depth."""
    if (own := observation.event.get(EMISSION)) is None:
        return []
    orbit = {key: getattr(transit, key) for key in _SAME_PLANET}
    return [Eclipse(**orbit, **own, star_radius=spec.star_radius, with_transit=True)]


def assemble(spec: FitSpec, every: Sequence[Parts]) -> Model:
    """Return the model. In a user's fit of several channels, it has Jeffreys' prior."""
    datasets = []
    for parts, priors in zip(every, priors_by_dataset(spec, every), strict=True):
        observation, joint = parts.observation, None
        if "orbit_prior_from" in observation.earlier:
            joint = _carried_orbit(spec, observation)
        fields: dict[str, Any] = {"noise": parts.noise, "priors": priors, "joint_prior": joint}
        datasets.append(Dataset(observation.curves, parts.components, **fields))
    has_channels = any(len(dataset.curves.flux) > 1 for dataset in datasets)
    return Model(*datasets, jeffreys=has_channels and spec.is_automatic)


def priors_by_dataset(spec: FitSpec, every: Sequence[Parts]) -> list[dict[str, Any]]:
    """Return each one's priors, less those that name only another data set's parameters."""
    declared, found = [parts.declared for parts in every], []
    for parts, own in zip(every, declared, strict=True):
        others = {name for names in declared for name in names} - set(own)
        table = {k: prior for k, prior in parts.observation.priors.items() if k not in others}
        curves, defaults = parts.observation.curves, spec.default_priors
        priors = priors_for(curves, parts.components, parts.noise, table, defaults=defaults)
        if spec.is_plain:  # A user's prior must name a parameter, even if the paper has that one.
            priors |= {name: table[name] for name in spec.prior if name in table}
        found.append(priors)
    return found


def component_for(term: Any, where: str) -> Component:
    """Return the component for an entry of ``systematics``: itself, its kind, or a record."""
    if isinstance(term, Component):
        return term
    settings = dict(term) if isinstance(term, Mapping) else {"kind": term}
    known = {kind: own for kind, own in Component.known.items() if not inspect.isabstract(own)}
    builtin = ("transit", "eclipse", "baseline", "regressors", "contamination")
    known = {k: v for k, v in known.items() if k not in builtin and v not in FEATURES}
    if (kind := str(settings.pop("kind"))) not in known:
        raise KronspecError(
            f"{where}: no component is called {kind!r}. {suggest(kind, known)} For one of your "
            "own, define it in Python, and then give FitSpec.read the file."
        )
    try:
        return known[kind](**settings)
    except TypeError as error:
        raise KronspecError(f"{where}: {error}. Correct the settings of {kind}.") from error


def _offsets(
    spec: FitSpec, observation: Observation, observations: list[Observation]
) -> dict[str, list[int]]:
    """The first data set or file has none, so the spectrum is as that one sees it."""
    if observation.offset:
        return {observation.offset: list(range(len(observation.curves.flux)))}
    if spec.offsets not in ("datasets", "files"):
        return {}

    def groups(curves: LightCurves) -> list[str]:
        if spec.offsets == "files" and curves.origins:
            return list(curves.origins)
        return [curves.name] * len(curves.flux)

    every = [group for other in observations for group in groups(other.curves)]
    names = list(dict.fromkeys(every))
    if len(names) == 1 or (spec.offsets == "files" and min(map(every.count, names)) == 1):
        raise KronspecError(
            f"{observation.curves.name}: offsets need several {spec.offsets}, each of "
            "several channels. Leave out --offsets, or choose the other kind."
        )
    own = np.array(groups(observation.curves))
    return {
        offset_name(name): np.flatnonzero(own == name).tolist() for name in names[1:] if name in own
    }


def _carried_orbit(spec: FitSpec, observation: Observation) -> JointPrior:
    """Return another night's orbit as a Gaussian. Both count T0 from the same ephemeris."""
    posterior = observation.earlier["orbit_prior_from"]["posterior"]
    draws = np.array([posterior[name].values.ravel() for name in ORBIT])
    covariance = np.cov(draws)
    orbits = (observation.curves.time_zero - posterior.attrs["time_zero"]) / spec.period
    covariance[0, 0] += (orbits * spec.period_sd) ** 2
    return JointPrior(ORBIT, draws.mean(axis=1), covariance)
