import numpy as np
import pytest

from kronspec import KronspecError
from kronspec.paper.studies.scaling.efficiency import sampling_efficiency
from kronspec.paper.studies.scaling.grid import time_row
from kronspec.paper.studies.scaling.methods import Cell


def test_methods_agree_with_tinygp_and_a_size_that_does_not_fit_is_marked():
    table = time_row([2], 8, ["kronecker", "tinygp"], dense_memory_mb=100)
    assert table["status"].tolist() == ["agrees"] * 4
    assert table["task"].tolist() == ["value", "value", "gradient", "gradient"]
    assert table["buffers_mb"][1] > 8 * 16**2 / 1e6  # at least the covariance

    skipped = time_row([64], 8, ["dense"], dense_memory_mb=1)
    assert skipped["status"].tolist() == ["too large"] * 2
    assert np.isnan(skipped["ms"]).all()


@pytest.mark.parametrize("fault", ["value", "gradient"])
def test_a_wrong_method_stops_the_benchmark_unless_it_is_an_outside_one(monkeypatch, fault):
    def likelihood(cell, method):
        wrong = 0.0 if method == "kronecker" else 1e-3
        shift = 1.0 if fault == "value" else -cell.parameters["l_t"]
        return lambda p, r: (
            sum(x.sum() for x in p.values())
            + r.sum()
            + wrong * (shift + (fault == "gradient") * p["l_t"])
        )

    monkeypatch.setattr(Cell, "likelihood", likelihood)
    with pytest.raises(KronspecError, match="tuned at 2 × 8: differs from kronecker"):
        time_row([2], 8, ["kronecker", "tuned"], dense_memory_mb=100)
    table = time_row([2], 8, ["kronecker", "luas"], dense_memory_mb=100)
    assert table["status"][1::2].tolist() == [
        "disagrees" if fault == "value" else "agrees",
        "disagrees",
    ]


def test_the_papers_rate_is_an_estimate_from_the_same_gradient_count():
    diagnostics = {"min_ess_bulk": 500, "gradient_evaluations": 100_000, "sampling_seconds": 25}
    fit = {"source": "published", "seconds": 50, "diagnostics": diagnostics}
    record = sampling_efficiency(fit, {"baseline_ms": 10, "tuned_ms": 0.25})
    assert record["measured"] == {"ess_per_second": 10, "ess_per_sampling_second": 20}
    assert record["estimated"]["paper_method_ess_per_second"] == 0.5
    assert "ESTIMATE" in record["estimated"]["basis"]
