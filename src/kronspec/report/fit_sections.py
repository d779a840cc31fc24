"""The parts of a fit's report, as HTML."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kronspec.data.spectrum_shape import shared_error
from kronspec.data.units import ShownUnit
from kronspec.report import dataset_plot, whole_orbit
from kronspec.report.comparison import draw_comparison, in_common_bins
from kronspec.report.correlation_plot import draw_correlation
from kronspec.report.methods import methods_of
from kronspec.report.pictures import Pictures
from kronspec.report.posterior_plot import COLUMNS, draw_priors, draw_traces
from kronspec.report.spectrum_plot import draw_spectrum
from kronspec.report.style import caveats
from kronspec.report.templates import render
from kronspec.report.white_plot import draw_white
from kronspec.results.concerns import harmless_bounds, remarks_for, verdict_for, warnings_for
from kronspec.results.described import Described
from kronspec.results.detrending import component_terms
from kronspec.results.elements import Elements, elements_in, prior_of
from kronspec.results.residuals import stated_errors
from kronspec.results.stored import StoredFit

_MOST_ROWS = 100  # for one parameter


def heading(fit: StoredFit, _: Pictures) -> str:
    """The verdict, and every reason for doubt."""
    verdict = verdict_for(fit, warnings := warnings_for(fit))
    return render("heading", fit.summary, caveats(fit.summary), verdict, warnings)


def spectrum(fit: StoredFit, pictures: Pictures) -> str:
    """Draw each of the fit's spectra."""
    drawn: dict[str, Any] = {}
    for name, own in fit.spectra.items():
        if own.meta.get("event") == "limb":  # They have a figure together.
            continue
        draw = partial(draw_spectrum, spectrum=own, summary=fit.summary_of(own), shape=True)
        drawn[name] = pictures.draw(f"spectrum {name}" if drawn else "spectrum", 4, draw)
    return render("spectrum", fit.summary.get("retrieval"), drawn, remarks_for(fit))


def comparisons(fit: StoredFit, pictures: Pictures) -> str:
    """Draw the first spectrum beside each of those that the user gave."""
    parts = []
    for name, theirs in pictures.compared.items():
        unit = ShownUnit.of(*(own.wavelength.to_value("AA") for own in (fit.spectrum, theirs)))
        draw = partial(draw_comparison, ours=fit.spectrum, theirs=theirs, name=name, unit=unit)
        common = in_common_bins(fit.spectrum, theirs)
        shared = common and shared_error(common.ours.covariance)
        picture = pictures.draw(f"comparison {Path(name).stem}", 4.5, draw)
        parts.append(render("comparison", name, theirs.meta, common, shared, picture))
    return "".join(parts)


def datasets(fit: StoredFit, pictures: Pictures) -> str:
    entries = {own["name"]: own for own in fit.summary["datasets"]}
    parts: list[str] = []
    unit = pictures.unit
    for name, curves in fit.datasets().items():
        sigma, suffix = fit.sigma(name), f" {name}" if len(fit.datasets()) > 1 else ""
        figures = {
            "light curves": (dataset_plot.curves_height(curves), dataset_plot.draw_curves),
            "terms": (dataset_plot.terms_height(curves), dataset_plot.draw_terms),
            "noise": (3.0, dataset_plot.draw_noise),
        }
        curves = curves.assign(sigma=("wavelength", sigma))
        drawn = {
            kind: pictures.draw(kind + suffix, height, partial(draw, curves=curves, unit=unit))
            for kind, (height, draw) in figures.items()
        }
        if len(sigma) > 1:
            draw = partial(draw_white, curves=curves)
            drawn["white"] = pictures.draw(f"white light curve{suffix}", 4.6, draw)
        facts = {"name": name, "shape": curves["flux"].shape, "stacked": dataset_plot.STACKED}
        facts |= {"terms": bool(component_terms(curves)), "first": not parts}
        facts["stated"] = stated_errors(curves) is not None
        parts.append(render("dataset", entries[name], facts, drawn))
    return "".join(parts)


def correlations(fit: StoredFit, pictures: Pictures) -> str:
    if "retrieval" not in fit.summary or len(fit.spectrum.depth) < 2:
        return ""
    draw = partial(draw_correlation, spectrum=fit.spectrum)
    return render("correlations", pictures.draw("correlation", 3.8, draw))


def methods(fit: StoredFit, _: Pictures) -> str:
    return render("methods", *methods_of(fit))


def traces(fit: StoredFit, pictures: Pictures) -> str:
    if fit.summary.get("method") == "laplace":
        return render("no_sampling", fit.summary)
    posterior = fit.groups["posterior"]
    picture = pictures.draw(
        "chains", 5, partial(draw_traces, posterior=posterior, summary=fit.summary)
    )
    return render("sampling", fit.summary, posterior.attrs.get("thinned_by"), picture)


def priors(fit: StoredFit, pictures: Pictures) -> str:
    """A figure for each data set, after one for what they share."""
    owners: dict[str, dict[str, Elements]] = {}
    for name, elements in elements_in(fit.summary).items():
        owner = _described(fit, name).dataset if len(fit.datasets()) > 1 else ""
        owners.setdefault(owner, {})[name] = elements
    drawn = {}
    for owner, own in sorted(owners.items(), key=lambda item: bool(item[0])):
        draw = partial(draw_priors, fit=fit, variables=own, prefix=owner and f"{owner}_")
        height = 0.3 + 1.6 * math.ceil(len(own) / COLUMNS)
        drawn[owner] = pictures.draw(f"priors {owner}", height, draw)
    return render("priors", drawn, harmless_bounds(fit))


def parameters(fit: StoredFit, _: Pictures) -> str:
    """A table for each component of each data set, after the planet's."""
    groups: dict[tuple[str, str], list] = {}
    shortened = False
    for name, elements in elements_in(fit.summary).items():
        own = _described(fit, name)
        rows = groups.setdefault((own.dataset, own.group), [])
        if len(elements.rows) > _MOST_ROWS:
            rows.append((f"{name}, median of {len(elements.rows)}", own, *_typical(elements)))
            shortened = True
        else:
            rows += [(k, own, row, prior_of(k, fit.summary)) for k, row in elements.rows.items()]
    tables = sorted(groups.items(), key=lambda item: bool(item[0][0]))
    return render("parameters", fit.summary, tables, shortened)


SECTIONS = (
    *(heading, spectrum, comparisons, whole_orbit.phase_curve, whole_orbit.limbs),
    *(datasets, correlations, methods, traces, priors, parameters),
)


def _described(fit: StoredFit, name: str) -> Described:
    return fit.described.get(name) or Described(name=name)  # one added in PyMC


def _typical(elements: Elements) -> tuple[dict[str, Any], Any]:
    """The median over the channels of each statistic and of the prior; the worst R-hat and ESS."""
    row = {key: np.median(elements[key]) for key in ("mean", "sd", "q16", "q50", "q84")}
    for key, worst in (("rhat", np.fmax), ("ess_bulk", np.fmin)):
        row[key] = None if np.isnan(value := worst.reduce(elements[key])) else value
    return row, elements.prior and (elements.prior[0], *np.median(elements.prior[1:], axis=1))
