"""Bringing what earlier releases stored to today's layout, in memory.

Both 7b09210 and 2a7c0f1 wrote format 1, with fewer fields than today's.
"""

from typing import Any

import numpy as np
import xarray as xr

from kronspec.data.findings import findings_in, stored_notes

_ALLOWED = "The errors allow for that."
_HARMLESS = {
    "h": dict.fromkeys(("lower", "both"), f"Those systematics may be absent. {_ALLOWED}"),
    "l": {
        "upper": f"Those systematics may be constant. {_ALLOWED}",
        "both": f"The data say little of that scale. {_ALLOWED}",
    },
    "shape": {
        "upper": "One length scale describes that noise.",
        "both": f"The data say little of that shape. {_ALLOWED}",
    },
}
_UNITS = {"T0": "d", "l_t": "d", "T_grad": "per hour", "l_CM": "Å", "l_HFS": "Å", "l_WSS": "Å"}
_PER_CHANNEL = ("depth", "c1", "c2", "F_oot", "T_grad", "h", "h_WSS", "sigma")
_TERMS = {
    "CM": ("common mode", "slow"),
    "WSS": ("wavelength-specific", "slow"),
    "systematics": ("systematics", "slow"),
    "HFS": ("high-frequency", "fast"),
}
_KERNELS = {
    "squared_exponential": "a squared-exponential",
    "matern52": "a Matérn-5/2",
    "matern32": "a Matérn-3/2",
    "exponential": "an exponential",
}
_LAWS = {
    "quadratic": ("quadratic", "Mandel & Agol 2002", "ApJ 580, L171"),
    "linear": ("linear", "Mandel & Agol 2002", "ApJ 580, L171"),
    "power2": ("power-2", "Hestroffer 1997", "A&A 327, 199"),
    "nonlinear": ("four-parameter", "Claret 2000", "A&A 363, 1081"),
}


def upgraded_summary(summary: dict[str, Any]) -> dict[str, Any]:
    """Return a summary.json of any release with all of today's fields."""
    if "described" not in summary:
        summary = _from_7b09210(summary)
    return summary if "findings" in summary else _from_2a7c0f1(summary)


def upgraded_curves(curves: xr.Dataset) -> xr.Dataset:
    """Return one data set's light curves with the label and the role of each term of the noise."""
    unlabelled = (name for name in _TERMS if name in curves and "role" not in curves[name].attrs)
    return curves.assign(
        {n: curves[n].assign_attrs(label=_TERMS[n][0], role=_TERMS[n][1]) for n in unlabelled}
    )


def are_of_one_fit(summary: dict[str, Any], posterior: xr.Dataset, depths: Any) -> bool:
    """7b09210 gave a fit no label, but its summary and its depths are the means of its draws."""
    means = [each.values.ravel() for each in posterior.mean(("chain", "draw")).values()]
    found = np.sort(np.concatenate(means))
    stated = np.sort([each["mean"] for each in summary["parameters"].values()])
    if stated.shape != found.shape or not np.allclose(stated, found, rtol=1e-8, atol=1e-14):
        return False
    return all(np.isclose(depth, found, rtol=1e-10, atol=0).any() for depth in depths)


def _from_7b09210(summary: dict[str, Any]) -> dict[str, Any]:
    """That release described no parameter, and gave the options of the first data set alone."""
    absent: dict[str, Any] = {"priors": {}, "model": {}, "notes": [], "missing": 0, "events": []}
    summary = absent | summary
    names = summary["nights"].split(" + ")
    fitted = (label.partition("[")[0] for label in summary["parameters"])
    parameters = dict.fromkeys([*summary["fixed"], *fitted, *summary["priors"]])
    shared = {"model": summary["model"], "notes": summary["notes"], "law": "quadratic"}
    shared |= {"components": [], "preparation": {}, "stellar_model": False, "wide": False}
    is_1d = summary["provenance"]["settings"]["model"] == "1d"
    return summary | {
        "described": {name: _described(name, names) for name in parameters},
        "datasets": [{"name": name, **shared} for name in names],
        "diagnostics": {"sampler": "metropolis" if is_1d else "nuts"} | summary["diagnostics"],
        "jeffreys": False,
    }


def _described(name: str, datasets: list[str]) -> dict[str, Any]:
    dataset = max((own for own in datasets if name.startswith(f"{own}_")), key=len, default="")
    name = name.removeprefix(f"{dataset}_")
    letter, group, per = name.partition("_")[0], "transit", "dataset"
    if letter in _HARMLESS or name in ("sigma", "error_scale"):
        group = "noise"
    elif letter in ("F", "T", "beta"):
        group = "baseline"
    if name in ("T0", "a_rs", "b"):
        per = "planet"
    elif name in _PER_CHANNEL:
        per = "channel"
    facts = {"unit": _UNITS.get(name, ""), "harmless": _HARMLESS.get(letter, {})}
    return facts | {"group": group, "dataset": dataset, "per": per}


def _from_2a7c0f1(summary: dict[str, Any]) -> dict[str, Any]:
    """That release had one spectrum, notes in place of findings, and no words for its model."""
    datasets, references, notes = [], {}, stored_notes(summary["notes"])
    for entry in summary["datasets"]:
        prefix = f"{entry['name']}_" if len(summary["datasets"]) > 1 else ""
        fitted = {name.removeprefix(prefix) for name in summary["described"]}
        law, citation, references[citation] = _LAWS[entry["law"]]
        words = {"law": f"{law} limb darkening ({citation})"} | _noise(entry["model"], fitted)
        datasets.append(entry | {"words": words})
    return (
        {"doubts": []}
        | summary
        | {
            "datasets": datasets,
            "references": references,
            "findings": [finding._asdict() for finding in findings_in(notes)],
            "spectra": ["depth"] if "retrieval" in summary else [],
        }
    )


def _noise(options: dict[str, Any], fitted: set[str]) -> dict[str, Any]:
    kernel = _KERNELS[options.get("kernel", "squared_exponential")]
    if "h_CM" not in fitted:
        return {"kernel": kernel, "slow": ["one term"], "fast": []}
    relation = "correlated" if "l_WSS" in fitted else "independent"
    is_shared = options.get("wss") == "shared"
    heights = "heights in proportion to their scatter" if is_shared else "a height for each"
    shape = "rational-quadratic" if "shape_HFS" in fitted else "squared-exponential"
    slow = [
        "a common mode that was squared-exponential in wavelength",
        f"a term that was {relation} between channels, with {heights}",
    ]
    return {"kernel": kernel, "slow": slow, "fast": [f"a term that was {shape} in wavelength"]}
