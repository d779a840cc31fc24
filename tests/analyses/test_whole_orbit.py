"""How the ephemeris decides the model; and simulated eclipses and phase curves."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table
from model.test_planets import by_batman
from numpy.testing import assert_allclose
from report.canned import canned_folder

from kronspec import KronspecError
from kronspec.analyses import FitSpec, run_fit
from kronspec.analyses.analysis import Analysis
from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.data.phase_curve import PhaseCurve
from kronspec.model import Eclipse
from kronspec.report import export_spectrum, write_report
from kronspec.results.emission import findings_on
from kronspec.results.stored import StoredFit

SHAPE = {"period": 1.0, "a_rs": 4.0, "impact": 0.3}
ORBIT = SHAPE | {"t0": 0.0, "star_radius": 0.0, "exposure_time": 0.0, "progress": False}
DEPTH, DAY = np.array([0.012, 0.0124]), np.array([2e-3, 3e-3])


def light(phase, night=0.2, east=20.0):
    """Fp/F*, (2, N). Its night side is a share of its day side, and its peak is degrees east."""
    angle, cosine = 2 * np.pi * (np.asarray(phase) - 0.5), (1 - night) / 2
    shape = 1 + cosine * (np.cos(angle) - 1 - np.tan(np.radians(east)) * np.sin(angle))
    return np.outer(DAY, shape)


def visit(start, end, *, name="visit", count=150, noise=5e-5, late=0.0, **shape):
    time, flux = np.linspace(start, end, count), []
    for i, planet in enumerate(light(time, **shape)):
        seen = by_batman(time - late, i, **SHAPE, t0=0.0, depth=DEPTH[i], fp=1.0) - 1
        flux.append(by_batman(time, i, **SHAPE, t0=0.0, depth=DEPTH[i]) + seen * planet)
    edges = channel_edges(np.array([1e4, 1.2e4, 1.4e4]))
    flux += noise * np.random.default_rng(list(name.encode())).standard_normal((2, count))
    grids = {"time": time, "wavelength": edges.mean(axis=1), "edges": edges, "flux": flux}
    return LightCurves(**grids, flux_err=np.full(flux.shape, noise), name=name, source="simulated")


def analysis_of(*data, **options):
    return Analysis(FitSpec(data=list(data), **ORBIT | options))


def harmonics(analysis):
    components = (own for d in analysis.model.datasets.values() for own in d.components)
    return [own.harmonics for own in components if isinstance(own, Eclipse)]


def test_what_the_data_cover_decides_the_model():
    transit, eclipse = visit(-0.12, 0.12, name="first"), visit(2.38, 2.62, name="second")
    assert harmonics(analysis_of(transit)) == []
    assert harmonics(analysis_of(visit(-0.1, 0.6))) == [1]
    assert harmonics(whole := analysis_of(visit(-0.6, 0.6))) == [2]
    assert whole.repeated.phase_curve == 2
    assert whole.spectrum_names == ["depth", "dayside", "nightside"]
    assert harmonics(apart := analysis_of(eclipse, transit)) == [None, None]
    assert apart.spectrum_names == ["depth", "dayside"]
    assert harmonics(analysis_of(eclipse, eclipse=0.11)) == [None]
    assert harmonics(analysis_of(eclipse, eclipse=0.11, phase_curve=0)) == [0]
    masked = analysis_of(visit(-0.6, 0.6), eclipse=0.11)
    assert harmonics(masked) == [2] and masked.curves[0].flux.min() > 0.999


@pytest.mark.parametrize(
    ("span", "options", "message"),
    [
        ((0.38, 0.62), {}, "hold an eclipse, and no transit. Give --eclipse"),
        ((-0.12, 0.12), {"phase_curve": 1}, "hold no eclipse"),
        ((0.38, 0.62), {"phase_curve": 2, "eclipse": 0.11}, "span 24% of an orbit"),
        ((-0.6, 0.6), {"phase_curve": 3}, "phase.curve"),
    ],
)
def test_what_the_data_cannot_measure_is_refused(span, options, message):
    with pytest.raises(KronspecError, match=message):
        analysis_of(visit(*span), **options)


def test_an_eclipse_away_from_its_prediction_has_its_time_fitted():
    assert not analysis_of(visit(-0.1, 0.7, count=300)).model.parameters["eclipse_delay"].is_free
    moved = analysis_of(visit(-0.1, 0.7, count=300, late=0.03))
    assert moved.model.parameters["eclipse_delay"].prior.centre == pytest.approx(0.03, abs=0.003)
    assert any(own.warns and "minutes later" in own.text for own in moved.findings[0])


def test_in_a_long_visit_neither_the_trim_nor_the_ramp_takes_the_planets_place():
    def miri(start):
        return analysis_of(replace(visit(start, 1.1), instrument="miri"))

    assert miri(0.3).observations[0].options.trim == ["30min"]
    early = miri(0.44)  # The eclipse begins after 20 minutes.
    assert early.observations[0].options.trim == ["none"]
    assert early.model.parameters["settling_time"].prior.high == 120


@pytest.mark.slow
def test_an_eclipses_depth_allows_for_a_dark_night_side():
    """With no slow systematics to take up the curvature, a constant planet's bias is plain."""
    data = visit(0.33, 0.67, night=0.05, east=0.0)
    quiet = {"h_CM": "fixed:1e-7", "h_WSS": "fixed:1e-7"}
    z = {}
    for choice in (None, 0):
        options = {"phase_curve": choice, "prior": quiet, "systematics": "none"}  # so no trend
        analysis = analysis_of(data, eclipse=0.11, laplace=True, **options)
        spectrum = analysis.spectra(analysis.run())["depth"]
        z[choice] = (spectrum.depth - DAY) / spectrum.depth_err
    assert np.abs(z[None]).max() < 2.5 and z[0].max() < -4


@pytest.mark.slow
def test_a_phase_curve_is_recovered_with_no_option(tmp_path):
    run_fit(FitSpec(data=visit(-0.65, 0.65, count=300), **ORBIT, laplace=True), tmp_path)
    fit = StoredFit(tmp_path)
    assert not fit.summary["events"] and not any(own["warns"] for own in fit.summary["findings"])
    pairs = [(fit.spectrum, DEPTH), (fit.spectra["dayside"], DAY)]
    pairs += [(fit.spectra["nightside"], 0.2 * DAY), (fit.phase_curve.at(0.3), light([0.3])[:, 0])]
    for spectrum, truth in pairs:
        assert np.all(np.abs(spectrum.depth - truth) < 3.5 * spectrum.depth_err)
        assert spectrum.depth_err.max() < 1e-4
    table = Table.read(tmp_path / "phase_curve.ecsv")
    assert np.all(np.abs(table["offset"] - 20) < 3.5 * table["offset_err"])


def test_the_spectrum_at_a_phase_has_the_covariance_between_the_terms(tmp_path):
    folder = tmp_path / "fit"
    fit = canned_folder(folder, [visit(-0.6, 0.6)], **ORBIT)
    whole = fit.spectra.together(["dayside", "nightside", "sin1", "cos2", "sin2"])
    quadrature = np.kron([0.5, 0.5, -1, -2, 0], np.eye(2))  # at φ = −90°
    stored = StoredFit(folder)
    assert_allclose(stored.phase_curve.at(0.25).covariance, quadrature @ whole[1] @ quadrature.T)
    assert_allclose(stored.phase_curve.at(0).covariance, stored.spectra["nightside"].covariance)
    assert "radius_ratio" not in Table.read(folder / "spectra/dayside/spectrum.ecsv").colnames
    export_spectrum(folder, to="csv", out=tmp_path / "a.csv", phase=0.25)
    exported = Table.read(tmp_path / "a.csv")
    assert_allclose(exported["depth"], quadrature @ whole.mean, rtol=1e-6)

    page = write_report(folder).read_text(encoding="utf-8")
    assert "figures/phase-curve.pdf" in page and "two harmonics in the orbital phase" in page

    def warnings(night):
        mean, variances = np.array([DAY, night, 0 * DAY]), 1e-8 * np.eye(6).reshape(3, 2, 3, 2)
        curve = PhaseCurve(dayside=stored.spectra["dayside"], mean=mean, covariance=variances)
        return " ".join(finding.text for finding in findings_on(curve) if finding.warns)

    assert not warnings([-1e-4, -1e-4])
    assert "negative at phase 0" in warnings([-3e-4, -3e-4])
    assert "in channel 1" in warnings([5e-4, -5e-4])

    canned_folder(folder, [visit(-0.12, 0.12)], **ORBIT)
    assert not list(folder.glob("phase*"))
    with pytest.raises(KronspecError, match="holds no phase curve"):
        export_spectrum(folder, to="csv", out=tmp_path / "b.csv", phase=0.25)
