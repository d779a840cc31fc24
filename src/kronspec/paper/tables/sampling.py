"""How each fit was sampled, and whether it converged."""

from kronspec.paper.names import title
from kronspec.paper.stored import Results
from kronspec.paper.tables import notes_for
from kronspec.report.latex import escape, fixed, tabular
from kronspec.results.stored import StoredFit

_HEADER = ["Data", "Analysis", "Sampler", "Params.", "Draws", r"Max.\ $\hat R$"]
_HEADER += [r"Min.\ ESS", "Div.", "Converged"]
_SAMPLERS = {"blocked": "Blocked", "nuts": "NUTS", "metropolis": "Metropolis"}


def build(results: Results, groups: list[str]) -> str:
    fits = [results.fits(group) for group in groups]
    blocks = [[_row(name, fit) for name, fit in own.items()] for own in fits]
    notes = notes_for({"scale": next(iter(fits[0].values())).summary["scale"]})
    return tabular("lllrrrrrl", [_HEADER], *blocks, notes=notes)


def _row(analysis: str, fit: StoredFit) -> list[str]:
    summary, checks = fit.summary, fit.summary["diagnostics"]
    joint = len(fit.settings["priors"]) > 1
    return [
        ("Joint" if joint else escape(summary["nights"])) + " (simulated)" * fit.simulated,
        escape(title(analysis)),
        _SAMPLERS[checks.get("sampler", "metropolis" if fit.settings["model"] == "1d" else "nuts")],
        str(len(summary["parameters"])),
        rf"${fit.groups['posterior'].sizes['chain']}\times{checks['draws']}$",
        fixed(checks["max_rhat"], 3),
        fixed(checks["min_ess_bulk"], 0),
        str(checks["divergences"]),
        "yes" if checks["converged"] else r"\textbf{no}",
    ]
