"""Tables that set our results beside the paper's, beside injected truth, and beside each other."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from astropy.table import MaskedColumn, Table

from kronspec.data.storage import write_table

Row = dict[str, Any]
Summaries = Mapping[tuple[str, str], dict[str, Any]]
"""summary.json by (night, analysis)."""

_COLUMNS = {
    "reproduction": "night analysis quantity status ours ours_sd paper paper_sd "
    "difference_sigma error_ratio",
    "recovery": "night analysis quantity source injected ours ours_sd z",
    "masked": "night analysis quantity source full_q50 masked_q50 difference_sigma",
    "potassium": "spectrum status source delta_k delta_k_sd significance",
}


def reproduction(
    fits: Summaries, spectra: Mapping[str, dict], paper: dict[str, Any]
) -> Iterator[Row]:
    """Real nights against the paper. Differences are in units of the paper's error."""
    for night, analyses in paper["retrievals"].items():
        if not any(key[0] == night and fit["source"] != "simulated" for key, fit in fits.items()):
            continue
        for analysis, quoted in analyses.items():
            ours = (fits.get((night, analysis)) or spectra.get(f"{analysis}_{night}", {})).get(
                "retrieval", {}
            )
            for quantity, value in quoted.items():
                row = {
                    "night": night,
                    "analysis": analysis,
                    "quantity": quantity,
                    "status": "quoted",
                }
                row |= (
                    {"paper": value}
                    if quantity == "chi2r"
                    else {"paper": value[0], "paper_sd": value[1]}
                )
                if quantity in ours and quantity == "chi2r":
                    row |= {"status": "computed", "ours": ours[quantity]}
                elif quantity in ours:
                    mean, sd = ours[quantity]["mean"], ours[quantity]["sd"]
                    row |= {"status": "computed", "ours": mean, "ours_sd": sd}
                    row |= {
                        "difference_sigma": (mean - value[0]) / value[1],
                        "error_ratio": sd / value[1],
                    }
                yield row


def recovery(fits: Summaries) -> Iterator[Row]:
    """Simulated nights against what was injected. The spectrum's χ² has its expectation there."""
    for (night, analysis), fit in fits.items():
        if truth := fit.get("truth", {}).get(night):
            base, injected = (
                {"night": night, "analysis": analysis, "source": "simulated"},
                truth["injected"],
            )
            for quantity, ours in (fit["parameters"] | fit.get("retrieval", {})).items():
                if quantity in injected:
                    z = truth["z"].get(quantity, (ours["mean"] - injected[quantity]) / ours["sd"])
                    values = {
                        "injected": injected[quantity],
                        "ours": ours["mean"],
                        "ours_sd": ours["sd"],
                    }
                    yield {**base, "quantity": quantity, **values, "z": z}
            if "spectrum_chi2" in truth:
                values = {"injected": truth["spectrum_dof"], "ours": truth["spectrum_chi2"]}
                yield {**base, "quantity": "spectrum_chi2", **values}


def masked(full: xr.Dataset, without_transit: xr.Dataset) -> Iterator[Row]:
    """The shared hyperparameters of two posteriors, compared in the logarithm.

    The two errors are added in quadrature, although the fits share the out-of-transit data.
    """
    labels = without_transit.attrs
    for name in (
        n for n in ("h_CM", "l_CM", "h_HFS", "l_HFS", "l_t") if n in full and n in without_transit
    ):
        a, b = np.log(full[name].values), np.log(without_transit[name].values)
        yield {
            "night": labels["nights"],
            "analysis": labels["analysis"],
            "source": labels["source"],
            "quantity": name,
            "full_q50": np.exp(np.median(a)),
            "masked_q50": np.exp(np.median(b)),
            "difference_sigma": (b.mean() - a.mean()) / np.hypot(a.std(), b.std()),
        }


def potassium(spectra: Mapping[str, dict], paper: dict[str, Any]) -> Iterator[Row]:
    """The K feature in each outside spectrum, beside the significances that the paper cites."""
    for name, spectrum in spectra.items():
        row = {"spectrum": name, "source": spectrum["credit"]}
        if "left_out" in spectrum:
            yield {**row, "status": "left out: not reachable"}
        elif k := spectrum["retrieval"].get("delta_k"):
            values = {
                "delta_k": k["mean"],
                "delta_k_sd": k["sd"],
                "significance": k["mean"] / k["sd"],
            }
            yield {**row, "status": "computed", **values}
    for quoted in paper["potassium"]:
        yield {"spectrum": "HST/STIS", "status": "quoted", **quoted}


def write_comparison(path: Path, rows: list[Row], **meta: Any) -> None:
    """Store as ECSV, with the columns of the table that the file is named for. Gaps are masked."""
    table = Table(meta=meta)
    for name in _COLUMNS[path.stem].split():
        values = [row.get(name, np.nan) for row in rows]
        values = [float(f"{v:.6g}") if isinstance(v, float) else v for v in values]
        table[name] = MaskedColumn(values, mask=[name not in row for row in rows])
    write_table(path, table)
