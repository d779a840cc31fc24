"""A user's own transit, from light curves and a rough orbit to an analysis folder."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from kronspec._parameters import MEAN, ORBIT
from kronspec.analyses.analysis import Analysis, Night, Stored
from kronspec.analyses.folder import run_into
from kronspec.analyses.timing import centred
from kronspec.data import LightCurves, Spectrum
from kronspec.data.folders import claim
from kronspec.data.readers.raw import ASSUMED
from kronspec.data.readers.tidy import noted
from kronspec.errors import KronspecError, suggest
from kronspec.inference import ModelOptions, Sampling, default_priors
from kronspec.inference.options import suited_to
from kronspec.inference.priors import resolve

log = logging.getLogger(__name__)

ORBITS = ("white", "free", "fixed")
LINES = {"na": 5893.0, "k": 7681.0}
_NO_EFFECT = ("threads", "progress")  # on the result


def fit_transit(
    curves: LightCurves,
    *,
    period: float,
    t0: float,
    a_rs: float,
    impact: float,
    out: str | Path,
    planet: str = "Planet",
    orbit: str = "white",
    priors: Mapping[str, Any] | None = None,
    sampling: Sampling | None = None,
    outliers: str = "marginalise",
    scale_height: float | None = None,
    provenance: Mapping[str, Any] | None = None,
    **model: Any,
) -> Spectrum:
    """Fit all channels with a 2D GP, write the folder ``out``, and return the spectrum.

    Args:
        t0: any mid-transit, as BJD or MJD, or on the times' own axis.
        a_rs, impact: rough values, unless the ``orbit`` is "fixed".
        orbit: hold it at the best fit of the "white" light curve, leave it "free", or hold it
            "fixed" as given.
        priors: those that replace `default_priors`.
        scale_height: H/R*. With it, the summary has the retrieval of the slope, Na and K.
        provenance: more to record in the summary, such as the checksums of the files.
        model: any of `ModelOptions`. The defaults here are those of docs/own-model.md.
    """
    options, sampling = suited_to(curves, **model), sampling or Sampling()
    _check_orbit(curves.name, period, a_rs, impact, orbit)
    curves, rough = centred(curves, period, t0, options), {"a_rs": a_rs, "impact": impact}
    priors = _checked_priors(curves, dict(priors or {}), period, rough, options)
    system: dict[str, Any] = {"name": planet, "period": period}
    if curves.time_zero is not None:
        system["transit_time"] = {"bjd_tdb": curves.time_zero}
    if scale_height is not None:
        if options.eclipse or len(curves.flux) < 5 or not 0 < scale_height < 0.1:
            raise KronspecError(
                f"{curves.name}: a retrieval needs a transit in 5 channels or more, and a scale "
                "height in stellar radii, such as 0.0015. Correct --scale-height, or leave it out."
            )
        system |= {"scale_height": scale_height, "stellar_radius": 1.0, "lines": LINES}
    with claim(out := Path(out)):
        log.info("%s\nModel: kernel %s, wss %s", curves.notes[-1], options.kernel, options.wss)

        night = Night(
            curves=curves, priors=priors, options=options, outliers=outliers, rough_orbit=rough
        )
        if orbit == "fixed":
            given = dict(zip(ORBIT, (0.0, a_rs, impact), strict=True))
            night = replace(night, priors={k: {"fixed": v} for k, v in given.items()} | priors)
        elif orbit == "white" and len(curves.flux) > 1:
            night = _with_white_orbit(night, system, sampling)
        analysis = Analysis(model="2d", planet=system, nights=[night], sampling=sampling)
        settings = {"model": "2d", "planet": system, "orbit": orbit, "t0": t0, **rough}
        settings |= {"priors": {curves.name: priors}, "outliers": outliers}
        settings["sampling"] = {k: v for k, v in asdict(sampling).items() if k not in _NO_EFFECT}
        run_into(
            out,
            analysis,
            labels={"planet": planet, "nights": curves.name, "analysis": "2d"},
            provenance={"inputs": {}, **(provenance or {}), "settings": settings},
        )
        return Spectrum.read(out / "spectrum.ecsv")


def _check_orbit(name: str, period: float, a_rs: float, impact: float, orbit: str) -> None:
    if orbit not in ORBITS:
        raise KronspecError(f"{name}: the orbit cannot be {orbit!r}. {suggest(orbit, ORBITS)}")
    demands = {
        f"--period is {period}. Give it in days, above 0.": 0 < period < np.inf,
        f"--a-rs is {a_rs}. Give the semi-major axis in stellar radii, above 1.": 1 < a_rs < np.inf,
        f"--impact is {impact}. Give the impact parameter, from 0 to 1.5.": 0 <= impact < 1.5,
    }
    for problem in (text for text, holds in demands.items() if not holds):
        raise KronspecError(f"{name}: {problem}")


def _checked_priors(
    curves: LightCurves, priors: dict, period: float, rough: dict, options: ModelOptions
) -> dict[str, Any]:
    """A prior that the model would not use is a mistake, and is found before any fit."""
    known = [*default_priors(curves, period=period, **rough, options=options)]
    known += ["l_WSS"] * ("h_WSS" in known) + ["mean_radius"] * (not options.eclipse)
    for name, spec in priors.items():
        if name not in known:
            raise KronspecError(f"{curves.name}: has no parameter {name!r}. {suggest(name, known)}")
        if spec and resolve(name, priors, curves).kind == "fixed" and name == "depth":
            raise KronspecError(f"{curves.name}: fixed depths make no spectrum. Leave them free.")
    return priors


def _with_white_orbit(night: Night, system: dict[str, Any], sampling: Sampling) -> Night:
    """The paper's procedure. It needs the white light curve's best fit, and no chains."""
    log.info("Fitting the orbit to the white light curve")
    shared = {name: spec for name, spec in night.priors.items() if name in (*MEAN, "l_t")}
    white = Analysis(
        model="white",
        planet=system,
        nights=[replace(night, priors=shared)],
        sampling=replace(sampling, laplace=True),
    )
    fit = white.run()
    best: Stored = {"best": fit.best.assign(white.fixed()), "posterior": fit.posterior}
    found = ", ".join(f"{name} = {float(best['best'][name]):.6g}" for name in ORBIT)
    log.info("White light: %s", found)
    curves = noted(night.curves, f"The orbit is the white light curve's best fit: {found}.")
    depth, rough = fit.posterior["depth"], (night.rough_orbit or {})["a_rs"]
    if depth.mean() < 5 * depth.std() or abs(best["best"]["a_rs"] / rough - 1) > 0.25:
        curves = noted(
            curves,
            f"{ASSUMED}the white light curve measures the orbit, although it shows the event only "
            "faintly, or at another a/R* than was given. Check the orbit, or give --orbit fixed.",
        )
    return replace(night, curves=curves, orbit=best)
