"""What the simulations inject: the orbits, the spectra or the noise."""

from typing import Any

from kronspec.paper.names import label
from kronspec.paper.stored import Results
from kronspec.report.latex import escape, number, tabular

_LIMITS = {"independent": "0 (independent)", "common": r"$\infty$ (common mode)"}


def build(results: Results, part: str, design: dict[str, Any], cases: dict[str, Any]) -> str:
    planet = design["planet"]
    if part == "orbits":
        rows = [_drawn(name, planet[name], "uniform") for name in ("period", "a_rs", "b")]
    elif part == "spectra":
        rows = [_drawn("radius", planet["radius"], "uniform")]
        rows += [[label(k), f"0 or {number(planet[k])}", "even odds"] for k in ("slope", "k")]
    else:
        rows = [_drawn(name, limits, "log-uniform") for name, limits in design["noise"].items()]
        for name, case in cases.items():
            row = _drawn("l_wavelength", case["l_wavelength"], "log-uniform")
            rows.append([f"{row[0]}, Sim.~{escape(name)}", *row[1:]])
    return tabular("lll", [["Parameter", "Values", "Drawn"]], rows)


def _drawn(name: str, limits: list[float] | str, law: str) -> list[str]:
    if isinstance(limits, str):
        return [label(name), _LIMITS[limits], "fixed"]
    return [label(name), " to ".join(map(number, limits)), law]
