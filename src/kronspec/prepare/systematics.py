"""What ``--systematics auto`` chooses for a data set. docs/systematics.md gives the reasons."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves, hst
from kronspec.data.readers.tidy import noted
from kronspec.data.trimming import trimmed
from kronspec.model.components import OrbitPolynomial
from kronspec.prepare.curves import in_days
from kronspec.prepare.regressors import demanded
from kronspec.prepare.transit_search import Event
from kronspec.spec.fit import DataSpec
from kronspec.spec.systematics import FIRST_EXPOSURE, FIRST_ORBIT

log = logging.getLogger(__name__)

_WEBB = ("miri", "nirspec", "niriss", "nircam")
_INFRARED, _THERMAL, _MID_INFRARED = 10_500.0, 26_000.0, 55_000.0  # Å: beyond CCDs, K band, NIRSpec
_SETTLING = 30.0  # minutes
_SPANNED = 0.05  # of a curve's variance that the user's regressors may leave
_SLIPS = np.linspace(-0.3, 0.3, 25)  # turns a day. Their columns may take another period for HST
_POINTING = re.compile(r"centroid|width|fwhm|jitter|drift(?!mask)|shift|^v[23]_")


def settled(entry: DataSpec, event: Event, period: float) -> DataSpec:
    """With its ``systematics``, ``trim`` and ``regressors`` written out, and its curves to match.

    Args:
        event: as predicted, in days on the axis of the entry's curves.
    """
    curves, automatic = entry.curves, "auto" in entry.systematics
    terms = [term for term in entry.systematics if term not in ("auto", "none")]
    trim, regressors, chosen = entry.trim, list(entry.regressors), []
    if trim == ["auto"] or (automatic and not trim):
        trim = _usual_trim(in_days(curves, period), event)
        curves = trimmed(curves, trim, period)
        chosen += [f"--trim {','.join(trim)}"] * bool(trim)
    added = _usual_terms(in_days(curves, period), entry) if automatic else []
    terms += [term for term in added if _kind(term) not in map(_kind, terms)]
    chosen += [f"--systematics {','.join(map(_kind, terms))}"] * bool(added)
    if hst.has_scans(curves) and ("scan" in map(_kind, terms) or hst.SCAN in regressors):
        curves = hst.levelled(curves)
    if automatic and (observatory := _observatory(curves)):
        taken = (*regressors, *entry.gp_inputs)
        columns = [name for name in curves.regressors if _POINTING.search(name.lower())]
        days = in_days(curves, period)
        baseline = [*_columns(days, taken), *_known_curves(days, list(map(_kind, terms)))]
        more = demanded(days, event, [name for name in columns if name not in taken], baseline)
        regressors += more
        chosen += [f"--regressors {','.join(more)}"] * bool(more)
    if chosen:
        observatory = _observatory(curves)
        seen = f"is from {observatory}" if observatory else "has two directions of scan"
        note = (
            f"{curves.name} {seen}, so the fit chose {' '.join(chosen)}. --systematics none undoes "
            "all that, and --trim none the trimming."
        )
        log.info("%s", note)
        curves = noted(curves, note)
    choices = {"systematics": terms or ["none"], "trim": trim or ["none"], "regressors": regressors}
    return entry.model_copy(update={"curves": curves, **choices})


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


def _usual_trim(curves: LightCurves, event: Event) -> list[str]:
    """Never the last of the baseline before the event."""
    before = curves.time < event.middle - event.duration / 2
    if hst.ORBIT in curves.regressors:
        orbit = curves.regressors[hst.ORBIT]
        each = np.median(np.unique(orbit, return_counts=True)[1])
        spare = orbit[0] == 0 and np.sum(before & (orbit > 0)) >= max(3, each / 2)
        return [FIRST_ORBIT] * bool(spare) + [FIRST_EXPOSURE] * bool(each > 3)
    spare = before.any() and 1440 * np.ptp(curves.time[before]) > 2 * _SETTLING
    return [f"{_SETTLING:g}min"] * bool(spare and _is_miri(curves))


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
        terms = ["orbit_polynomial" if len(degrees) == len(shapes) else some] * bool(degrees)
    if hst.ORBIT in curves.regressors and _has_traps(curves):
        terms = ["hst_ramp"] * all(map(is_new, _known_curves(curves, ["hst_ramp"])[:3]))
    if _is_miri(curves):
        terms = ["exponential_ramp"] * all(map(is_new, _known_curves(curves, ["exponential_ramp"])))
    return terms + ["scan"] * (hst.has_scans(curves) and is_new(curves.regressors[hst.SCAN]))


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
    return found + _columns(curves, [hst.SCAN] * ("scan" in kinds))


def _columns(curves: LightCurves, names: Any) -> list[NDArray]:
    """A name that they lack is refused later."""
    return [curves.regressors[name] for name in names if name in curves.regressors]
