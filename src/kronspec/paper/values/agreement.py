"""Where our results agree with the paper's, and where they do not."""

import numpy as np

from kronspec.paper.names import symbol, title
from kronspec.paper.stored import Results
from kronspec.report.latex import Values, escape, fixed, listed

SHIFT, STRETCH, TENSION = 1.0, 0.2, 3.0  # beyond these, a value counts as a disagreement
_METRICS = {
    "sigma": "mean error of ${}$",
    "zvar": "Z variance of ${}$",
    "chi2r": r"mean $\chi^2_r$",
}


def values(results: Results) -> Values:
    yield "limit/shift", rf"{SHIFT:g}$\sigma$"
    yield "limit/stretch", rf"{100 * STRETCH:g}\%"
    yield "limit/tension", f"{TENSION:g}"
    yield from _retrievals(results)
    yield from _simulations(results)
    yield from _potassium(results)


def _retrievals(results: Results) -> Values:
    rows = [
        row
        for row in results.table("tables/reproduction")
        if row["status"] == "computed" and row["quantity"] != "chi2r"
    ]
    two_d = [row for row in rows if row["analysis"].startswith("2d")]
    yield "real/any", bool(two_d)
    if not two_d:
        return
    yield "real/nights", listed(dict.fromkeys(escape(row["night"]) for row in two_d))
    yield "real/2d/count", str(len(two_d))
    yield "real/2d/shift", _at_most(max(abs(row["difference_sigma"]) for row in two_d), 2)
    yield "real/2d/stretch", _at_most(100 * max(abs(row["error_ratio"] - 1) for row in two_d), 0)
    differing = []
    for row in rows:
        where = f"${symbol(row['quantity'])}$ of ``{escape(title(row['analysis']))}''"
        where += f" for {escape(row['night'])}"
        if abs(shift := row["difference_sigma"]) > SHIFT:
            side = "higher" if shift > 0 else "lower"
            differing.append(rf"{where} is {fixed(abs(shift), 1)}$\sigma$ {side}")
        if abs(stretch := row["error_ratio"] - 1) > STRETCH:
            side = "larger" if stretch > 0 else "smaller"
            differing.append(rf"the error on {where} is {fixed(100 * abs(stretch), 0)}\% {side}")
    yield "real/agrees", not differing
    yield "real/differences", listed(differing, "; ")


def _simulations(results: Results) -> Values:
    rows = [row for row in results.table("simulations/comparison") if np.isfinite(row["tension"])]
    far = [row for row in rows if abs(row["tension"]) > TENSION]
    yield "sim/compared", str(len(rows))
    yield "sim/agreeing", str(len(rows) - len(far))
    yield "sim/agrees", not far
    worst = []
    for row in sorted(far, key=lambda row: -abs(row["tension"]))[:3]:
        kind, feature = row["metric"].split("_")
        metric = _METRICS[kind] if kind == "chi2r" else _METRICS[kind].format(symbol(feature))
        worst.append(
            f"the {metric} of the {title(row['method'])} method in Simulation~{row['simulation']} "
            f"({fixed(row['ratio'], 2)} times the quoted value)"
        )
    yield "sim/differences", listed(worst, "; ")


def _potassium(results: Results) -> Values:
    table = results.table("tables/potassium")
    ours = [r for r in table if r["status"] == "computed" and r["spectrum"] == "sing2015_stis"]
    yield "stis/computed", bool(ours)
    if ours:
        yield "stis/significance", fixed(ours[0]["significance"], 1)
    quoted = table[table["status"] == "quoted"]["significance"]
    yield "quoted/stis/original", fixed(quoted[0], 1)
    yield "quoted/stis/reanalysis", fixed(quoted[-1], 1)


def _at_most(value: float, decimals: int) -> str:
    """Rounded up, so that "within" stays true."""
    return fixed(np.ceil(value * 10**decimals) / 10**decimals, decimals)
