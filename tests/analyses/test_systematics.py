"""What --systematics auto makes of simulated visits of HST and JWST."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.analyses.analysis import Analysis
from kronspec.analyses.procedures import EachChannel
from kronspec.data import hst
from kronspec.data.trimming import trimmed
from kronspec.model.components import ExponentialRamp, HstRamp
from kronspec.results.fit_file import write_fit_file
from kronspec.spec.fit import FitSpec

ORBIT = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3}
MINUTES = np.tile(3.0 * np.arange(14), 6)
COUNT = np.repeat(np.arange(6), 14)
VISIT = (MINUTES + 95.3 * COUNT - 305) / 1440  # two orbits before the transit, and one after
SCAN = np.arange(len(VISIT)) % 2.0


def at(curves, microns):
    edges = 1e4 * microns * curves.edges / curves.wavelength[0]
    return replace(curves, edges=edges, wavelength=edges.mean(axis=1))


@pytest.fixture
def wfc3(observe):
    common = -2e-3 * np.exp(-MINUTES / 7) + 5e-3 * SCAN
    return at(observe(np.random.default_rng(0), VISIT, common=common, noise=1e-4), 1.15)


def chosen(curves, **options):
    entry = Analysis(FitSpec(data=[curves], **ORBIT | options)).observations[0].options
    return entry.systematics, entry.trim, entry.regressors


def test_orbits_are_told_from_other_gaps():
    rng = np.random.default_rng(0)
    assert hst.has_orbits(VISIT) and hst.has_orbits(VISIT[COUNT != 2]) and hst.has_orbits(VISIT[4:])
    assert_allclose(hst.orbit_clock(VISIT)[hst.MINUTES], MINUTES, atol=1e-9)
    assert np.ptp(hst.orbit_clock(VISIT)[hst.PHASE].reshape(6, 14), axis=0).max() < 1e-9
    night, mistaken = np.arange(400) / 1440, 0
    for _ in range(100):
        clouds = np.abs(night[:, None] - rng.uniform(0, 0.28, 3)) < rng.uniform(5, 25, 3) / 1440
        mistaken += hst.has_orbits(night[~clouds.any(axis=1)])
    assert mistaken <= 1


def test_scans_are_found_from_the_levels_though_a_frame_is_lost(wfc3, observe):
    kept = np.arange(len(VISIT)) != 33
    assert_allclose(hst.alternation(wfc3.select(exposures=kept), COUNT[kept]), SCAN[kept])
    assert hst.alternation(observe(np.random.default_rng(0), VISIT), COUNT) is None


@pytest.mark.parametrize(
    ("trim", "kept"),
    [
        (["first-orbit"], COUNT > 0),
        (["first-orbit", "first-exposure"], (COUNT > 0) & (MINUTES > 0)),
        (["10min"], (COUNT > 0) | (MINUTES > 10)),
        (["none"], COUNT >= 0),
    ],
)
def test_trimming(wfc3, trim, kept):
    assert_allclose(trimmed(wfc3, trim).time, VISIT[kept])


@pytest.mark.parametrize(("trim", "message"), [("20h", "leaves no exposure"), ("a bit", "30min")])
def test_a_trim_that_cannot_work_is_refused(wfc3, trim, message):
    with pytest.raises(KronspecError, match=message):
        chosen(wfc3, trim=trim)


def test_each_instrument_gets_its_terms(wfc3, observe):
    rng, both = np.random.default_rng(0), ["first-orbit", "first-exposure"]
    assert chosen(wfc3) == (["hst_ramp", "scan"], both, [])
    assert chosen(observe(rng, VISIT)) == (["orbit_polynomial"], both, [])
    miri = at(observe(rng, np.linspace(-0.15, 0.1, 80)), 6)
    assert chosen(miri) == (["exponential_ramp"], ["30min"], [])
    for alone in (chosen(observe(rng)), chosen(wfc3, systematics="none")):
        assert alone == (["none"], ["none"], [])


def test_the_only_orbit_before_the_transit_is_kept(wfc3):
    assert chosen(wfc3.select(exposures=COUNT > 1))[1] == ["first-exposure"]


def test_no_term_is_added_that_the_regressors_span(observe):
    phase = (MINUTES - 1.06 * COUNT) / 40  # by the period that many codes assume
    powers = {f"p{n}": phase**n for n in range(1, 5)}
    curves = observe(np.random.default_rng(0), VISIT, regressors=powers)
    assert chosen(curves, regressors=list(powers))[0] == ["none"]
    (term,) = chosen(curves, regressors=["p1", "p2"])[0]
    assert list(term["degrees"]) == [3, 4]


@pytest.mark.parametrize("response", [[1, 1, 1, 1], [-1.5, -0.5, 0.5, 1.5]])
def test_a_centroid_is_used_where_the_data_demand_it_and_only_from_space(observe, response):
    rng = np.random.default_rng(1)
    columns = {name: rng.standard_normal(80) for name in ("centroid_x", "centroid_y")}
    common = 3e-4 * np.outer(response, columns["centroid_y"])
    curves = observe(rng, common=common, regressors=columns)
    assert chosen(curves, instrument="nirspec")[2] == ["centroid_y"]
    assert chosen(curves)[2] == []


def test_the_fit_file_repeats_the_choices(wfc3, tmp_path):
    wfc3.write(tmp_path / "visit.nc")
    first = Analysis(FitSpec(data=[tmp_path / "visit.nc"], **ORBIT))
    write_fit_file(tmp_path / "fit.yaml", first.repeated)
    second = Analysis(FitSpec.read(tmp_path / "fit.yaml"))
    assert_allclose(second.curves[0].flux, first.curves[0].flux, rtol=1e-14)
    assert list(second.model.parameters) == list(first.model.parameters)


def test_the_ramps_span_their_exponentials(wfc3, x64):
    shapes = HstRamp().shapes({"ramp_time": 7.0}, wfc3)
    settling = ExponentialRamp().shapes({"settling_time": 50.0}, wfc3)["settling"]
    for target, curves in [
        (np.exp(-MINUTES / 7) * (1 + (COUNT == 0)), [*shapes.values(), VISIT]),
        (np.exp(-1440 * (VISIT - VISIT[0]) / 50), [settling, VISIT]),
    ]:
        design = np.column_stack([np.ones(len(VISIT)), *curves])
        assert_allclose(design @ np.linalg.lstsq(design, target)[0], target, atol=1e-9)


def test_two_diluted_miri_eclipses_are_binned_and_fitted_together(observe, tmp_path):
    """Their ramps change sign across the band, and are as large as the eclipse."""
    rng, time = np.random.default_rng(2), np.linspace(-0.13, 0.1, 120)
    depth = np.repeat([1e-3, 1.5e-3, 2e-3], 4)
    apart = 10 * np.hypot(np.sin(2 * np.pi * time / 3), 0.03 * np.cos(2 * np.pi * time / 3))
    x = np.clip((apart - 1) / 0.1, -1, 1)  # the limb is nearly straight across so small a planet
    seen = 0.5 + (x * np.sqrt(1 - x**2) + np.arcsin(x)) / np.pi
    data = []
    for name, size in (("first", 3e-3), ("second", -2e-3)):
        ramp = size * np.outer(np.linspace(-1, 2, 12), np.exp(-(time - time[0]) / 0.03))
        common = ramp + np.outer(depth, seen) / 1.5
        curves = observe(rng, time, depth=0, channels=12, noise=1e-4, common=common, name=name)
        data.append(at(curves, 5.5))
    (tmp_path / "star.csv").write_text("wavelength,ratio\n4,0.5\n14,0.5\n")
    options = {"bin": 3, "bin_time": 330, "dilution": tmp_path / "star.csv", "laplace": True}
    analysis = Analysis(FitSpec(data=data, eclipse=0.1, **options, **ORBIT | {"t0": -1.5}))
    assert {"first_settling", "second_settling_time"} < set(analysis.model.parameters)
    spectrum = analysis.spectra(analysis.run())["depth"]
    errors = np.sqrt(np.diag(spectrum.covariance))
    assert np.all(errors < 4e-5) and np.all(np.abs(spectrum.depth - depth[::4]) < 3.5 * errors)


def test_the_1d_method_leaves_the_ramp_to_the_white_fit(wfc3):
    analysis = Analysis(FitSpec(data=[wfc3], **ORBIT))
    kinds = [
        [component.kind() for component in procedure.parts(analysis.observations)[0].others]
        for procedure in (analysis.procedure, EachChannel(analysis.spec))
    ]
    assert "hst_ramp" in kinds[0]
    assert kinds[1] == [kind for kind in kinds[0] if kind != "hst_ramp"]
