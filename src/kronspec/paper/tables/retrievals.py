"""A night's retrievals: beside the paper's if it is real, and beside the truth if simulated."""

from typing import Any

from kronspec.paper.names import label, title
from kronspec.paper.stored import Results
from kronspec.paper.tables import notes_for
from kronspec.report.latex import escape, fixed, number, plus_minus, tabular


def build(results: Results, night: str) -> str:
    fits = results.fits(night)
    first = next(iter(fits.values()))
    found = dict.fromkeys(name for fit in fits.values() for name in fit.summary["retrieval"])
    names = [*(name for name in found if name not in ("chi2r", "mean_depth")), "chi2r"]
    quoted = {} if first.simulated else results.quoted()["retrievals"].get(night, {})

    def row(analysis: str, origin: str, values: dict[str, Any]) -> list[str]:
        cells = (_cell(name, values[name]) if name in values else "" for name in names)
        return [escape(title(analysis)), origin, *cells]

    blocks = []
    for analysis, fit in fits.items():
        origin = "ours (simulated data)" if fit.simulated else "ours"
        blocks.append([row(analysis, origin, fit.summary["retrieval"])])
        blocks[-1] += [row("", "quoted", quoted[analysis])] if analysis in quoted else []
    others = []
    for analysis in (name for name in quoted if name not in fits):
        others.append(row(analysis, "quoted", quoted[analysis]))
        if results.has(f"{(spectrum := f'spectra/{analysis}_{night}/summary')}.json"):
            others.append(row("", "our retrieval", results.record(spectrum).get("retrieval", {})))
    if truth := first.summary.get("truth", {}).get(night):
        others.append(row("Injected", "simulated data", truth["injected"]))
    if not quoted:
        blocks = [[line for block in blocks for line in block]]
    header = ["Analysis", "Source", *(label(name) for name in names)]
    notes = notes_for(first.summary)
    return tabular("ll" + "r" * len(names), [header], *blocks, others, notes=notes)


def _cell(name: str, value: Any) -> str:
    if isinstance(value, dict):
        return plus_minus(value["mean"], value["sd"])
    if isinstance(value, list):
        return plus_minus(*value)
    return fixed(value, 2) if name == "chi2r" else number(value)
