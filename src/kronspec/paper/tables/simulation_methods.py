"""How each method's fits of the simulations were made, and how many needed NUTS."""

from kronspec.paper.names import title
from kronspec.paper.stored import Results
from kronspec.paper.tables import notes_for
from kronspec.report.latex import tabular

_NOISE = {
    "1d": (r"$h$, $l_t$, $\sigma$ in each channel", "$l_t$, $h/\\sigma$"),
    "hybrid": (r"one $h$, $l_t$, $\sigma$; independent channels", "$l_t$, $h/\\sigma$"),
    "2d": (r"one $h$, $l_t$, $l_\lambda$, $\sigma$", r"$l_t$, $h/\sigma$, $l_\lambda$"),
    "1d_cm": ("as 1D GP, after the common-mode correction", "$l_t$, $h/\\sigma$"),
    "2d_cm": (r"as 2D GP, with $l_\lambda$ at the top of its prior", "$l_t$, $h/\\sigma$"),
}
_COUNTS = {"datasets": "Fits", "handed_to_nuts": "Handed to NUTS", "unconverged": "Unconverged"}


def build(results: Results) -> str:
    summary = results.table("simulations/summary")
    rows = []
    for method in (method for method in _NOISE if method in summary["method"]):
        own = summary[summary["method"] == method]
        rows.append([title(method), *_NOISE[method], *(str(own[key].sum()) for key in _COUNTS)])
    header = ["Method", "Noise parameters", "Summed on a grid", *_COUNTS.values()]
    return tabular("lllrrr", [header], rows, notes=notes_for(summary.meta))
