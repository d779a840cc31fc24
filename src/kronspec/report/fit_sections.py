"""The parts of a fit's report, as HTML."""

import base64
import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kronspec.checks.concerns import remarks_for, warnings_for
from kronspec.checks.described import Described
from kronspec.checks.elements import Elements, elements_in, prior_of
from kronspec.checks.stored import StoredFit
from kronspec.report.curve_plot import MOST, draw_fit, some_channels
from kronspec.report.grid_plot import draw_grids
from kronspec.report.posterior_plot import COLUMNS, draw_priors, draw_traces
from kronspec.report.spectrum_plot import draw_spectrum
from kronspec.report.style import caveats, mark, styled
from kronspec.report.templates import render

_MOST_ROWS = 100  # for one parameter
_EXAMPLES = 6  # channels that are drawn as curves below the images


def heading(fit: StoredFit) -> str:
    """What was fitted, and every reason for doubt."""
    return render("heading", fit.summary, caveats(fit.summary), warnings_for(fit), remarks_for(fit))


def spectrum(fit: StoredFit) -> str:
    if "retrieval" not in fit.summary:
        return render("retrieval", None, "")
    draw = partial(draw_spectrum, spectrum=fit.spectrum, summary=fit.summary)
    return render("retrieval", fit.summary["retrieval"], _image(fit, 4, draw))


def light_curves(fit: StoredFit) -> str:
    images = {}
    for night, curves in fit.nights().items():
        grids, curves = None, curves.assign(sigma=("wavelength", fit.sigma(night)))
        if curves.sizes["wavelength"] > MOST:
            grids = _image(fit, 5.6, partial(draw_grids, curves=curves, sigma=fit.sigma(night)))
            curves = some_channels(curves, _EXAMPLES)
        draw = partial(draw_fit, curves=curves, sigma=curves["sigma"].values)
        images[night] = grids, _image(fit, 2.5 + 0.3 * curves.sizes["wavelength"], draw)
    return render("light_curves", images)


def traces(fit: StoredFit) -> str:
    if fit.summary.get("method") == "laplace":
        return render("no_sampling", fit.summary)
    posterior = fit.groups["posterior"]
    draw = partial(draw_traces, posterior=posterior, summary=fit.summary)
    return render("sampling", fit.summary, posterior.attrs.get("thinned_by"), _image(fit, 5, draw))


def priors(fit: StoredFit) -> str:
    """A figure for each data set, after one for what they share."""
    owners: dict[str, dict[str, Elements]] = {}
    for name, elements in elements_in(fit.summary).items():
        owner = _described(fit, name).dataset if len(fit.nights()) > 1 else ""
        owners.setdefault(owner, {})[name] = elements
    images = {}
    for owner, own in sorted(owners.items(), key=lambda item: bool(item[0])):
        draw = partial(draw_priors, fit=fit, variables=own, prefix=owner and f"{owner}_")
        images[owner] = _image(fit, 0.3 + 1.6 * math.ceil(len(own) / COLUMNS), draw)
    return render("priors", images)


def parameters(fit: StoredFit) -> str:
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


SECTIONS = heading, spectrum, light_curves, traces, priors, parameters


def _described(fit: StoredFit, name: str) -> Described:
    return fit.described.get(name) or Described(name=name)  # one added in PyMC


def _typical(elements: Elements) -> tuple[dict[str, Any], Any]:
    """The median over the channels of each statistic and of the prior; the worst R-hat and ESS."""
    row = {key: np.median(elements[key]) for key in ("mean", "sd", "q16", "q50", "q84")}
    for key, worst in (("rhat", np.fmax), ("ess_bulk", np.fmin)):
        row[key] = None if np.isnan(value := worst.reduce(elements[key])) else value
    return row, elements.prior and (elements.prior[0], *np.median(elements.prior[1:], axis=1))


def _image(fit: StoredFit, height: float, draw: Callable[[Figure], None]) -> str:
    buffer = io.BytesIO()
    with styled(7.5, height) as figure:
        draw(figure)
        mark(figure, fit.summary)
        figure.savefig(buffer, format="png", dpi=120, pil_kwargs={"compress_level": 3})
    return base64.b64encode(buffer.getvalue()).decode()
