import batman
import numpy as np
import pytest
from scipy import stats

from kronspec import KronspecError
from kronspec.paper.studies.simulations.design import Design
from kronspec.paper.studies.simulations.settings import batches, cases_of, check, reference_counts


def correlation(x, scale):
    return np.exp(-0.5 * ((x[:, None] - x) / scale) ** 2) if scale else np.eye(len(x))


def test_the_default_design_is_the_papers(settings):
    entry = settings()
    check(entry)
    design = Design.from_config(entry)
    assert len(design.time) == 100
    np.testing.assert_allclose(design.wavelength, np.arange(4000, 8501, 300))
    assert design.edges[design.atmosphere[:, 2] == 1].tolist() == [[7450, 7750]]


def test_the_injected_transit_matches_batman(simulation):
    dataset = simulation(2).draw(0)
    star, drawn = batman.TransitParams(), dataset.parameters
    star.t0, star.per, star.a, star.ecc, star.w = 0, drawn["period"], drawn["a_rs"], 0, 90
    star.inc, star.limb_dark = np.degrees(np.arccos(drawn["b"] / drawn["a_rs"])), "quadratic"
    curves = dataset.curves
    many = curves.model(np.tile(dataset.depth, (300, 1)))  # more than one compiled call holds
    for i, depth in enumerate(dataset.depth):
        star.rp, star.u = np.sqrt(depth), list(curves.limb_darkening[i])
        expected = batman.TransitModel(star, curves.time).light_curve(star)
        np.testing.assert_allclose(curves.model(dataset.depth)[i], expected, atol=1e-7)
        np.testing.assert_allclose(many[-1, i], expected, atol=1e-7)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_noise_has_the_covariance_of_the_papers_kernel(simulation, number):
    white = []
    for dataset in map(simulation(number).draw, range(40)):
        curves, drawn = dataset.curves, dataset.parameters
        across = correlation(curves.wavelength, drawn["l_wavelength"])
        covariance = drawn["h"] ** 2 * np.kron(across, correlation(curves.time, drawn["l_t"]))
        covariance += drawn["sigma"] ** 2 * np.eye(len(covariance))
        noise = curves.flux / curves.model(dataset.depth) - 1
        white.extend(np.linalg.solve(np.linalg.cholesky(covariance), noise.ravel()))
    assert stats.kstest(white, "norm").pvalue > 1e-3
    assert np.var(white) == pytest.approx(1, abs=0.07)


def test_scales_are_log_uniform_and_the_four_spectra_equally_likely(simulation):
    datasets = list(map(simulation(2).draw, range(200)))
    scales = [dataset.parameters["l_t"] for dataset in datasets]
    assert stats.kstest(scales, stats.loguniform(0.004, 0.1).cdf).pvalue > 1e-3
    kinds, counts = np.unique([d.features[1:] for d in datasets], axis=0, return_counts=True)
    assert kinds.tolist() == [[-0.005, 0], [-0.005, 0.005], [0, 0], [0, 0.005]]
    assert stats.chisquare(counts).pvalue > 1e-3


def test_the_white_model_is_the_mean_of_the_channels(simulation):
    curves = simulation(4).draw(0).curves
    expected = curves.model(np.full(4, 0.01)).mean(axis=0)
    np.testing.assert_allclose(curves.white().model(np.array([0.01]))[0], expected, atol=1e-12)


def test_a_larger_study_begins_with_the_same_batches():
    assert batches(250, 100) == ["0-99", "100-199", "200-249"]
    assert batches(500, 100)[:1] == batches(100, 100)


def test_nuts_repeats_twenty_data_sets_of_each_method(settings):
    counts = reference_counts(settings(), 100)
    for method in ("1d", "hybrid", "2d", "1d_cm", "2d_cm"):
        assert sum(n for (_, name), n in counts.items() if name == method) == 20


def test_simulations_can_be_switched_off_and_added(settings):
    own = {"l_wavelength": [100, 200], "methods": ["2d"]}
    entry = settings(cases={1: None, 3: "null", 7: own})
    check(entry)
    assert list(cases_of(entry)) == ["2", "4", "7"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"noise": {"h": [1e-3, 5e-4]}}, "noise.h runs from"),
        ({"noise": {"sigma": [1e-3, 0.1]}}, "Widen simulations.priors.sigma"),
        ({"cases": {2: {"l_wavelength": [10, 100]}}}, "Widen simulations.priors.l_wavelength"),
        ({"priors": {"l_t": [0.1, 0.1]}}, "priors.l_t runs from"),
        ({"wavelength": {"start": 10000, "stop": 20000}}, "planet.line lies outside"),
        ({"time": {"start": 0.1, "stop": -0.1}}, "time.start to stop"),
        ({"time": {"start": 59000, "stop": 59000.2}}, "days from mid-transit"),
        ({"planet": {"slope": -0.5}}, "planet.radius"),
        ({"cases": dict.fromkeys(range(1, 5))}, "switches every simulation off"),
        ({"cases": {1: {"methods": ["3d"]}}}, "3d"),
        ({"noise": {"sigmaa": [1e-4, 1e-3]}}, "Did you mean 'sigma'"),
    ],
)
def test_settings_that_describe_no_study_are_refused(settings, overrides, message):
    with pytest.raises(KronspecError, match=message):
        check(settings(**overrides))
