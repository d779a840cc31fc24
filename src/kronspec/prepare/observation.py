"""One data set on its way to the model, with all that has been chosen and found for it."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from kronspec.data import LightCurves, hst
from kronspec.data.findings import Finding, Topic, findings_in
from kronspec.data.posterior import read_posterior
from kronspec.model import Component
from kronspec.model.noise.time_kernels import USUAL
from kronspec.model.scales import scales_of
from kronspec.prepare.curves import in_days
from kronspec.prepare.inputs import Input
from kronspec.prepare.transit_search import USUAL_RADIUS
from kronspec.spec.fit import DataSpec, FitSpec
from kronspec.spec.prior_keys import ORBIT

log = logging.getLogger(__name__)

Stored = dict[str, xr.Dataset]
"""An earlier fit, as `read_posterior` returns it."""

MANY_EXPOSURES = 400
"""Beyond these, a squared-exponential kernel is no default, since NUTS is slow with it."""

_MANY_CHANNELS = 40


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
        seen: Whether the search for the event found it clearly.
        holds_orbit: Whether the event is too faint for its orbit to be fitted.
        own_time: The name, prior and start of its visit's mid-time, should that get its own.
        offset: The name of its visit's offset in depth, if that has one.
        features: Its steps, spot crossings, flares and dips, and any slow trend.
        undecided: Which of "kernel" and "trend" are left to the data.
        chances: The probability of each thing that the data were asked about.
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
    seen: bool = False
    holds_orbit: bool = False
    own_time: tuple[str, Any, float] | None = None
    offset: str = ""
    features: tuple[Component, ...] = ()
    undecided: frozenset[str] = frozenset()
    chances: dict[str, Any] = field(default_factory=dict)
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

    def weighing(self, **chances: Any) -> Self:
        """Return it with the probabilities of further choices."""
        return replace(self, chances=self.chances | chances)

    def with_curves(self, curves: LightCurves, topic: Topic) -> Self:
        """Return it with other light curves. Any notes that those have gained become findings."""
        gained = findings_in(curves.notes[len(self.curves.notes) :])
        findings = (*self.findings, *(own._replace(topic=topic) for own in gained))
        return replace(self, curves=curves, findings=findings)


def observations_of(spec: FitSpec, inputs: list[Input]) -> list[Observation]:
    """Return them with the usual choices for their size. Their events are not yet located."""
    names, found = [own.binned.curves.name for own in inputs], []
    for (as_read, binned), name in zip(inputs, names, strict=True):
        usual = _usual_noise(binned.curves, is_papers=not spec.default_priors)
        given = {key: getattr(as_read, key) for key in usual}
        given = {key: value for key, value in given.items() if value not in (None, "auto")}
        undecided = {"kernel"} - set(given)
        if "auto" in as_read.systematics and as_read.trend is None:
            undecided.add("trend")
        observation = Observation(
            options=as_read,
            curves=binned.curves,
            exposure_time=binned.exposure_time or 0.0,
            priors=_priors_of(name, spec, names) | as_read.prior,
            findings=tuple(findings_in(binned.curves.notes)),
            earlier=_earlier_fits(as_read),
            undecided=frozenset(undecided),
        )
        if binned.exposure_time is None and spec.default_priors:
            observation = _with_exposure_time(spec, observation)
        found.append(observation.choosing(**usual | given))
    return found


def guess_of(observations: list[Observation]) -> dict[str, float]:
    """Return the starts of all their parameters."""
    return {name: value for own in observations for name, value in own.guess.items()}


def _usual_noise(curves: LightCurves, *, is_papers: bool) -> dict[str, str]:
    """Return the choices that depend on the size of the data. docs/own-model.md says why."""
    channels, exposures = curves.flux.shape
    is_hubble = hst.ORBIT in curves.regressors  # A few orbits measure no channel's noise alone.
    kernel, heights = USUAL, "pooled"
    if channels > _MANY_CHANNELS:
        heights = "scaled"
    elif is_hubble:
        heights = "shared"
    if is_papers:
        kernel = "matern32" if exposures > MANY_EXPOSURES else "squared_exponential"
        heights = "shared" if channels > _MANY_CHANNELS or is_hubble else "per_channel"
    return {
        "kernel": kernel,
        "wss": heights,
        "errors": "pooled" if is_hubble else "channel_scales",
    }


def _with_exposure_time(spec: FitSpec, observation: Observation) -> Observation:
    """Take the stated one; or else the cadence, if that is long enough to blur the ingress."""
    curves = observation.curves
    if curves.exposure_time:
        return replace(observation, exposure_time=curves.exposure_time)
    cadence = 86400 * float(np.median(np.diff(in_days(curves, spec.period).time)))
    radius = spec.eclipse or max(np.sqrt(scales_of(curves).dip), USUAL_RADIUS)
    ingress = 86400 * spec.period / np.pi * radius / (spec.a_rs or 1)
    if not cadence > ingress / 3:
        return observation
    text = (
        f"{curves.name} states no exposure time, and its cadence is long enough to blur the "
        f"ingress. So the model is averaged over that, {cadence:.0f} s. If the exposures were "
        "shorter, give --exposure-time."
    )
    return replace(observation, exposure_time=round(cadence, 1)).noting(Topic.TIMING, text)


def _priors_of(name: str, spec: FitSpec, names: list[str]) -> dict[str, Any]:
    """Return the fit's priors that hold for one data set: visit5_l_t is the l_t of visit5 alone."""
    found = {}
    for key, prior in spec.prior.items():
        owners = [other for other in names if len(names) > 1 and key.startswith(f"{other}_")]
        if key in ORBIT:  # A data set may be named a, and yet a_rs is the planet's.
            owners = []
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
