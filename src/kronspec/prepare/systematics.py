"""What ``--systematics auto`` chooses for a data set. docs/systematics.md gives the reasons."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves, hst
from kronspec.data.findings import Topic
from kronspec.data.trimming import trimmed
from kronspec.model.components import OrbitPolynomial
from kronspec.prepare.coverage import Coverage, coverage_of
from kronspec.prepare.curves import in_days
from kronspec.prepare.observation import Observation
from kronspec.prepare.regressors import select_regressors
from kronspec.prepare.transit_search import Passage
from kronspec.spec.fit import DataSpec, FitSpec
from kronspec.spec.systematics import FIRST_EXPOSURE, FIRST_ORBIT

_WEBB = ("miri", "nirspec", "niriss", "nircam")
_INFRARED, _THERMAL, _MID_INFRARED = 10_500.0, 26_000.0, 55_000.0  # Å: beyond CCDs, K band, NIRSpec
_SETTLING = 30.0  # minutes
_SLOWEST_RAMP = 120.0  # minutes. In a long visit, a slower one would take the phase curve's place
_SPANNED = 0.05  # of a curve's variance that the user's regressors may leave
_SLIPS = np.linspace(-0.3, 0.3, 25)  # turns a day. Their columns may take another period for HST
_POINTING = re.compile(r"centroid|width|fwhm|jitter|drift(?!mask)|shift|^v[23]_")


def choose_systematics(spec: FitSpec, observation: Observation) -> Observation:
    """Return it with its ``systematics``, ``trim`` and ``regressors`` chosen, and trimmed."""
    options, curves, period = observation.options, observation.curves, spec.period
    coverage = coverage_of(spec, observation)
    event, is_long = coverage.nearest, bool(coverage.transits and coverage.eclipses)
    events = [*coverage.transits, *coverage.eclipses] if is_long else [event]
    is_automatic, flags = "auto" in options.systematics, []
    terms = [term for term in options.systematics if term not in ("auto", "none")]
    trim, regressors = options.trim, list(options.regressors)
    if trim == ["auto"] or (is_automatic and not trim):
        trim = _usual_trim(in_days(curves, period), min(events, key=lambda own: own.middle))
        curves = trimmed(curves, trim, period)
        if trim:
            flags.append(f"--trim {','.join(trim)}")
    if is_automatic and (added := _usual_terms(in_days(curves, period), options)):
        terms += [term for term in added if _kind(term) not in map(_kind, terms)]
        flags.append(f"--systematics {','.join(map(_kind, terms))}")
    if hst.has_scans(curves) and ("scan" in map(_kind, terms) or hst.SCAN in regressors):
        curves = hst.levelled(curves)
    observatory = _observatory(curves)
    if is_automatic and observatory:
        taken, days = (*regressors, *options.gp_inputs), in_days(curves, period)
        names = [n for n in curves.regressors if _POINTING.search(n.lower()) and n not in taken]
        baseline = [*_columns(days, taken), *_known_curves(days, list(map(_kind, terms)))]
        if is_long:
            baseline += _planet_curves(days.time, events, period)
        if selected := select_regressors(days, event, names, baseline):
            regressors += selected
            flags.append(f"--regressors {','.join(selected)}")
    observation = observation.with_curves(curves, Topic.SYSTEMATICS)
    if is_long and "exponential_ramp" in map(_kind, terms):
        priors = {"settling_time": _settling_prior(coverage)} | observation.priors
        observation = replace(observation, priors=priors)
    if flags:
        reason = f"is from {observatory}" if observatory else "has two directions of scan"
        observation = observation.noting(
            Topic.SYSTEMATICS,
            f"{curves.name} {reason}, so the fit chose {' '.join(flags)}. --systematics none "
            "undoes all that, and --trim none the trimming.",
        )
    return observation.choosing(
        systematics=terms or ["none"], trim=trim or ["none"], regressors=regressors
    )


def _settling_prior(coverage: Coverage) -> dict[str, list[float]]:
    cadence = 1440 * float(np.median(np.diff(coverage.time)))
    return {"log_uniform": [round(np.clip(cadence, 5, _SLOWEST_RAMP / 2).item(), 1), _SLOWEST_RAMP]}


def _planet_curves(time: NDArray, events: list[Passage], period: float) -> list[NDArray]:
    """Return curves that roughly span a phase curve and its events, so that no regressor need."""
    angles = 2 * np.pi * np.outer([1, 2], time) / period
    dips = [1.0 * (np.abs(time - own.middle) < 0.45 * own.duration) for own in events]
    return [*np.cos(angles), *np.sin(angles), *dips]


def _kind(term: Any) -> str:
    if isinstance(term, Mapping):
        return str(term["kind"])
    return term if isinstance(term, str) else term.kind()


def _observatory(curves: LightCurves) -> str:
    if hst.ORBIT in curves.regressors:
        return "HST"
    thermal = not curves.instrument and curves.wavelength[-1] > _THERMAL
    return "JWST" if curves.instrument in _WEBB or thermal else ""


def _is_miri(curves: LightCurves) -> bool:
    unnamed = not curves.instrument and np.median(curves.wavelength) > _MID_INFRARED
    return bool(unnamed or curves.instrument == "miri")


def _usual_trim(curves: LightCurves, event: Passage) -> list[str]:
    """Never the last of the baseline before the event."""
    before = curves.time < event.middle - event.duration / 2
    if hst.ORBIT in curves.regressors:
        orbit = curves.regressors[hst.ORBIT]
        each = np.median(np.unique(orbit, return_counts=True)[1])
        spare = orbit[0] == 0 and np.sum(before & (orbit > 0)) >= max(3, each / 2)
        is_dropped = {FIRST_ORBIT: spare, FIRST_EXPOSURE: each > 3}
        return [name for name in is_dropped if is_dropped[name]]
    spare = before.any() and 1440 * np.ptp(curves.time[before]) > 2 * _SETTLING
    return [f"{_SETTLING:g}min"] if spare and _is_miri(curves) else []


def _usual_terms(curves: LightCurves, entry: DataSpec) -> list[Any]:
    """Less those that the user's regressors can imitate."""
    own = _columns(curves, (*entry.regressors, *entry.gp_inputs))
    design = np.column_stack([np.ones(len(curves.time)), curves.time, *own])

    def is_new(shape: NDArray) -> bool:
        left = shape - design @ np.linalg.lstsq(design, shape)[0]
        return not own or bool(left.var() > _SPANNED * shape.var())

    terms: list[Any] = []
    if hst.ORBIT in curves.regressors and np.median(curves.wavelength) < _INFRARED:
        clocks = (_known_curves(_slipped(curves, slip), ["orbit_polynomial"]) for slip in _SLIPS)
        shapes = list(zip(*clocks, strict=True))
        degrees = [n for n, versions in enumerate(shapes, start=1) if all(map(is_new, versions))]
        some = {"kind": "orbit_polynomial", "degrees": degrees}
        if degrees:
            terms = ["orbit_polynomial" if len(degrees) == len(shapes) else some]
    if hst.ORBIT in curves.regressors and _has_traps(curves):
        are_new = map(is_new, _known_curves(curves, ["hst_ramp"])[:3])
        terms = ["hst_ramp"] if all(are_new) else []
    if _is_miri(curves):
        are_new = map(is_new, _known_curves(curves, ["exponential_ramp"]))
        terms = ["exponential_ramp"] if all(are_new) else []
    if hst.has_scans(curves) and is_new(curves.regressors[hst.SCAN]):
        terms.append("scan")
    return terms


def _slipped(curves: LightCurves, slip: float) -> LightCurves:
    phase = curves.regressors[hst.PHASE] + slip * (curves.time - curves.time[0])
    return replace(curves, regressors=curves.regressors | {hst.PHASE: phase})


def _has_traps(curves: LightCurves) -> bool:
    """WFC3's infrared detector has. Its G102 starts at 0.8 µm, and its ultraviolet one is a CCD."""
    if curves.instrument:
        return curves.instrument == "wfc3" and curves.wavelength[0] > 7000
    return bool(np.median(curves.wavelength) >= _INFRARED)


def _known_curves(curves: LightCurves, kinds: list[str]) -> list[NDArray]:
    """Curves in time that span what these components can do."""
    clock, since, found = hst.clock_of(curves), curves.time - curves.time[0], []
    if "hst_ramp" in kinds:
        found += [np.exp(-clock[hst.MINUTES] / minutes) for minutes in (3, 6, 12)]
        found += [found[1] * (clock[hst.ORBIT] == 0)]
    if "orbit_polynomial" in kinds:
        found += OrbitPolynomial().shapes({}, curves).values()
    if "exponential_ramp" in kinds:
        found += [np.exp(-since / (share * since[-1])) for share in (0.03, 0.07, 0.15)]
    return found + _columns(curves, [hst.SCAN] if "scan" in kinds else [])


def _columns(curves: LightCurves, names: Any) -> list[NDArray]:
    """A name that they lack is refused later."""
    return [curves.regressors[name] for name in names if name in curves.regressors]
