"""The parts of a fit's report, as HTML. The notebook fit.ipynb puts them in order."""

import base64
import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from IPython.display import HTML
from matplotlib.figure import Figure

from kronspec.checks.concerns import prior_of, remarks_for, warnings_for
from kronspec.checks.described import Described
from kronspec.checks.stored import StoredFit
from kronspec.report.curve_plot import draw_fit
from kronspec.report.posterior_plot import COLUMNS, draw_priors, draw_traces
from kronspec.report.spectrum_plot import draw_spectrum
from kronspec.report.style import caveats, mark, styled
from kronspec.report.templates import render


def heading(fit: StoredFit) -> HTML:
    """What was fitted, and every reason for doubt."""
    return _html("heading", fit.summary, caveats(fit.summary), warnings_for(fit), remarks_for(fit))


def spectrum(fit: StoredFit) -> HTML:
    if "retrieval" not in fit.summary:
        return _html("retrieval", None, "")
    draw = partial(draw_spectrum, spectrum=fit.spectrum, summary=fit.summary)
    return _html("retrieval", fit.summary["retrieval"], _image(fit, 4, draw))


def light_curves(fit: StoredFit) -> HTML:
    images = {}
    for night, curves in fit.nights().items():
        count = curves.sizes["wavelength"]
        draw = partial(draw_fit, curves=curves, sigma=fit.sigma(night))
        images[night] = _image(fit, min(2.5 + 0.3 * count, 10), draw)
    return _html("images", images)


def traces(fit: StoredFit) -> HTML:
    if fit.summary.get("method") == "laplace":
        return _html("no_sampling", fit.summary)
    draw = partial(draw_traces, posterior=fit.groups["posterior"], summary=fit.summary)
    return _html("sampling", fit.summary, _image(fit, 6, draw))


def priors(fit: StoredFit) -> HTML:
    posterior = fit.groups["posterior"]
    draw = partial(draw_priors, fit=fit)
    height = 0.3 + 1.6 * math.ceil(len(posterior) / COLUMNS)
    return _html("images", {"Priors and posteriors": _image(fit, height, draw)})


def parameters(fit: StoredFit) -> HTML:
    """A table for each component of each data set, after the planet's."""
    groups: dict[tuple[str, str], list] = {}
    for label, found in fit.summary["parameters"].items():
        name = label.partition("[")[0]
        own = fit.described.get(name) or Described(name=name)  # one added in PyMC
        row = label, own, found, prior_of(label, fit.summary)
        groups.setdefault((own.dataset, own.group), []).append(row)
    return _html("parameters", fit.summary, sorted(groups.items(), key=lambda x: bool(x[0][0])))


def _html(macro: str, *arguments: Any) -> HTML:
    return HTML(render(macro, *arguments))


def _image(fit: StoredFit, height: float, draw: Callable[[Figure], None]) -> str:
    buffer = io.BytesIO()
    with styled(7.5, height) as figure:
        draw(figure)
        mark(figure, fit.summary)
        figure.savefig(buffer, format="png", dpi=120)
    return base64.b64encode(buffer.getvalue()).decode()
