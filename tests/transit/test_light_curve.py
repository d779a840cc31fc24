import batman
import jax
import jax.numpy as jnp
import numpy as np
from jaxoplanet.core.limb_dark import light_curve
from numpy.testing import assert_allclose

from kronspec.transit import Orbit, baseline, transit
from kronspec.transit.occultation import LARGEST, SMALLEST, blocked_fraction

PERIOD = 3.4
TIME = np.concatenate([np.linspace(-0.15, 0.15, 501), [PERIOD / 2, PERIOD + 0.01]])


@jax.jit
def ours(p, time=TIME):
    t0, a_rs, b, depth, c1, c2 = p
    return transit(
        time, Orbit(period=PERIOD, t0=t0, a_rs=a_rs, impact=b), depth=depth, c1=c1, c2=c2
    )[0]


def oracle(p, time=TIME):
    t0, a_rs, b, depth, c1, c2 = p
    q = batman.TransitParams()
    q.t0, q.per, q.rp, q.a, q.ecc, q.w = t0, PERIOD, np.sqrt(depth), a_rs, 0.0, 90.0
    q.inc, q.limb_dark, q.u = np.degrees(np.arccos(b / a_rs)), "quadratic", [c1, c2]
    return batman.TransitModel(q, time).light_curve(q)


def test_matches_batman_to_a_tenth_of_a_ppm_in_and_beyond_the_table(x64):
    rng = np.random.default_rng(0)
    radii = [0.001, SMALLEST, LARGEST, 0.51, 0.9, *np.exp(rng.uniform(-5, -0.7, 40))]
    for radius in radii:
        for b in (0.0, rng.uniform(0, 1), 1 + 0.5 * radius):
            p = np.array(
                [
                    0.003,
                    rng.uniform(5, 15),
                    b,
                    radius**2,
                    rng.uniform(0, 0.8),
                    rng.uniform(-0.1, 0.3),
                ]
            )
            assert_allclose(ours(p), oracle(p), rtol=0, atol=1e-7, err_msg=str(p))


def test_gradients_match_finite_differences_of_batman(x64):
    weights = np.random.default_rng(1).normal(size=len(TIME))
    gradient = jax.jit(jax.grad(lambda p: weights @ ours(p)))
    for b, depth in [(0.3, 0.01), (0.76, 0.0157), (1.05, 0.02), (0.5, 0.4)]:
        p, steps = (
            np.array([0.001, 8.2, b, depth, 0.5, 0.2]),
            np.diag([1e-6, 1e-4, 1e-5, 1e-6, 1e-3, 1e-3]),
        )
        expected = [weights @ (oracle(p + d) - oracle(p - d)) / (2 * d.max()) for d in steps]
        assert_allclose(gradient(p), expected, rtol=5e-3, atol=1e-6)
    assert np.isfinite(gradient(np.array([0.0, 8.2, 0.0, 0.01, 0.5, 0.2]))).all()


def test_gradients_are_right_at_the_centre_and_the_contacts(x64):
    def value(z, radius):
        return blocked_fraction(z[None], radius[None], jnp.array([0.5]), jnp.array([0.2]))[0, 0]

    value, gradient = jax.jit(value), jax.jit(jax.grad(value, (0, 1)))
    for radius in (0.125, 0.625):
        for z in (1e-9, radius, 1 - radius, 1.0, 1 + radius, 3.0):
            by_z = (value(z + 1e-5, radius) - value(abs(z - 1e-5), radius)) / 2e-5
            by_radius = (value(z, radius + 1e-5) - value(z, radius - 1e-5)) / 2e-5
            assert_allclose(
                gradient(z, radius), [by_z, by_radius], atol=5e-3, err_msg=f"{z} {radius}"
            )


def test_matches_jaxoplanet_beyond_the_table_even_where_the_star_is_covered(x64):
    law, both = np.array([0.5, 0.2]), jax.jit(lambda *x: blocked_fraction(*x)[0])
    for radius in (1e-3, 0.51, 0.999, 1.5):
        contacts = np.abs([1 - radius, 1 + radius, radius])[:, None] + [-1e-4, -1e-7, 0, 1e-7, 1e-4]
        z = np.concatenate([np.linspace(0, 2.6, 131), contacts.ravel()])
        found = both(z, np.array([radius]), *law[:, None])
        assert_allclose(found, -light_curve(law, z, radius), atol=1e-9 * radius**2)


def test_second_derivatives_in_and_beyond_the_table(x64):
    def gradient(p):
        return jax.grad(lambda p: blocked_fraction(*p[:, None])[0, 0])(p)

    slope, hessian = jax.jit(gradient), jax.jit(jax.jacfwd(gradient))
    for radius in (0.05, 0.125, 0.625):
        for z in (0.2, 1.0, 1e3):
            p = np.array([z, radius, 0.5, 0.2])
            expected = [(slope(p + d) - slope(p - d)) / 2e-5 for d in 1e-5 * np.eye(4)]
            assert_allclose(hessian(p), expected, atol=1e-4)


def test_baseline_slope_is_per_hour():
    assert_allclose(baseline(np.array([1.0, 1.5]), t0=1.0, f_oot=1.0, t_grad=0.01), [[1.0, 1.12]])
