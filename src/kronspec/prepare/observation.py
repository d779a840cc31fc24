"""Each data set of a fit: its options, its place on the orbit, and the fits that it builds on."""

import logging
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from kronspec._parameters import ORBIT
from kronspec.data import LightCurves, hst
from kronspec.data.notes import warned
from kronspec.data.posterior import read_posterior
from kronspec.data.readers.tidy import noted
from kronspec.data.units import julian
from kronspec.errors import KronspecError
from kronspec.model.channels import merge_channels
from kronspec.model.classic import ModelOptions
from kronspec.model.components import Spot, Step
from kronspec.prepare import curves as prepare
from kronspec.prepare.feasible import check_distinct, check_method, check_options
from kronspec.prepare.systematics import settled
from kronspec.prepare.timing import Located, centred, located, predicted_event
from kronspec.prepare.transit_search import Event
from kronspec.spec.fit import DataSpec, FitSpec

log = logging.getLogger(__name__)

Stored = dict[str, xr.Dataset]
"""An earlier fit, as `read_posterior` returns it."""

_MANY_EXPOSURES, _MANY_CHANNELS = 400, 40
_APART = 0.02  # of the duration. The search finds a transit's time to about this
_APART_PARTIAL = 0.1  # and to this where it cannot see both the ingress and the egress


@dataclass(frozen=True, kw_only=True)
class Night:
    """A data set that is ready to be modelled.

    Attributes:
        curves: with times in days from the predicted middle of the event.
        priors: those that were given, over any that the event's place and coverage call for.
        guess: where the search for the best fit starts, by parameter.
        earlier: fits by the key that names them, such as ``orbit_from``.
        event: what ties its transit or eclipse to the others': fields of `Event`.
        stellar_models: the checksums of those that gave its limb darkening, by file.
        middle, visit: the prediction, as in `Located`; and the first night that saw this event.
        features: its steps and spot crossings.
    """

    entry: DataSpec
    curves: LightCurves
    options: ModelOptions
    priors: dict[str, Any]
    guess: dict[str, float] = field(default_factory=dict)
    earlier: dict[str, Stored] = field(default_factory=dict)
    event: dict[str, Any] = field(default_factory=dict)
    stellar_models: dict[str, str] = field(default_factory=dict)
    middle: float = 0.0
    visit: int = 0
    features: tuple[Step | Spot, ...] = ()


def with_defaults(entry: DataSpec) -> DataSpec:
    """The choices that depend on the size of the data. docs/own-model.md says why."""
    channels, exposures = entry.curves.flux.shape
    kernel = "matern32" if exposures > _MANY_EXPOSURES else "squared_exponential"
    hubble = hst.ORBIT in entry.curves.regressors  # a few orbits measure no channel's noise alone
    wss = "shared" if channels > _MANY_CHANNELS or hubble else "per_channel"
    usual = {"kernel": kernel, "wss": wss, "errors": "pooled" if hubble else "channel_scales"}
    return entry.model_copy(update={key: getattr(entry, key) or usual[key] for key in usual})


def nights_of(spec: FitSpec) -> list[Night]:
    """For a spec whose entries hold their curves. Nothing is yet known of the event's place."""
    names, nights = [str(entry.name) for entry in spec.data], []
    for entry in spec.data:
        check_distinct(entry.curves)
        if spec.default_priors:
            entry = settled(entry, _predicted(spec, entry), spec.period)
        check_method(spec, entry)
        options = _options(spec, entry)
        check_options(entry.curves, options, outliers=spec.outliers)
        priors = {}
        for name, prior in spec.prior.items():  # visit5_l_t is the l_t of visit5 alone
            owners = [other for other in names if len(names) > 1 and name.startswith(f"{other}_")]
            if (owner := max(owners, key=len, default=None)) in (None, entry.name):
                priors[name.removeprefix(f"{owner}_")] = prior
        curves = prepare.in_days(entry.curves, spec.period)
        night = Night(entry=entry, curves=curves, options=options, priors=priors | entry.prior)
        nights.append(replace(night, earlier=_earlier_fits(entry)))
    return nights


def placed(spec: FitSpec, nights: list[Night]) -> list[Night]:
    """Count each night's times from its predicted event, look for the events, and tie them."""
    if not spec.default_priors:
        return [
            replace(n, curves=centred(_anchored(spec, n), spec.period, _t0(n), n.options))
            for n in nights
        ]
    places = [_located(spec, night) for night in nights]
    lead = min(range(len(nights)), key=lambda i: (places[i].partial, not places[i].seen))
    if not places[lead].partial:  # then the partial ones need no priors of their own
        places = [
            _located(spec, n, True) if p.partial else p for n, p in zip(nights, places, strict=True)
        ]
    epochs = [round((place.middle - places[lead].middle) / spec.period) for place in places]
    visits = _visits(places, epochs)
    shared = {k: v for k, v in places[lead].priors.items() if k in ORBIT}
    guess, rough = places[lead].guess, places[lead].rough_orbit
    if spec.free_period:
        period = _period(spec, places, epochs, lead)
        shared, guess = (
            {"period": {"uniform": period}} | shared,
            guess | {"period": sum(period) / 2},
        )
    found = []
    for night, place, epoch, visit in zip(nights, places, epochs, visits, strict=True):
        curves, event = prepare.noisy_channels_named(place.curves), dict[str, Any](rough)
        priors, start = shared | night.priors, guess
        if spec.mid_times and visit != visits[lead]:
            name = event["mid_time"] = f"T0_{places[visit].curves.name}"
            own = {name: prior} if (prior := place.priors.get("T0")) else {}
            priors = own | {key: prior for key, prior in priors.items() if key != "T0"}
            start = guess | {name: place.guess["T0"]}
        elif spec.free_period:
            event["epoch"] = epoch
        elif place.seen:
            curves = _compared(spec, curves, place, places[lead])
        night = replace(night, middle=place.middle, visit=visit)
        found.append(replace(night, curves=curves, priors=priors, guess=start, event=event))
    return found


def _options(spec: FitSpec, entry: DataSpec) -> ModelOptions:
    given = dict(spec) | dict(entry)
    return ModelOptions(**{field.name: given[field.name] for field in fields(ModelOptions)})


def _predicted(spec: FitSpec, entry: DataSpec) -> Event:
    rough: dict[str, Any] = {"t0": entry.t0, "a_rs": spec.a_rs, "impact": spec.impact}
    return predicted_event(entry.curves, period=spec.period, options=_options(spec, entry), **rough)


def _t0(night: Night) -> float:
    assert night.entry.t0 is not None
    return night.entry.t0


def _earlier_fits(entry: DataSpec) -> dict[str, Stored]:
    found = {}
    for role, path in entry.earlier_fits.items():
        stored = read_posterior(path)
        if entry.curves.source != "simulated" == stored["posterior"].attrs["source"]:
            log.warning("%s is simulated, so the real night %s ignores it.", path, entry.name)
        else:
            found[role] = stored
    return found


def _anchored(spec: FitSpec, night: Night) -> LightCurves:
    """Times that lack a zero point get one: the anchor's mean T0 is the date t0."""
    curves, anchor, date = night.entry.curves, night.earlier.get("anchor"), julian(_t0(night))
    if anchor is None or curves.time_zero is not None or date is None:
        return curves
    return replace(night.curves, time_zero=date - float(anchor["posterior"]["T0"].mean()))


def _located(spec: FitSpec, night: Night, measured: bool = False) -> Located:
    assert spec.a_rs is not None and spec.impact is not None
    return located(
        _anchored(spec, night),
        period=spec.period,
        t0=_t0(night),
        a_rs=spec.a_rs,
        impact=spec.impact,
        options=night.options,
        priors={name: prior for name, prior in night.priors.items() if name in ORBIT},
        fixed=spec.orbit == "fixed",
        measured=measured or "orbit_from" in night.earlier,
    )


def _visits(places: list[Located], epochs: list[int]) -> list[int]:
    """For each data set, the first that saw the same event, as another detector or order does."""

    def together(a: LightCurves, b: LightCurves) -> bool:
        if a.time_zero is not None and b.time_zero is not None:
            return True
        same_times = np.isin(a.time.round(6), b.time.round(6)).mean() > 0.5
        return bool(same_times) and len(merge_channels([a, b]).wavelength) > len(a.wavelength)

    return [
        next(
            j
            for j, other in enumerate(places)
            if j == i or (epochs[j] == epochs[i] and together(other.curves, place.curves))
        )
        for i, place in enumerate(places)
    ]


def _period(spec: FitSpec, places: list[Located], epochs: list[int], lead: int) -> list[float]:
    """The range that keeps every visit within half a duration of where its event was found."""
    if not any(epochs) or len({place.curves.time_zero is None for place in places}) > 1:
        raise KronspecError(
            f"{places[0].curves.name}: a period needs visits of different orbits, with times on "
            "one axis. Give dated times, or --mid-times in place of --free-period."
        )
    late = np.array([place.guess["T0"] - places[lead].guess["T0"] for place in places])
    period = spec.period + late @ epochs / np.dot(epochs, epochs)
    half = _duration(spec, places[lead]) / 2 / np.abs(epochs).max()
    return [float(period - half), float(period + half)]


def _duration(spec: FitSpec, place: Located) -> float:
    return spec.period / np.pi / place.rough_orbit["a_rs"]


def _compared(spec: FitSpec, curves: LightCurves, own: Located, lead: Located) -> LightCurves:
    late = own.guess["T0"] - lead.guess["T0"]
    if abs(late) <= (_APART_PARTIAL if own.partial else _APART) * _duration(spec, lead):
        return curves
    return warned(
        curves,
        f"By this ephemeris, the event in {curves.name} is {1440 * abs(late):.1f} minutes "
        f"{'later' if late > 0 else 'earlier'} than that in {lead.curves.name}, but the fit gives "
        "both one T0, which biases the depths. Give --free-period or --mid-times.",
    )


def with_note(night: Night, text: str) -> Night:
    return replace(night, curves=noted(night.curves, text))
