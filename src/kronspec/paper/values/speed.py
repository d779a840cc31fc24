"""What the text says of run times. These values alone differ between two runs on one machine."""

import numpy as np

from kronspec.paper.stored import Results
from kronspec.report.latex import Values, escape, fixed, number
from kronspec.results.stored import StoredFit


def values(results: Results, headline: StoredFit) -> Values:
    gradient, sampling = results.record("benchmark/gradient"), results.record("benchmark/sampling")
    yield "quoted/hours", " to ".join(map(number, results.quoted()["hours"]))
    yield "time/fit", fixed(headline.summary["seconds"], 0)
    for name in ("baseline_ms", "tuned_ms", "ratio"):
        yield f"time/{name}", number(gradient[name], 2)
    yield "time/loglike_error", number(gradient["loglike_error"], 1)
    yield "time/ess", number(sampling["measured"]["ess_per_second"], 2)
    yield "time/ess_estimate", number(sampling["estimated"]["paper_method_ess_per_second"], 2)
    seconds = results.table("simulations/summary")
    yield "time/simulation_fit", number(seconds["cpu_seconds"].sum() / seconds["datasets"].sum(), 2)

    table = results.table("benchmark/scaling")
    machine = next(iter(table.meta["by_exposures"].values()))["machine"]
    device = machine.get("device", "cpu")
    yield "time/processor", escape(machine["processor"] if device == "cpu" else device)
    yield "time/ran", str(np.count_nonzero(table["status"] != "too large"))
    yield "time/agreeing", str(np.count_nonzero(table["status"] == "agrees"))
    size = table["channels"] * table["exposures"]
    largest = table[(size == size.max()) & (table["task"] == "gradient")]
    yield "time/largest", rf"${largest['channels'][0]}\times{largest['exposures'][0]}$"
    for row in largest:
        if row["method"] in ("kronecker", "tuned"):
            yield f"time/largest/{row['method']}", number(row["ms"], 2)
