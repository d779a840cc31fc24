"""The manuscript's findings follow the results."""

import numpy as np
import pytest
import yaml
from astropy.table import Table
from conftest import ROOT

from kronspec import KronspecError
from kronspec.data.storage import write_table
from kronspec.paper import comparisons
from kronspec.paper.stored import Results
from kronspec.paper.tables.metrics import ks_limit
from kronspec.paper.values import agreement, simulations

PAPER = yaml.safe_load((ROOT / "workflow/quoted/fortune2024.yaml").read_bytes())
DESIGN = {"wavelength": {"channels": 16}, "time": {"exposures": 100}}


def agreement_with(folder, source, shift=0.0, stretch=1.0, tension=0.0):
    mean, sd = PAPER["retrievals"]["600B"]["2d"]["alpha"]
    retrieval = {"alpha": {"mean": mean + shift * sd, "sd": stretch * sd}}
    fits = {("600B", "2d"): {"source": source, "retrieval": retrieval}}
    for name, rows in {
        "reproduction": comparisons.reproduction(fits, {}, PAPER),
        "potassium": comparisons.potassium({}, PAPER),
    }.items():
        comparisons.write_comparison(folder / f"tables/{name}.ecsv", list(rows))
    row = {"simulation": 2, "method": "1d", "metric": "zvar_k", "ratio": 2.0, "tension": tension}
    write_table(folder / "simulations/comparison.ecsv", Table([row]))
    return dict(agreement.values(Results(folder.rglob("*.ecsv"))))


def test_agreement_is_claimed_only_when_it_holds(tmp_path):
    close = agreement_with(tmp_path, "published", shift=0.201)
    assert close["real/agrees"] and close["sim/agrees"]
    assert "0.21" in close["real/2d/shift"], "a bound is rounded up"

    far = agreement_with(tmp_path, "published", shift=-1.5, stretch=1.3, tension=4)
    assert not far["real/agrees"] and not far["sim/agrees"]
    assert r"{1.5}$\sigma$ lower" in far["real/differences"]
    assert r"{30}\% larger" in far["real/differences"]
    assert "1D GP method in Simulation~2" in far["sim/differences"]


def test_a_simulated_night_supports_no_comparison_with_the_paper(tmp_path):
    values = agreement_with(tmp_path, "simulated")
    assert {key: value for key, value in values.items() if "real/" in key} == {"real/any": False}


@pytest.mark.parametrize(("ks", "zvar"), [(0.03, 1.0), (0.08, 1.3), (0.03, 0.7)])
def test_calibration_is_claimed_only_when_it_holds(tmp_path, ks, zvar):
    row = {"simulation": 3, "datasets": 500, "handed_to_nuts": 0, "unconverged": 0, "ks": ks}
    row |= {"chi2r_mean": 1.0, "false_slope": np.nan}
    row |= {"zvar_radius": zvar, "zvar_slope": 1.0, "zvar_k": 1.0}
    meta = {"hosts_credit": "", "limb_darkening": ""}
    summary = Table([row | {"method": method} for method in ("1d", "2d")], meta=meta)
    write_table(tmp_path / "simulations/summary.ecsv", summary)
    write_table(tmp_path / "simulations/control.ecsv", Table([row]))
    values = dict(simulations.values(Results(tmp_path.rglob("*.ecsv")), DESIGN))
    assert ks_limit(500) == pytest.approx(0.072, abs=5e-4)  # the paper's limit
    assert values["sim/2d/passes"] is (ks < 0.072)
    assert (values["sim/2d/any_narrow"], values["sim/2d/any_wide"]) == (zvar > 1, zvar < 1)


def test_a_job_cannot_read_a_result_that_its_rule_does_not_list(tmp_path):
    write_table(tmp_path / "simulations/summary.ecsv", Table([{"a": 1}]))
    with pytest.raises(KronspecError, match="not an input"):
        Results([tmp_path / "simulations/control.ecsv"]).table("simulations/summary")
