"""Effective samples per second of a fit, and an estimate for the paper's method."""

from typing import Any


def sampling_efficiency(fit: dict[str, Any], gradient: dict[str, Any]) -> dict[str, Any]:
    """From a fit's summary.json and the gradient benchmark's record."""
    diagnostics = fit["diagnostics"]
    ess, gradients = diagnostics["min_ess_bulk"], diagnostics["gradient_evaluations"]
    seconds = {name: gradients * gradient[f"{name}_ms"] / 1e3 for name in ("baseline", "tuned")}
    device = gradient.get("machine", {}).get("device", "cpu")
    return {
        "source": fit["source"],
        "min_ess_bulk": ess,
        "gradient_evaluations": gradients,
        "measured": {
            "ess_per_second": ess / fit["seconds"],
            "ess_per_sampling_second": ess / diagnostics["sampling_seconds"],
        },
        "estimated": {
            "basis": "ESTIMATE, not a run: this fit's gradient count, warm-up included, times "
            f"the measured cost of one gradient on {'one core' if device == 'cpu' else device}",
            "paper_method_ess_per_second": ess / seconds["baseline"],
            "tuned_ess_per_second": ess / seconds["tuned"],
        },
    }
