"""Two half discs, against catwoman and against a whole disc."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from kronspec.transit import Orbit, transit
from kronspec.transit.limbs import hidden_by_limbs

SHAPE = {"period": 4.0, "t0": 0.0, "a_rs": 11.0, "impact": 0.45}


def dip(time, morning, evening, coefficients=(0.3, 0.2), law="quadratic", **shape):
    orbit, limbs = Orbit(**SHAPE | shape), {"morning": [morning], "evening": [evening]}
    return hidden_by_limbs(time, orbit, **limbs, coefficients=coefficients, law=law).sum(
        axis=(0, 1)
    )


@pytest.fixture
def compiled(x64):
    return jax.jit(dip, static_argnames="law")


def test_a_larger_evening_limb_gives_the_light_curve_of_a_direct_quadrature(compiled):
    time = np.array([-0.06, -0.05, -0.03, 0, 0.03, 0.05, 0.06])
    ppm = [178.05, 10065.48, 21764.04, 23390.49, 21859.62, 10998.18, 468.51]
    assert_allclose(1e6 * compiled(time, 0.14, 0.15), ppm, rtol=0, atol=0.1)


@pytest.mark.parametrize(
    ("a_rs", "impact", "e", "omega", "morning", "evening"),
    [
        (11.0, 0.45, 0.0, 90.0, 0.14, 0.15),
        (4.0, 0.7, 0.0, 90.0, 0.15, 0.14),
        (8.0, 0.97, 0.0, 90.0, 0.08, 0.16),
        (8.0, 0.02, 0.0, 90.0, 0.2, 0.1),
        (11.0, 0.45, 0.3, 40.0, 0.14, 0.15),
    ],
)
def test_it_matches_catwoman(compiled, a_rs, impact, e, omega, morning, evening):
    import catwoman

    time = np.linspace(-1, 1, 120) * 1.0 / a_rs
    cosine = impact / a_rs * (1 + e * np.sin(np.radians(omega))) / (1 - e**2)
    q = catwoman.TransitParams()
    vars(q).update(t0=0.0, per=4.0, rp=evening, rp2=morning, phi=90.0, a=a_rs, ecc=e, w=omega)
    vars(q).update(inc=np.degrees(np.arccos(cosine)), limb_dark="quadratic", u=[0.3, 0.2])
    expected = 1 - catwoman.TransitModel(q, time, max_err=0.05).light_curve(q)
    shape = {"a_rs": a_rs, "impact": impact, "eccentricity": e, "omega": omega}
    found = compiled(time, morning, evening, **shape)
    assert_allclose(found, expected, rtol=0, atol=5e-6 if e else 1e-6)


@pytest.mark.parametrize(
    ("law", "coefficients"), [("nonlinear", (0.5, -0.1, 0.4, -0.15)), ("power2", (0.6, 0.7))]
)
def test_equal_limbs_are_a_whole_disc(compiled, law, coefficients):
    time, named = (
        np.linspace(-0.08, 0.08, 161),
        dict(zip(("c1", "c2", "c3", "c4"), coefficients, strict=False)),
    )
    for radius, impact in ((0.01, 0.3), (0.15, 0.0), (0.3, 0.6)):
        orbit = Orbit(**SHAPE | {"impact": impact})
        whole = 1 - transit(time, orbit, depth=radius**2, law=law, **named)[0]
        found = compiled(time, radius, radius, coefficients, law, impact=impact)
        assert_allclose(found, whole, rtol=0, atol=3e-6 * radius)


def test_the_slopes_are_finite_and_right_at_every_contact(compiled):
    """With b = 0 the contacts are known: those of each half's tip, centre and corners."""
    places = np.array(
        [1.14, 1.15, 1.0, 0.86, 0.85, (1 - 0.14**2) ** 0.5, (1 - 0.15**2) ** 0.5, 0.14]
    )
    time = np.arcsin(np.r_[-places, 0, places] / 11) * 4 / (2 * np.pi)

    def curve(p):
        return dip(time, p[0], p[1], (p[2], 0.2), t0=p[3], a_rs=p[4], impact=p[5])

    point, fast = np.array([0.14, 0.15, 0.3, 0.0, 11.0, 0.0]), jax.jit(curve)
    slopes = np.asarray(jax.jit(jax.jacrev(curve))(point)).T
    for slope, step in zip(slopes, 1e-7 * np.eye(6), strict=True):
        difference = (fast(point + step) - fast(point - step)) / 2e-7
        assert_allclose(slope, difference, rtol=0, atol=2e-3 * np.abs(difference).max() + 1e-6)
