"""A user's own transit, from light curves and a rough orbit to an analysis folder."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from kronspec._parameters import MEAN, ORBIT
from kronspec.analyses.analysis import Analysis, Night, Stored
from kronspec.analyses.feasible import check_options, check_orbit, check_priors, check_retrieval
from kronspec.analyses.folder import run_into
from kronspec.analyses.prepare import in_days, noisy_channels_named
from kronspec.analyses.timing import located
from kronspec.data import LightCurves, Spectrum
from kronspec.data.folders import claim
from kronspec.data.readers.raw import ASSUMED
from kronspec.data.readers.tidy import noted
from kronspec.errors import KronspecError, suggest
from kronspec.inference import Sampling
from kronspec.inference.options import suited_to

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
        t0: any mid-transit, as BJD or MJD, or on the times' own axis. It may be hours off.
        a_rs, impact: rough values, unless the ``orbit`` is "fixed".
        orbit: hold it at the best fit of the "white" light curve, leave it "free", or hold it
            "fixed" as given.
        priors: those that replace `default_priors`.
        scale_height: H/R*. With it, the summary has the retrieval of the slope, Na and K.
        provenance: more to record in the summary, such as the checksums of the files.
        model: any of `ModelOptions`. The defaults here are those of docs/own-model.md.
    """
    options, sampling = suited_to(curves, **model), sampling or Sampling()
    if orbit not in ORBITS:
        raise KronspecError(
            f"{curves.name}: the orbit cannot be {orbit!r}. {suggest(orbit, ORBITS)}"
        )
    priors, rough = dict(priors or {}), {"a_rs": a_rs, "impact": impact}
    given: dict[str, Any] = {"period": period, **rough, "options": options}
    check_orbit(curves.name, **given)
    check_options(curves, options, outliers=outliers)
    check_priors(in_days(curves, period), priors, **given)
    system: dict[str, Any] = {"name": planet, "period": period}
    if scale_height is not None:
        check_retrieval(curves, options, scale_height=scale_height, lines=LINES)
        system |= {"scale_height": scale_height, "stellar_radius": 1.0, "lines": LINES}
    place = located(curves, t0=t0, priors=priors, fixed=orbit == "fixed", **given)
    earlier, curves = len(curves.notes), noisy_channels_named(place.curves)
    if curves.time_zero is not None:
        system["transit_time"] = {"bjd_tdb": curves.time_zero}
    with claim(out := Path(out)):
        found = "\n".join(curves.notes[earlier:])
        log.info("%s\nModel: kernel %s, wss %s", found, options.kernel, options.wss)

        night = Night(
            curves=curves,
            priors=place.priors,
            options=options,
            outliers=outliers,
            rough_orbit=place.rough_orbit,
        )
        ready = system | {"located": True}
        if orbit == "white" and len(curves.flux) > 1:
            night = _with_white_orbit(night, ready, sampling)
        analysis = Analysis(model="2d", planet=ready, nights=[night], sampling=sampling)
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
