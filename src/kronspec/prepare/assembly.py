"""From a fit's spec and its nights to a Model."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from kronspec._parameters import ORBIT, subscript
from kronspec.errors import KronspecError, suggest
from kronspec.model import Component, Dataset, Model, Parameter, Uniform, Values
from kronspec.model.classic import baseline_for, event_for, noise_for, paper_priors
from kronspec.model.components import Spot, Step
from kronspec.model.components.event import DepthModel, Event
from kronspec.model.dataset import MEAN_RADIUS, JointPrior, declared_by
from kronspec.prepare.observation import Night
from kronspec.spec.fit import FitSpec
from kronspec.transit.atmosphere import atmosphere_design


def assemble(spec: FitSpec, nights: list[Night]) -> Model:
    """A prior that names no parameter of any data set is refused."""
    parts = [_parts(spec, night, nights) for night in nights]
    declared = [declared_by(n.curves, *own) for n, own in zip(nights, parts, strict=True)]
    datasets = []
    for night, (components, noise), own in zip(nights, parts, declared, strict=True):
        others = {name for each in declared for name in each} - set(own)
        priors = {name: prior for name, prior in night.priors.items() if name not in others}
        if spec.depths == "atmosphere":  # lines may lie outside the spectrum
            priors = {k: v for k, v in priors.items() if k in own or not k.startswith("delta_")}
        asked = {name: priors[name] for name in spec.prior if name in priors and spec.is_plain}
        priors = paper_priors(night.curves, components, noise, priors, defaults=spec.default_priors)
        joint = _carried_orbit(spec, night) if "orbit_prior_from" in night.earlier else None
        dataset = Dataset(
            night.curves, components, noise=noise, priors=priors | asked, joint_prior=joint
        )
        datasets.append(dataset)
    several = any(len(night.curves.flux) > 1 for night in nights)
    return Model(*datasets, jeffreys=several and spec.is_plain and spec.default_priors)


def event_of(spec: FitSpec, night: Night, **more: Any) -> Event:
    rough: dict[str, Any] = {"a_rs": spec.a_rs, "impact": spec.impact}
    fields = rough | night.event | more
    return event_for(night.options, period=spec.period, physical=spec.default_priors, **fields)


def component_for(term: Any, where: str) -> Component:
    """From an entry of ``systematics``: a component, its kind, or a record with its settings."""
    if isinstance(term, Component):
        return term
    settings = dict(term) if isinstance(term, Mapping) else {"kind": term}
    known = {kind: own for kind, own in Component.known.items() if not inspect.isabstract(own)}
    builtin = ("transit", "eclipse", "baseline", "regressors")
    known = {k: v for k, v in known.items() if k not in builtin and v not in (Step, Spot)}
    if (kind := str(settings.pop("kind"))) not in known:
        raise KronspecError(
            f"{where}: no component is called {kind!r}. {suggest(kind, known)} For one of your "
            "own, define it in Python, and then give FitSpec.read the file."
        )
    try:
        return known[kind](**settings)
    except TypeError as error:
        raise KronspecError(f"{where}: {error}. Correct the settings of {kind}.") from error


def _parts(spec: FitSpec, night: Night, nights: list[Night]) -> tuple[list[Component], Any]:
    options = night.options
    if spec.method != "2d" and options.errors in ("one_scale", "pooled"):  # each has its own sigma
        options = replace(options, errors="channel_scales")
    if spec.method == "1d":  # whose sampler takes no GP inputs
        options = replace(
            options, regressors=(*options.regressors, *options.gp_inputs), gp_inputs=()
        )
    white = spec.method == "white"
    event = event_of(
        spec,
        night,
        shared=not (spec.separate_depths or (white and spec.offsets != "none")),
        offsets={} if white else _offsets(spec, night, nights),
        depths=_atmosphere(spec, night, nights) if spec.depths == "atmosphere" else None,
    )
    terms = [term for term in night.entry.systematics if term not in ("auto", "none")]
    more = [*(component_for(term, night.curves.name) for term in terms), *night.features]
    components = [*[event] * (not spec.mask_transit), *baseline_for(options, event.mid_time), *more]
    return components, replace(noise_for(options), correlated=spec.method != "1d")


def _offsets(spec: FitSpec, night: Night, nights: list[Night]) -> dict[str, list[int]]:
    """The first data set or file has none: the spectrum is as that one sees it."""
    if spec.offsets == "none":
        return {}

    def groups(curves: Any) -> list[str]:
        by_file = spec.offsets == "files" and curves.origins
        return list(by_file or [curves.name] * len(curves.flux))

    every = [group for other in nights for group in groups(other.curves)]
    names = list(dict.fromkeys(every))
    if len(names) == 1 or (spec.offsets == "files" and min(map(every.count, names)) == 1):
        raise KronspecError(
            f"{night.curves.name}: offsets need several {spec.offsets}, each of several channels. "
            "Leave out --offsets, or choose the other kind."
        )
    own = np.array(groups(night.curves))
    return {
        "offset_" + "".join(c if c.isalnum() else "_" for c in name): np.flatnonzero(
            own == name
        ).tolist()
        for name in names[1:]
        if name in own
    }


def _atmosphere(spec: FitSpec, night: Night, nights: list[Night]) -> DepthModel:
    if len(nights) > 1:
        raise KronspecError("depths: atmosphere is for one data set. Leave the depths free.")
    assert spec.scale_height is not None
    names, design = atmosphere_design(
        night.curves.wavelength,
        night.curves.edges,
        scale_height=spec.scale_height,
        lines=spec.lines,
    )

    def depths(parameters: Values, _: NDArray) -> Any:
        radius = design @ jnp.stack([parameters[name] for name in names])
        return jnp.where(radius > 0, radius**2, jnp.nan)  # the sampler rejects NaN

    own = [
        replace(MEAN_RADIUS, prior=Uniform(0.0, 1.0)),  # a normal prior acts on √(mean depth)
        Parameter("alpha", label="Scattering slope", symbol=r"\alpha"),
        *(
            Parameter(
                name, label=f"Offset in the line {line}", symbol=subscript(r"\Delta\rho", line)
            )
            for name, line in ((name, name.removeprefix("delta_").title()) for name in names[2:])
        ),
    ]
    return DepthModel(depths, {p.name: p for p in own})


def _carried_orbit(spec: FitSpec, night: Night) -> JointPrior:
    """Another night's orbit as a Gaussian. Both count T0 from the same ephemeris."""
    posterior = night.earlier["orbit_prior_from"]["posterior"]
    draws = np.array([posterior[name].values.ravel() for name in ORBIT])
    covariance = np.cov(draws)
    orbits = (night.curves.time_zero - posterior.attrs["time_zero"]) / spec.period
    covariance[0, 0] += (orbits * spec.period_sd) ** 2
    return JointPrior(ORBIT, draws.mean(axis=1), covariance)
