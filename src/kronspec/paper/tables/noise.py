"""The shared noise parameters of each night's 2D fit, and what they can be compared with."""

from typing import Any

from kronspec.paper.names import latex_of, title
from kronspec.paper.stored import Results
from kronspec.paper.tables import notes_for
from kronspec.report.latex import escape, interval, number, tabular
from kronspec.results.described import Described

_SCALES = {"h_CM": 1e6, "l_CM": 1, "l_t": 1, "h_HFS": 1e6, "l_HFS": 1}


def build(results: Results, nights: list[str]) -> str:
    blocks = []
    for night in nights:
        fits, rows = results.fits(night), []
        first = next(iter(fits.values()))
        data = escape(night) + " (simulated)" * first.simulated
        for analysis, fit in fits.items():
            cells = (credible(fit.summary["parameters"].get(k), s) for k, s in _SCALES.items())
            rows.append([data, escape(title(analysis)), *cells])
        if truth := first.summary.get("truth", {}).get(night):
            injected = truth["injected"]
            cells = (number(s * injected[k]) if k in injected else "" for k, s in _SCALES.items())
            rows.append([data, "Injected", *cells])
        elif quoted := results.quoted()["noise"].get(night):
            rows.append([data, "2D GP, quoted", *(_quoted(quoted.get(k)) for k in _SCALES)])
        blocks.append(rows)
    known = {k: fit.described.get(k) or Described(name=k) for k in _SCALES}
    names = (latex_of(known[k], None if s == 1 else "ppm") for k, s in _SCALES.items())
    notes = notes_for({"scale": first.summary["scale"]})
    return tabular("llrrrrr", [["Data", "Analysis", *names]], *blocks, notes=notes)


def credible(parameter: dict[str, float] | None, scale: float = 1) -> str:
    """The median and the central 68% of an entry of summary.json."""
    if parameter is None:
        return ""
    low, median, high = (scale * parameter[key] for key in ("q16", "q50", "q84"))
    return interval(median, median - low, high - median)


def _quoted(value: dict[str, Any] | None) -> str:
    if value is None:
        return ""
    if "above" in value:
        return rf"$>{number(value['above'])}$ (99\%)"
    return interval(value["median"], value["minus"], value["plus"])
