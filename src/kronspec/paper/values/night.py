"""What the text says of one night."""

import numpy as np
from astropy import units
from scipy import stats

from kronspec.paper.names import symbol, title
from kronspec.paper.stored import Results
from kronspec.paper.tables.noise import credible
from kronspec.report.latex import Values, escape, fixed, listed, number, plus_minus
from kronspec.results.residuals import neighbour_correlation
from kronspec.results.stored import StoredFit

SIGNIFICANT = 3.0  # σ
_SOURCES = {
    "published": "the light curves that the original authors released",
    "archive": "raw frames, which we reduced",
    "simulated": "simulated frames, which we reduced",
}


def values(results: Results, night: str) -> Values:
    fits = results.fits(night)
    for part in (_data(fits["2d"], night), _retrievals(fits), _noise(results, fits["2d"], night)):
        yield from ((f"{night}/{key}", value) for key, value in part)


def _data(fit: StoredFit, night: str) -> Values:
    summary, time = fit.summary, fit.datasets()[night]["time"].values
    edges = fit.spectrum.edges.to_value(units.AA)
    yield "simulated", fit.simulated
    yield "published", summary["source"] == "published"
    yield "source", _SOURCES.get(summary["source"], escape(summary["source"]))
    yield "credit", escape(summary["credit"].removeprefix(f"{night}: "))
    yield "channels", str(len(edges))
    yield "exposures", str(len(time))
    yield "range", rf"{fixed(edges.min(), 0)} to {fixed(edges.max(), 0)}\,\AA{{}}"
    yield "outliers", str(summary["outliers"])
    yield "parameters", str(len(summary["parameters"]))
    if truth := summary.get("truth", {}).get(night):
        chi2, freedom = truth["spectrum_chi2"], truth["spectrum_dof"]
        low, high = stats.chi2(freedom).interval(0.99)
        place = "below" if chi2 < low else "above" if chi2 > high else "inside"
        yield "truth/chi2", fixed(chi2, 1)
        yield "truth/interval", rf"{place} the 99\% interval, {fixed(low, 1)} to {fixed(high, 1)}"
        missed = {name: z for name, z in truth["z"].items() if abs(z) > SIGNIFICANT}
        yield "truth/recovered", not missed
        yield "truth/missed", _sigmas(missed)


def _retrievals(fits: dict[str, StoredFit]) -> Values:
    found = {name: f.summary["retrieval"] for name, f in fits.items() if "retrieval" in f.summary}
    main = {
        name: value for name, value in found["2d"].items() if name not in ("chi2r", "mean_depth")
    }
    for analysis, retrieval in found.items():
        for name in main:
            yield f"{analysis}/{name}", plus_minus(retrieval[name]["mean"], retrieval[name]["sd"])
    ratios = (
        f"{fixed(value['sd'] / found['1d'][name]['sd'], 1)} for ${symbol(name)}$"
        for name, value in main.items()
    )
    yield "error_ratios", listed(ratios)
    lines = {k: v["mean"] / v["sd"] for k, v in main.items() if k.startswith("delta_")}
    yield "has_lines", bool(lines)
    yield "lines", _sigmas(lines)
    yield "line_detected", any(z > SIGNIFICANT for z in lines.values())
    yield "rayleigh", abs(main["alpha"]["mean"] + 4) < 2 * main["alpha"]["sd"]
    yield "slope_sigma", fixed(abs(main["alpha"]["mean"]) / main["alpha"]["sd"], 1)
    shifts = {
        (analysis, name): abs(retrieval[name]["mean"] - value["mean"]) / retrieval[name]["sd"]
        for analysis, retrieval in found.items()
        for name, value in main.items()
        if analysis != "2d" and fits[analysis].settings["model"] == "2d"
    }
    yield "has_variants", bool(shifts)
    if shifts:
        analysis, name = worst = max(shifts, key=shifts.__getitem__)
        where = f"${symbol(name)}$ in ``{escape(title(analysis))}''"
        yield "variants/largest", rf"{fixed(shifts[worst], 1)}$\sigma$, for {where}"


def _noise(results: Results, fit: StoredFit, night: str) -> Values:
    parameters, curves = fit.summary["parameters"], fit.datasets()[night]
    for name in ("l_CM", "l_HFS"):
        if name in parameters:
            yield name, credible(parameters[name]) + r"\,\mbox{\AA}"
            yield f"{name}/above", number(parameters[name]["q01"], 2) + r"\,\mbox{\AA}"
    residuals = {"white": curves["white"], "with_hfs": curves["white"] + curves["HFS"]}
    for name, residual in residuals.items():
        for axis, along in enumerate(("channels", "exposures")):
            yield f"{name}/{along}", fixed(neighbour_correlation(residual.values, axis), 1)
    spectrum = fit.spectrum
    correlation = spectrum.covariance / np.outer(spectrum.depth_err, spectrum.depth_err)
    yield "correlation/ends", fixed(correlation[0, -1], 2)
    yield "correlation/neighbours", fixed(np.diag(correlation, 1).mean(), 2)
    masked = {
        row["quantity"]: row["difference_sigma"]
        for row in results.table("tables/masked")
        if row["night"] == night
    }
    moved = {name: z for name, z in masked.items() if abs(z) > SIGNIFICANT}
    yield "has_masked", bool(masked)
    yield "masked/agrees", not moved
    yield "masked/moved", _sigmas(moved)


def _sigmas(scores: dict[str, float]) -> str:
    return listed(rf"${symbol(name)}$ at {fixed(z, 1)}$\sigma$" for name, z in scores.items())
