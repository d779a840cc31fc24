"""One data set on its way to the model, with all that has been chosen and found for it."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any, Self

import xarray as xr

from kronspec.data import LightCurves, hst
from kronspec.data.findings import Finding, Topic, findings_in
from kronspec.data.posterior import read_posterior
from kronspec.model import Component
from kronspec.prepare.inputs import Input
from kronspec.spec.fit import DataSpec, FitSpec

log = logging.getLogger(__name__)

Stored = dict[str, xr.Dataset]
"""An earlier fit, as `read_posterior` returns it."""

_MANY_EXPOSURES, _MANY_CHANNELS = 400, 40


@dataclass(frozen=True, kw_only=True)
class Observation:
    """One visit of one detector or order.

    Attributes:
        options: Its entry as it was read, with each choice so far written out. They repeat the fit.
        curves: What is fitted. Once it is aligned, its times are in days from the predicted event.
        exposure_time: The seconds over which the model is averaged.
        priors: Those that were given, over any that the event's place and coverage call for.
        findings: What its reader should be told.
        guess: Where the search for the best fit starts, by parameter.
        earlier: Fits by the key that names them, such as ``orbit_from``.
        event: The fields of its transit or eclipse that are its own.
        stellar_models: The checksums of those that gave its limb darkening, by file.
        middle: The predicted middle of the event, as a date or in days on the file's own axis.
        visit: The number of the first observation that saw the same event.
        features: Its steps and spot crossings.
        planets: The fields of each further planet's transit.
    """

    options: DataSpec
    curves: LightCurves
    exposure_time: float
    priors: dict[str, Any]
    findings: tuple[Finding, ...] = ()
    guess: dict[str, float] = field(default_factory=dict)
    earlier: dict[str, Stored] = field(default_factory=dict)
    event: dict[str, Any] = field(default_factory=dict)
    stellar_models: dict[str, str] = field(default_factory=dict)
    middle: float = 0.0
    visit: int = 0
    features: tuple[Component, ...] = ()
    planets: tuple[dict[str, Any], ...] = ()

    @property
    def name(self) -> str:
        return self.curves.name

    @property
    def t0(self) -> float:
        """The time of some mid-transit, as it was given."""
        assert self.options.t0 is not None
        return self.options.t0

    def choosing(self, **choices: Any) -> Self:
        """Return it with these options written out."""
        return replace(self, options=self.options.model_copy(update=choices))

    def noting(self, topic: Topic, text: str, *, warns: bool = False) -> Self:
        """Return it with one more finding."""
        return replace(self, findings=(*self.findings, Finding(topic, text, warns)))

    def with_curves(self, curves: LightCurves, topic: Topic) -> Self:
        """Return it with other light curves. Any notes that those have gained become findings."""
        gained = findings_in(curves.notes[len(self.curves.notes) :])
        findings = (*self.findings, *(own._replace(topic=topic) for own in gained))
        return replace(self, curves=curves, findings=findings)


def observations_of(spec: FitSpec, inputs: list[Input]) -> list[Observation]:
    """Return them with the usual choices for their size. Their events are not yet located."""
    names, found = [own.binned.curves.name for own in inputs], []
    for (as_read, binned), name in zip(inputs, names, strict=True):
        usual = _usual_noise(binned.curves)
        observation = Observation(
            options=as_read,
            curves=binned.curves,
            exposure_time=binned.exposure_time or 0.0,
            priors=_priors_of(name, spec, names) | as_read.prior,
            findings=tuple(findings_in(binned.curves.notes)),
            earlier=_earlier_fits(as_read),
        )
        found.append(observation.choosing(**{k: getattr(as_read, k) or usual[k] for k in usual}))
    return found


def guess_of(observations: list[Observation]) -> dict[str, float]:
    """Return the starts of all their parameters."""
    return {name: value for own in observations for name, value in own.guess.items()}


def _usual_noise(curves: LightCurves) -> dict[str, str]:
    """Return the choices that depend on the size of the data. docs/own-model.md says why."""
    channels, exposures = curves.flux.shape
    is_hubble = hst.ORBIT in curves.regressors  # A few orbits measure no channel's noise alone.
    return {
        "kernel": "matern32" if exposures > _MANY_EXPOSURES else "squared_exponential",
        "wss": "shared" if channels > _MANY_CHANNELS or is_hubble else "per_channel",
        "errors": "pooled" if is_hubble else "channel_scales",
    }


def _priors_of(name: str, spec: FitSpec, names: list[str]) -> dict[str, Any]:
    """Return the fit's priors that hold for one data set: visit5_l_t is the l_t of visit5 alone."""
    found = {}
    for key, prior in spec.prior.items():
        owners = [other for other in names if len(names) > 1 and key.startswith(f"{other}_")]
        if (owner := max(owners, key=len, default=None)) in (None, name):
            found[key.removeprefix(f"{owner}_")] = prior
    return found


def _earlier_fits(entry: DataSpec) -> dict[str, Stored]:
    found = {}
    for role, path in entry.earlier_fits.items():
        stored = read_posterior(path)
        if entry.curves.source != "simulated" == stored["posterior"].attrs["source"]:
            log.warning("%s is simulated, so the real night %s ignores it.", path, entry.name)
        else:
            found[role] = stored
    return found
