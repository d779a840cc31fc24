"""The fit to the white light curves, which comes before the channels' and finds the orbit."""

import functools
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kronspec._parameters import ORBIT
from kronspec.data.notes import WARNING
from kronspec.data.readers.raw import ASSUMED
from kronspec.inference import Sampling, fit
from kronspec.inference.fitting import sampler_for
from kronspec.model import Fixed, Model
from kronspec.model.components.step import COLOURED
from kronspec.model.dataset import NOISE
from kronspec.prepare import curves as prepare
from kronspec.prepare import features
from kronspec.prepare.assembly import assemble
from kronspec.prepare.observation import Night, Stored, with_note
from kronspec.spec.fit import FitSpec

log = logging.getLogger(__name__)

_ROUNDS = 3  # of fitting and searching


@dataclass(frozen=True)
class White:
    """A model of white light curves, with its best fit."""

    model: Model
    best: dict[str, Any]


def white_stage(
    spec: FitSpec, nights: list[Night], model: Model, sampling: Sampling
) -> tuple[list[Night], Stored | None]:
    """The nights with what their white light shows; and its fit, if that is to hold the orbit.

    Args:
        model: that of the nights' channels.
    """
    holds = spec.orbit == "white" and any(len(night.curves.flux) > 1 for night in nights)
    searches = spec.is_plain and spec.default_priors
    if not (holds or searches):
        return nights, None
    log.info("Fitting the white light curve")
    if searches:
        nights, white = _with_search(spec, nights, model, sampling)
    else:
        white = _fitted(spec, nights, model, sampling)
    best = white.best
    if holds:  # The orbit's uncertainty is wanted too, for the error that holding it leaves out.
        look = fit(white.model, replace(sampling, laplace=True), outliers=spec.outliers, guess=best)
        best = {str(name): value.values for name, value in look.best.items()}
    orbit = orbit_in(best | fixed_in(white.model), nights)
    found = ", ".join(f"{name} = {value:.9g}" for name, value in orbit.items())
    log.info("White light: %s", found)
    if not holds:
        return [replace(night, guess=night.guess | orbit) for night in nights], None
    first = with_note(nights[0], f"The orbit is the white light curve's best fit: {found}.")
    depths = look.depths
    assert depths is not None
    faint = np.all(depths.mean < 5 * np.sqrt(np.diag(depths.covariance)))
    if faint or abs(orbit["a_rs"] / first.event.get("a_rs", orbit["a_rs"]) - 1) > 0.25:
        first = with_note(
            first,
            f"{ASSUMED}the white light curve measures the orbit, although it shows the event "
            "only faintly, or at another a/R* than was given. Check the orbit, or give "
            "--orbit fixed.",
        )
    stored = Stored(best=look.best.assign(fixed_in(white.model)), posterior=look.posterior)
    return [first, *nights[1:]], stored


def white_light(night: Night) -> Night:
    errors = night.options.errors != "ignore"
    return replace(night, curves=prepare.white_light(night.curves, errors=errors))


def orbit_in(best: Mapping[Any, Any], nights: list[Night]) -> dict[str, float]:
    """The orbit of the white light curve's best fit."""
    times = [night.event.get("mid_time", "T0") for night in nights]
    return {name: float(best[name]) for name in (*times, *ORBIT, "period") if name in best}


def guess_of(nights: list[Night]) -> dict[str, float]:
    return {name: value for night in nights for name, value in night.guess.items()}


def fixed_in(model: Model) -> dict[str, float]:
    laws = {name: parameter.prior for name, parameter in model.parameters.items()}
    return {name: float(np.mean(law.a)) for name, law in laws.items() if isinstance(law, Fixed)}


def _with_search(
    spec: FitSpec, nights: list[Night], model: Model, sampling: Sampling
) -> tuple[list[Night], White]:
    """The last round is the first that a spec with the found times would make, and so repeats."""
    notes, plain = [len(night.curves.notes) for night in nights], nights

    @functools.cache
    def bare() -> White:
        return _fitted(spec, [replace(night, features=()) for night in plain], model, sampling)

    for left in reversed(range(_ROUNDS)):
        kinds = {feature.kind() for night in nights for feature in night.features}
        start: dict[str, Any] = {}
        if "spot" in kinds:
            nights = features.started(nights, features.slopes_at(bare().model, bare().best))
            start = bare().best
        white = _fitted(spec, nights, model, sampling, **start) if kinds else bare()
        slopes = features.slopes_at(white.model, white.best)
        found = features.searched(spec, nights, slopes)
        if not left or not (more := features.adopted(spec, nights, found)):
            break
        nights = more
    nights = [features.settled(spec, *own) for own in zip(nights, slopes, found, strict=True)]
    new = (text for n, old in zip(nights, notes, strict=True) for text in n.curves.notes[old:])
    for text in dict.fromkeys(text for text in new if not text.startswith(WARNING)):
        log.info("%s", text)
    spots = {k: float(v) for k, v in white.best.items() if _is_spot_shape(white, k)}
    return [replace(night, guess=night.guess | spots) for night in nights], white


def _is_spot_shape(white: White, name: str) -> bool:
    parameter = white.model.parameters[name]
    return parameter.group == "spot" and parameter.per.is_shared


def _fitted(
    spec: FitSpec, nights: list[Night], model: Model, sampling: Sampling, /, **start: Any
) -> White:
    """Without the priors on the channels' noise and offsets, or on a step's colours."""
    absent = {
        name
        for dataset in model.datasets.values()
        for name, p in dataset.parameters.items()
        if p.group in features.KINDS
        and (name.endswith(COLOURED) or not any(night.features for night in nights))
    }
    white = []
    for night, dataset in zip(nights, model.datasets.values(), strict=True):
        noise = {n for n, p in dataset.parameters.items() if p.group == NOISE and n != "l_t"}
        kept = {
            k: v
            for k, v in night.priors.items()
            if k not in noise | absent and not k.startswith("offset_")
        }
        white.append(white_light(replace(night, priors=kept)))
    model = assemble(spec.model_copy(update={"method": "white", "depths": "free"}), white)
    sampler = sampler_for(model, sampling := replace(sampling, sampler="auto"))
    options: dict[str, Any] = {"outliers": spec.outliers, "guess": guess_of(nights) | start}
    return White(model, sampler(sampling=sampling, **options).best(model))
