"""The fit to the white light curves, which comes before the channels' and finds the orbit."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from kronspec._parameters import ORBIT
from kronspec.analyses import prepare
from kronspec.analyses.assembly import assemble
from kronspec.analyses.nights import Night, Stored, with_note
from kronspec.data.readers.raw import ASSUMED
from kronspec.inference import Fit, Sampling, fit
from kronspec.model import Fixed, Model
from kronspec.model.dataset import NOISE
from kronspec.spec.fit import FitSpec

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class White:
    """A model of white light curves, with the Gaussian about its best fit."""

    model: Model
    fit: Fit

    @property
    def stored(self) -> Stored:
        return Stored(best=self.fit.best.assign(fixed_in(self.model)), posterior=self.fit.posterior)


def white_stage(
    spec: FitSpec, nights: list[Night], model: Model, sampling: Sampling
) -> tuple[list[Night], Stored | None]:
    """The nights with what their white light shows; and its fit, if that is to hold the orbit.

    Args:
        model: that of the nights' channels.
    """
    several = any(len(night.curves.flux) > 1 for night in nights)
    holds = spec.orbit == "white"
    if not (several and (holds or (spec.is_plain and spec.default_priors))):
        return nights, None
    log.info("Fitting the white light curve")
    white = _fitted(spec, _for_white_light(nights, model), sampling)
    orbit = orbit_in(white.stored, nights)
    found = ", ".join(f"{name} = {value:.9g}" for name, value in orbit.items())
    log.info("White light: %s", found)
    if not holds:
        return [replace(night, guess=night.guess | orbit) for night in nights], None
    first = with_note(nights[0], f"The orbit is the white light curve's best fit: {found}.")
    depths = white.fit.depths
    assert depths is not None
    faint = np.all(depths.mean < 5 * np.sqrt(np.diag(depths.covariance)))
    if faint or abs(orbit["a_rs"] / first.event.get("a_rs", orbit["a_rs"]) - 1) > 0.25:
        first = with_note(
            first,
            f"{ASSUMED}the white light curve measures the orbit, although it shows the event "
            "only faintly, or at another a/R* than was given. Check the orbit, or give "
            "--orbit fixed.",
        )
    return [first, *nights[1:]], white.stored


def white_light(night: Night) -> Night:
    errors = night.options.errors != "ignore"
    return replace(night, curves=prepare.white_light(night.curves, errors=errors))


def orbit_in(white: Stored, nights: list[Night]) -> dict[str, float]:
    """The orbit of the white light curve's best fit."""
    times, best = [night.event.get("mid_time", "T0") for night in nights], white["best"]
    return {name: float(best[name]) for name in (*times, *ORBIT, "period") if name in best}


def guess_of(nights: list[Night]) -> dict[str, float]:
    return {name: value for night in nights for name, value in night.guess.items()}


def fixed_in(model: Model) -> dict[str, float]:
    laws = {name: parameter.prior for name, parameter in model.parameters.items()}
    return {name: float(np.mean(law.a)) for name, law in laws.items() if isinstance(law, Fixed)}


def _for_white_light(nights: list[Night], model: Model) -> list[Night]:
    """Without the priors that concern the channels' noise or offsets."""
    found = []
    for night, dataset in zip(nights, model.datasets.values(), strict=True):
        noise = {n for n, p in dataset.parameters.items() if p.group == NOISE and n != "l_t"}
        kept = {
            k: v for k, v in night.priors.items() if k not in noise and not k.startswith("offset_")
        }
        found.append(white_light(replace(night, priors=kept)))
    return found


def _fitted(spec: FitSpec, nights: list[Night], sampling: Sampling) -> White:
    model = assemble(spec.model_copy(update={"method": "white", "depths": "free"}), nights)
    sampling = replace(sampling, laplace=True)
    return White(model, fit(model, sampling, outliers=spec.outliers, guess=guess_of(nights)))
