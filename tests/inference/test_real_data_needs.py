"""Gaps, stated errors, regressors and the shapes of events, against batman and dense algebra."""

from dataclasses import replace

import batman
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from kronspec import KronspecError
from kronspec.data.quality import error_factors
from kronspec.inference import ModelOptions, TransitModel, default_priors
from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import Dataset, Model, Normal, Transit
from kronspec.model.blocks import blocks_of
from kronspec.model.density import Density

ORBIT = {"period": 3.4059095, "a_rs": 8.19, "impact": 0.4}
VALUES = {"T0": 1e-3, "a_rs": 8.19, "b": 0.4, "l_t": 0.02, "h_CM": 1e-3, "l_CM": 3000.0}
VALUES |= {"h_HFS": 3e-4, "l_HFS": 900.0, "shape_HFS": 0.5, "error_scale": 0.8, "l_seeing": 2.0}
EACH = {"depth": 0.0157, "c1": 0.5, "c2": 0.1, "F_oot": 1.0, "T_grad": 0.0, "h_WSS": 2e-4}
VALUES |= {k: np.full(4, v) for k, v in (EACH | {"sigma": 6e-4, "beta_airmass": 1e-3}).items()}


def model_of(curves, priors=None, **choices):
    options = ModelOptions(**choices)
    priors = default_priors(curves, **ORBIT, options=options) | (priors or {})
    return TransitModel(curves, period=ORBIT["period"], priors=priors, options=options)


@pytest.fixture
def rough(small_night):
    """With gaps, errors that vary both ways, and regressors."""
    curves, rng = small_night[0], np.random.default_rng(0)
    flux = np.where(rng.uniform(size=curves.flux.shape) < 0.08, np.nan, curves.flux)
    error = np.outer([9e-4, 7e-4, 6e-4, 5e-4], np.exp(rng.normal(0, 0.3, 60)))
    regressors = {"airmass": 1 + 30 * curves.time**2, "seeing": rng.uniform(0.6, 1.4, 60)}
    return replace(curves, flux=flux, flux_err=error, regressors=regressors)


def batman_orbit(e, omega):
    p = batman.TransitParams()
    p.t0, p.per, p.rp, p.a, p.ecc, p.w = 1e-3, ORBIT["period"], np.sqrt(0.0157), 8.19, e, omega
    p.inc = np.degrees(np.arccos(0.4 / 8.19 * (1 + e * np.sin(np.radians(omega))) / (1 - e**2)))
    p.u, p.limb_dark = [0.5, 0.1], "quadratic"
    return p


def test_the_likelihood_is_the_dense_one_of_the_remaining_points(rough, x64):
    model = model_of(rough, regressors=["airmass"], gp_inputs=["seeing"], errors="one_scale")
    airmass, seeing = ((x - x.mean()) / x.std() for x in rough.regressors.values())
    p = batman_orbit(0.0, 90.0)
    mean = batman.TransitModel(p, rough.time).light_curve(p) * (1 + 1e-3 * airmass)

    def squared(x):
        return np.subtract.outer(x, x) ** 2

    across = squared(rough.wavelength)
    in_time = np.exp(-squared(rough.time) / 2 / 0.02**2 - squared(seeing) / 2 / 2**2)
    slow = np.kron(1e-6 * np.exp(-across / 2 / 3000**2) + 4e-8 * np.eye(4), in_time)
    exposure = rough.flux_err[0] / np.exp(np.median(np.log(rough.flux_err[0])))
    fast = np.kron(9e-8 * (1 + across / 900**2) ** -0.5, np.diag(exposure**2))
    covariance = slow + fast + np.diag((0.8 * rough.flux_err.ravel()) ** 2)
    kept = np.isfinite(rough.flux.ravel())
    dense = multivariate_normal(cov=covariance[np.ix_(kept, kept)])
    expected = dense.logpdf((rough.flux - mean).ravel()[kept])
    assert jax.jit(model.log_likelihood)(VALUES) == pytest.approx(expected, abs=0.01)


def test_the_samplers_unknowns_integrate_to_that_likelihood(rough, x64):
    """Their density is Gaussian, so its integral follows from its gradients."""
    fixed = {name: {"fixed": VALUES[name]} for name in ("T0", "a_rs", "b")}
    model = model_of(rough, fixed, errors="channel_scales")
    assert np.ptp(model.datasets[""]._narrowed[0]._reach) < 50, "the window must be in use"
    base, gaps = Density(model), np.flatnonzero(np.isnan(rough.flux))
    anchors = np.nan_to_num(rough.flux, nan=0.999)
    density = WithUnknowns(base, {"": anchors}, [{"": gaps[:5]}, {"": gaps[5:]}])
    x, own = density.unconstrain(VALUES)[0], slice(base.size, None)
    value, gradient = density.value_and_gradient(x, density.data)
    steps = np.eye(len(x))[own]
    curvature = np.array(
        [(gradient - density.value_and_gradient(x + d, density.data)[1])[own] for d in steps]
    )
    integral = value + gradient[own] @ np.linalg.solve(curvature, gradient[own]) / 2
    integral -= np.linalg.slogdet(curvature / (2 * np.pi))[1] / 2

    complete = jax.jit(base.log_density)(x[: base.size], density.data)
    log_prior = complete - jax.jit(model.log_likelihood)(VALUES, anchors)
    assert integral - log_prior == pytest.approx(
        float(jax.jit(model.log_likelihood)(VALUES)), abs=1e-5
    )


def test_eccentric_transits_long_exposures_and_eclipses_match_batman(small_night):
    curves, rng = small_night[0], np.random.default_rng(0)
    for e, omega in [
        (0.0, 90.0),
        *zip(rng.uniform(0.05, 0.7, 4), [30, 130, 250, 320], strict=True),
    ]:
        p, shape = batman_orbit(e, omega), {"eccentricity": e, "omega": omega}
        moments = curves.time[:, None] + (np.arange(200) - 99.5) / 200 * 900 / 86400
        smeared = batman.TransitModel(p, moments.ravel()).light_curve(p)
        found = model_of(curves, **shape, exposure_time=900).mean(VALUES)
        assert_allclose(found[0], smeared.reshape(60, -1).mean(axis=1), atol=2e-6)

        p.fp, p.t_secondary = 2e-3, 1e-3
        hidden = batman.TransitModel(p, curves.time, transittype="secondary").light_curve(p)
        found = model_of(curves, **shape, eclipse=p.rp).mean(VALUES | {"depth": np.full(4, 2e-3)})
        assert np.ptp(hidden) > 1e-3
        assert_allclose(found[0], hidden / 1.002, atol=1e-7)


def test_a_few_wild_errors_do_not_move_the_factors(rough):
    wild = rough.flux_err.copy()
    wild[0, 3], wild[2, 9], wild[1, 30] = 1.0, 0.0, np.nan
    complete = replace(rough, flux=np.ones((4, 60)), flux_err=wild)
    assert_allclose(np.outer(*error_factors(complete)), rough.flux_err, rtol=1e-5)


def test_what_is_too_large_or_too_empty_is_refused(rough):
    def grid(channels, exposures, flux=1.0):
        centres = 4000.0 + np.arange(channels)
        arrays = {"time": np.linspace(-0.1, 0.1, exposures), "wavelength": centres}
        arrays |= {
            "edges": centres[:, None] + [-0.5, 0.5],
            "flux": np.full((channels, exposures), flux),
        }
        return type(rough)(**arrays)

    empty = rough.flux.copy()
    empty[2, 5:] = np.nan
    for curves, message in [
        (grid(4097, 2), "limits of a fit are 4,096 channels"),
        (grid(500, 300, np.nan), "150,000 points are missing"),
        (replace(rough, flux=empty), "5500 Å has fewer than 10 points"),
        (grid(3, 50), "has no scatter"),
    ]:
        with pytest.raises(KronspecError, match=message):
            model_of(curves)
    with pytest.raises(KronspecError, match="Did you mean 'airmass'"):
        model_of(rough, regressors=["airmas"])


def test_smooth_limb_darkening_keeps_each_prior_with_few_parameters_for_many_channels(rough):
    wavelength = np.geomspace(9000, 28000, 150)
    flux = 1 + 1e-3 * np.random.default_rng(0).normal(size=(150, 60))
    edges = wavelength[:, None] + [-1, 1]
    curves = type(rough)(time=rough.time, wavelength=wavelength, edges=edges, flux=flux)
    model = Model(Dataset(curves, [Transit(**ORBIT)], priors={"c1": Normal(0.4, 0.3)}))
    (modes,) = (block for block in blocks_of(model) if block.name == "c1_modes")
    root = np.transpose([modes.values(z)["c1"] for z in np.eye(modes.size)]) - 0.4
    distance = np.subtract.outer(*[np.linspace(0, 4, 150)] * 2)
    assert_allclose(root @ root.T, 0.09 * np.exp(-(distance**2) / 2), atol=1e-4)
    assert modes.size < 10
