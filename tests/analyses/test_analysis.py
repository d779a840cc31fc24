from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.analyses import FitSpec, run_fit
from kronspec.analyses.analysis import Analysis
from kronspec.data.posterior import GROUPS, read_posterior, write_posterior
from kronspec.inference import Fit, NotConvergedError
from kronspec.inference.diagnostics import Diagnostics
from kronspec.model.blocks import blocks_of
from kronspec.paper.comparisons import reproduction
from kronspec.paper.ephemeris import transit_time
from kronspec.paper.workflow.fits import spec_for
from kronspec.prepare import curves as prepare


def stored(**draws):
    posterior = xr.Dataset({k: (("chain", "draw"), [v]) for k, v in draws.items()})
    return dict.fromkeys(GROUPS, posterior)


@pytest.fixture
def planned(config, tmp_path):
    """The spec of one of the workflow's fits. Earlier fits are given as (draws, labels)."""

    def planned(curves, priors, depths="free", **earlier):
        curves.write(tmp_path / "night.nc")
        paths = {"curves": str(tmp_path / "night.nc")}
        for role, (draws, labels) in earlier.items():
            paths[role] = tmp_path / f"{role}.nc"
            write_posterior(paths[role], draws, {"source": "simulated", **labels})
        settings = {"model": "2d", "planet": config["planet"], "depths": depths}
        settings |= {"mask_transit": False, "scale": "standard", "sampling": {}}
        return spec_for(settings | {"priors": {"n": priors}}, {"n": paths}, 1)

    return planned


def test_every_kind_of_time_ends_up_counted_from_the_same_ephemeris(small_night, config, planned):
    curves, priors = small_night
    planet = config["planet"]
    later = replace(curves, time=curves.time + 0.3, time_zero=transit_time(planet, 5) - 0.3)
    assert_allclose(Analysis(planned(later, priors)).curves[0].time, curves.time, atol=1e-8)

    unanchored = replace(curves, time=curves.time - 0.002, time_zero=None)
    (anchored,) = Analysis(
        planned(unanchored, priors, anchor=(stored(T0=[-0.001, -0.003]), {}))
    ).curves
    assert_allclose(anchored.time, curves.time, atol=1e-8)
    assert anchored.time_zero == transit_time(planet)

    with pytest.raises(KronspecError, match="nearest transit is at"):
        Analysis(planned(replace(curves, time_zero=curves.time_zero + 1), priors))


def test_one_nights_orbit_becomes_the_next_ones_prior(small_night, config, planned):
    curves = replace(small_night[0], time_zero=transit_time(config["planet"], 5))
    covariance = np.array([[1e-10, 0, 0], [0, 0.01, -0.0008], [0, -0.0008, 1e-4]])
    t0, a_rs, b = (
        np.random.default_rng(0).multivariate_normal([1e-3, 8.3, 0.75], covariance, 20000).T
    )
    earlier = stored(T0=t0, a_rs=a_rs, b=b), {"time_zero": transit_time(config["planet"])}
    model = Analysis(planned(curves, config["priors"], orbit_prior=earlier)).model

    def orbit(z):
        return np.array([blocks_of(model)[0].values(z)[n] for n in ("T0", "a_rs", "b")])

    centre = orbit(np.zeros(3))
    root = np.column_stack([orbit(z) - centre for z in np.eye(3)])
    assert_allclose(centre, [1e-3, 8.3, 0.75], rtol=1e-3)
    assert_allclose((root @ root.T)[1:, 1:], covariance[1:, 1:], rtol=0.05)
    assert root[0, 0] == pytest.approx(np.hypot(1e-5, 5 * 4.7e-6), rel=0.02)
    assert_allclose(model.parameters["a_rs"].prior.spec["normal"], [8.3, 0.1], rtol=0.03)
    assert_allclose(model.parameters["l_CM"].prior.spec["log_uniform"], [600, 50 * 1800])


def test_the_direct_atmosphere_gives_the_injected_depths(small_night, config, planned, x64):
    curves, priors = small_night
    priors |= config["analyses"]["2d_direct"]["priors"]
    model = Analysis(planned(curves, priors, depths="atmosphere")).model
    depth = model.derived({k: np.asarray(v) for k, v in curves.truth.items()})["depth"]
    assert_allclose(depth, curves.truth["depth"])
    rayleigh = np.diff(np.sqrt(depth))[0] / np.diff(np.log(curves.wavelength))[0]
    assert rayleigh == pytest.approx(-0.0063, abs=5e-5)  # the paper's m for α = −4


def test_the_common_mode_correction_removes_what_all_channels_share(small_night):
    curves = small_night[0]
    rng, dip = np.random.default_rng(0), 1 - 0.015 * (np.abs(curves.time) < 0.05)
    slow, fast = 2e-3 * np.sin(50 * curves.time), 3e-4 * rng.normal(size=len(dip))
    mean = dip * (1.001 + 2e-4 * 24 * curves.time)
    grids = {"raw_flux": mean + slow + fast, "mean": mean, "systematics": slow}
    white = xr.Dataset({key: (("wavelength", "time"), [value]) for key, value in grids.items()})
    shared = replace(curves, flux=np.tile(grids["raw_flux"], (4, 1)))
    assert_allclose(prepare.common_mode_corrected(shared, dip, white).flux, [dip] * 4, atol=5e-6)


def test_a_simulated_posterior_never_reaches_a_real_night(small_night, config, planned):
    real = replace(small_night[0], source="archive", truth=None)
    spec = planned(real, config["priors"], orbit_prior=(stored(T0=[0.0]), {}))
    assert Analysis(spec).model.joint_prior is None


def test_an_unconverged_fit_keeps_its_draws_and_writes_no_result(
    small_night, planned, tmp_path, monkeypatch
):
    checks = Diagnostics({"l_t": 1.3}, {"l_t": 9.0}, ("l_t",), 0)
    failed = Fit(**stored(l_t=[1.0, 2.0]), diagnostics=checks, effort={})

    def run(self):
        raise NotConvergedError("small", failed)

    monkeypatch.setattr(Analysis, "run", run)
    with pytest.raises(KronspecError, match=r"l_t has R-hat 1\.300.*unconverged\.nc"):
        run_fit(planned(*small_night), out := tmp_path / "out")
    assert {path.name for path in out.iterdir()} == {"unconverged.nc", ".kronspec-manifest.json"}
    assert read_posterior(out / "unconverged.nc")["posterior"].sizes["draw"] == 2


def test_the_reproduction_table_computes_what_it_can_and_quotes_the_rest():
    quoted = {"alpha": [-4.0, 2.0]}
    paper = {"retrievals": {"A": {"2d": quoted, "gibson2017": quoted}, "B": {"2d": quoted}}}
    ours = {"source": "published", "retrieval": {"alpha": {"mean": -3.0, "sd": 2.2}}}
    found = {("A", "2d"): ours, ("B", "2d"): ours | {"source": "simulated"}}
    computed, missing = reproduction(found, {}, paper)
    assert (computed["difference_sigma"], computed["error_ratio"]) == (0.5, 1.1)
    assert missing["status"] == "quoted"
    assert [row["status"] for row in reproduction(found, {"gibson2017_A": ours}, paper)] == [
        "computed"
    ] * 2


@pytest.mark.parametrize(("channels", "wss"), [(4, None), (50, None), (50, "per_channel")])
def test_an_analysis_of_any_width_is_planned_outside_float64(observe, channels, wss):
    curves = observe(np.random.default_rng(0), channels=channels)
    spec = FitSpec(data=[curves], period=3.0, t0=0.0, a_rs=10.0, impact=0.3, wss=wss)
    assert Analysis(spec).sampling.warmup == 80
