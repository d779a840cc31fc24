from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec._workflow import fits
from kronspec.analyses import prepare
from kronspec.analyses.analysis import Analysis, Night
from kronspec.analyses.folder import run_into
from kronspec.data.ephemeris import transit_time
from kronspec.data.posterior import GROUPS, read_posterior, write_posterior
from kronspec.inference import Fit, ModelOptions, NotConvergedError, Sampling
from kronspec.inference.diagnostics import Diagnostics
from kronspec.inference.mean import Mean
from kronspec.report.comparisons import reproduction


def stored(attrs=None, **draws):
    posterior = xr.Dataset({k: (("chain", "draw"), [v]) for k, v in draws.items()}, attrs=attrs)
    return dict.fromkeys(GROUPS, posterior)


def analysis(config, night, **options):
    return Analysis(
        model="2d", planet=config["planet"], nights=[night], sampling=Sampling(), **options
    )


def test_every_kind_of_time_ends_up_counted_from_the_same_ephemeris(small_night, config):
    curves, priors = small_night
    planet = config["planet"]
    later = replace(curves, time=curves.time + 0.3, time_zero=transit_time(planet, 5) - 0.3)
    assert_allclose(
        analysis(config, Night(curves=later, priors=priors)).curves[0].time, curves.time, atol=1e-8
    )

    unanchored = replace(curves, time=curves.time - 0.002, time_zero=None)
    night = Night(curves=unanchored, priors=priors, anchor=stored(T0=[-0.001, -0.003]))
    anchored = analysis(config, night).curves[0]
    assert_allclose(anchored.time, curves.time, atol=1e-8)
    assert anchored.time_zero == transit_time(planet)

    with pytest.raises(KronspecError, match="nearest transit is at"):
        prepare.from_predicted_transit(replace(curves, time_zero=curves.time_zero + 1), planet)


def test_one_nights_orbit_becomes_the_next_ones_prior(small_night, config):
    curves = replace(small_night[0], time_zero=transit_time(config["planet"], 5))
    covariance = np.array([[1e-10, 0, 0], [0, 0.01, -0.0008], [0, -0.0008, 1e-4]])
    t0, a_rs, b = (
        np.random.default_rng(0).multivariate_normal([1e-3, 8.3, 0.75], covariance, 20000).T
    )
    earlier = stored({"time_zero": transit_time(config["planet"])}, T0=t0, a_rs=a_rs, b=b)
    night = Night(curves=curves, priors=config["priors"], orbit_prior=earlier)
    model = analysis(config, night)._model(night, curves).pymc

    def orbit(z):
        return np.array(
            [model[n].eval({model["orbit"]: z}, mode="FAST_COMPILE") for n in ("T0", "a_rs", "b")]
        )

    centre = orbit(np.zeros(3))
    root = np.column_stack([orbit(z) - centre for z in np.eye(3)])
    assert_allclose(centre, [1e-3, 8.3, 0.75], rtol=1e-3)
    assert_allclose((root @ root.T)[1:, 1:], covariance[1:, 1:], rtol=0.05)
    assert root[0, 0] == pytest.approx(np.hypot(1e-5, 5 * 4.7e-6), rel=0.02)

    recorded = analysis(config, night).priors()
    assert_allclose(recorded["a_rs"]["normal"], [8.3, 0.1], rtol=0.03)
    assert_allclose(recorded["l_CM"]["log_uniform"], [600, 50 * 1800])


def test_the_direct_atmosphere_gives_the_injected_depths(small_night, config, x64):
    curves, priors = small_night
    night = Night(curves=curves, priors=priors | config["analyses"]["2d_direct"]["priors"])
    model = analysis(config, night, depths="atmosphere")._model(night, curves)
    depth = model._depth(curves.truth)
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
    best = xr.Dataset({"T0": 0.0, "F_oot": 1.001, "T_grad": 2e-4})
    shared = replace(curves, flux=np.tile(grids["raw_flux"], (4, 1)))
    assert_allclose(
        prepare.common_mode_corrected(shared, Mean(shared, 1.0, ModelOptions()), white, best).flux,
        [dip] * 4,
        atol=5e-6,
    )


def test_a_simulated_posterior_never_reaches_a_real_night(
    small_night, config, tmp_path, monkeypatch
):
    replace(small_night[0], source="archive", truth=None).write(tmp_path / "night.nc")
    write_posterior(tmp_path / "earlier.nc", stored(T0=[0.0]), {"source": "simulated"})
    seen = []
    monkeypatch.setattr(fits, "run_into", lambda _, analysis, **__: seen.append(analysis))
    settings = {"model": "2d", "planet": config["planet"], "depths": "free", "mask_transit": False}
    settings |= {"scale": "standard", "sampling": {}, "priors": {"n": config["priors"]}}
    paths = {"curves": tmp_path / "night.nc", "orbit_prior": tmp_path / "earlier.nc"}
    fits.run_fit(tmp_path, settings, {"n": paths}, 1)
    assert seen[0].nights[0].orbit_prior is None


def test_an_unconverged_fit_keeps_its_draws_and_writes_no_result(
    small_night, config, tmp_path, monkeypatch
):
    checks = Diagnostics({"l_t": 1.3}, {"l_t": 9.0}, ("l_t",), 0)
    failed = Fit(**stored(l_t=[1.0, 2.0]), diagnostics=checks, effort={})

    def run(self):
        raise NotConvergedError("small", failed)

    monkeypatch.setattr(Analysis, "run", run)
    night = Night(curves=small_night[0], priors=small_night[1])
    with pytest.raises(KronspecError, match=r"l_t has R-hat 1\.300.*unconverged\.nc"):
        run_into(tmp_path, analysis(config, night), labels={}, provenance={})
    assert [path.name for path in tmp_path.iterdir()] == ["unconverged.nc"]
    assert read_posterior(tmp_path / "unconverged.nc")["posterior"].sizes["draw"] == 2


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
