"""A spectrum's likelihood of a fine model, against SciPy's densities and quadrature."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from scipy.integrate import quad
from scipy.stats import multivariate_normal

from kronspec import KronspecError
from kronspec.data import Spectrum, bin_spectrum

FINE = np.geomspace(0.9, 6, 3000)


def model_at(microns):
    return 0.01 + 2e-4 * np.sin(9 * microns) + 1e-4 * microns


def spectrum_on(edges, rng, **more):
    centres = edges.mean(axis=1)
    near = np.exp(-np.abs(np.subtract.outer(centres, centres)) / 0.5)
    covariance = 1e-8 * near + 4e-8 + np.diag(rng.uniform(2e-5, 8e-5, len(edges)) ** 2)
    return Spectrum(
        wavelength=(centres * units.um).to(units.AA),
        edges=(edges * units.um).to(units.AA),
        depth=rng.multivariate_normal(model_at(centres), covariance),
        covariance=covariance,
        **more,
    )


def uneven(seed):
    """With gaps, and with one channel that overlaps others, as in a joint fit."""
    rng = np.random.default_rng(seed)
    bounds = 1 + np.cumsum(rng.uniform(0.02, 0.3, 16))
    edges = np.column_stack([bounds[:-1], bounds[1:]])[rng.random(15) < 0.8]
    return spectrum_on(np.vstack([edges, [1.2, 2.0]]), rng)


def touching(bounds):
    return np.column_stack([bounds[:-1], bounds[1:]])


def means_of(function, edges, light=np.ones_like):
    return np.array(
        [quad(lambda x: function(x) * light(x), *own)[0] / quad(light, *own)[0] for own in edges]
    )


@pytest.mark.parametrize("seed", range(4))
def test_it_is_scipys_normal_density_of_the_binned_model(seed):
    spectrum = uneven(seed)
    fine = np.geomspace(0.9, 6, 200_000)
    binned = means_of(model_at, spectrum.edges.to_value(units.um))

    def density(level):
        return multivariate_normal(binned + level, spectrum.covariance).logpdf(spectrum.depth)

    found = spectrum.log_likelihood(fine * units.um, model_at(fine))
    assert found == pytest.approx(density(0), abs=1e-6)
    total = quad(lambda level: np.exp(density(level) - found), -3e-3, 3e-3, epsabs=0)[0]
    for shift in (0, 5e-3):
        free = spectrum.log_likelihood(fine * units.um, model_at(fine) + shift, offset=True)
        assert free == pytest.approx(found + np.log(total), abs=1e-6)


def test_the_order_and_unit_of_a_model_do_not_matter_nor_what_lies_beyond_the_channels():
    spectrum, order = uneven(0), np.random.default_rng(0).permutation(len(FINE))
    right = spectrum.log_likelihood(FINE * units.um, model_at(FINE))
    for wavelength, depth in [
        (1e3 * FINE[order] * units.nm, model_at(FINE)[order].tolist()),
        (1e4 / FINE / units.cm, 100 * model_at(FINE) * units.percent),
        (FINE * units.um, np.where(FINE < 0.95, np.nan, model_at(FINE))),
    ]:
        assert spectrum.log_likelihood(wavelength, depth) == pytest.approx(right, abs=1e-8)
    copy = pickle.loads(pickle.dumps(spectrum))  # as a pool of processes takes it
    assert copy.log_likelihood(FINE * units.um, model_at(FINE)) == right


def test_a_grid_that_is_changed_in_place_is_binned_afresh():
    spectrum, wavelength = uneven(1), FINE * units.um
    spectrum.bin_model(wavelength, FINE)
    wavelength *= 1.05
    middles = spectrum.edges.to_value(units.um).mean(axis=1)
    np.testing.assert_allclose(spectrum.bin_model(wavelength, 1.05 * FINE), middles, rtol=1e-12)


def test_a_model_at_the_channels_own_wavelengths_is_binned_already_and_needs_no_edges():
    spectrum = uneven(2)
    spectrum = replace(spectrum, edges=spectrum.edges * np.nan)
    depth = model_at(spectrum.wavelength.to_value(units.um))
    right = multivariate_normal(depth, spectrum.covariance).logpdf(spectrum.depth)
    assert spectrum.log_likelihood(spectrum.wavelength.to(units.um), depth) == pytest.approx(right)
    with pytest.raises(KronspecError, match="no known width"):
        spectrum.log_likelihood(FINE * units.um, model_at(FINE))


def test_a_model_is_weighted_by_the_stars_light_as_binned_channels_are():
    """The light falls as λ⁻³, as in the mid-infrared."""
    edges = touching(np.linspace(2, 5, 61))

    def light(microns):
        return microns**-3.0

    def sloping(microns):
        return 0.01 + 4e-4 * microns

    weight = np.array([quad(light, *own)[0] for own in edges])
    pixels = spectrum_on(edges, np.random.default_rng(0), weight=weight)
    pixels = replace(pixels, depth=means_of(sloping, edges, light))
    wide = bin_spectrum(pixels, edges=np.linspace(2, 5, 7) * units.um)
    found = wide.bin_model(FINE * units.um, sloping(FINE))
    even = replace(wide, weight=None).bin_model(FINE * units.um, sloping(FINE))
    assert np.abs(even - wide.depth).max() > 1e-5
    np.testing.assert_allclose(found, wide.depth, atol=2e-6, rtol=0)


def test_a_dark_channel_or_another_data_set_does_not_tilt_the_light():
    edges = touching(np.linspace(1, 2, 9))
    weight = np.array([1, 1, 0.05, 1, 1, 30, 30, 0])
    owners = ["stis"] * 5 + ["wfc3"] * 3
    spectrum = spectrum_on(edges, np.random.default_rng(0), weight=weight, meta={"night": owners})
    np.testing.assert_allclose(spectrum.bin_model(FINE * units.um, FINE), edges.mean(axis=1))


@pytest.mark.parametrize("offset", [False, True])
@pytest.mark.parametrize(("double", "tolerance"), [(True, 1e-8), (False, 1e-3)])
def test_jax_traces_and_differentiates_it_and_both_take_batches(offset, double, tolerance):
    import jax

    spectrum, heights = uneven(3), np.array([0.0, 1.0, 3.0])

    def of_height(height):
        depth = model_at(FINE) + 1e-4 * height * np.cos(4 * FINE)
        return spectrum.log_likelihood(FINE * units.um, depth, offset=offset)

    right = [of_height(height) for height in heights]
    np.testing.assert_allclose(of_height(heights[:, None]), right, rtol=1e-12)
    with jax.enable_x64(double):
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(of_height)))(heights)
        np.testing.assert_allclose(jax.jit(of_height)(heights[:, None]), right, atol=tolerance)
    np.testing.assert_allclose(values, right, atol=tolerance, rtol=0)
    # The log-likelihood is quadratic in the height, so central differences are exact.
    differences = [(of_height(height + 1) - of_height(height - 1)) / 2 for height in heights]
    np.testing.assert_allclose(slopes, differences, atol=tolerance, rtol=0)


@pytest.mark.parametrize(
    ("wavelength", "depth", "message"),
    [
        (FINE, FINE, "with a unit"),
        (FINE * units.s, FINE, "with a unit"),
        (FINE * units.nm, FINE, "Extend it, and check its unit"),
        (FINE[:1000] * units.um, FINE[:1000], "Extend it"),
        (np.r_[FINE, np.nan] * units.um, FINE, "finite"),
        (FINE * units.um, FINE[1:], "3000 wavelengths"),
    ],
)
def test_a_model_that_cannot_be_binned_is_refused(wavelength, depth, message):
    with pytest.raises(KronspecError, match=message):
        uneven(0).log_likelihood(wavelength, depth)


@pytest.mark.parametrize("jitter", [0, 1e-23])
def test_a_singular_covariance_is_refused(jitter):
    spectrum = uneven(0)
    count = len(spectrum.depth)
    spectrum = replace(spectrum, covariance=1e-8 + jitter * np.eye(count))
    with pytest.raises(KronspecError, match="singular"):
        spectrum.log_likelihood(FINE * units.um, model_at(FINE))
