"""The priors of each night's 1D and 2D fits, and what the other analyses change."""

from typing import Any

import numpy as np

from kronspec.paper.names import latex_of, title
from kronspec.paper.stored import Results
from kronspec.paper.tables import notes_for
from kronspec.report.latex import escape, number, span, tabular
from kronspec.results.stored import StoredFit

_LAWS = {"uniform": r"\mathcal{U}", "log_uniform": r"\log\mathcal{U}", "normal": r"\mathcal{N}"}
_BASES = ("2d", "white", "1d")


def build(results: Results, nights: list[str]) -> str:
    fits = {night: results.fits(night) for night in nights}
    base = {night: _base(own) for night, own in fits.items()}
    described = {
        n: x for own in fits.values() for f in own.values() for n, x in f.described.items()
    }
    found = dict.fromkeys(name for priors in base.values() for name in priors)
    groups = list(dict.fromkeys(parameter.group for parameter in described.values()))

    def label(name: str) -> str:
        return latex_of(described[name])

    names = sorted(found, key=lambda name: groups.index(described[name].group))
    rows = [[label(n), *(base[night].get(n, "") for night in nights)] for n in names]
    changes = []
    for analysis in dict.fromkeys(name for own in fits.values() for name in own):
        changed = {
            night: _changes(own[analysis], night, base[night])
            for night, own in fits.items()
            if analysis in own
        }
        if keys := dict.fromkeys(name for own in changed.values() for name in own):
            heading = rf"\emph{{{escape(title(analysis))}}}"
            changes.append([span(len(nights) + 1, heading, "@{}l")])
            for name in keys:
                cells = (changed.get(night, {}).get(name, "") for night in nights)
                changes.append([label(name), *cells])
    first = [next(iter(own.values())) for own in fits.values()]
    header = [escape(n) + " (simulated)" * f.simulated for n, f in zip(nights, first, strict=True)]
    notes = notes_for({"scale": first[0].summary["scale"]})
    return tabular("l" * (len(nights) + 1), [["Parameter", *header]], rows, changes, notes=notes)


def _base(fits: dict[str, StoredFit]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in (name for name in _BASES if name in fits):
        found = _priors(fits[name]) | found
    return found


def _changes(fit: StoredFit, night: str, base: dict[str, str]) -> dict[str, str]:
    """A prior counts as changed if the config changes it, or if another night's fit supplies it."""
    own, specs = _priors(fit), fit.settings["priors"][night]
    removed = {name: "none" for name, spec in specs.items() if spec is None and name in base}
    same_grid = not fit.settings["mask_transit"]
    return removed | {
        name: text
        for name, text in own.items()
        if text != base.get(name)
        and (same_grid or "grid_scale" not in specs.get(name, ["grid_scale"]))
    }


def _priors(fit: StoredFit) -> dict[str, str]:
    """As fitted. A fit that did not store them gives those of its config."""
    (specs,) = fit.settings["priors"].values()
    specs = {name: spec for name, spec in specs.items() if name in fit.described}
    stored = fit.summary.get("priors") or {name: spec for name, spec in specs.items() if spec}
    return {name: _written(spec) for name, spec in stored.items()} | {
        name: _written(spec)
        for name, spec in specs.items()
        if spec and spec.keys() & {"about_model", "fixed"}
    }


def _written(spec: dict[str, Any]) -> str:
    ((kind, value),) = spec.items()
    if kind == "fixed":
        return f"fixed at {number(value)}"
    if kind == "about_model":
        return rf"$\mathcal{{N}}(\mathrm{{model}}, {number(value)})$"
    if kind == "grid_scale":
        low, high = map(number, value)
        return rf"$\log\mathcal{{U}}({low}\,\mathrm{{step}}, {high}\,\mathrm{{range}})$"
    a, b = (
        number(float(np.mean(x)), 6 if kind == "normal" and i == 0 else 3)
        for i, x in enumerate(value)
    )
    return f"${_LAWS[kind]}({a}, {b})$"
