import batman
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from kronspec.errors import KronspecError
from kronspec.transit import Orbit, transit
from kronspec.transit.laws import LAWS, MU, converted, fitted
from kronspec.transit.occultation import blocked_fraction

# The quadratic nearest to √μ, over equal areas of the disc beyond μ = 0.1.
_POWERS = np.arange(3) + 2.0
NEAREST = np.linalg.solve(
    (1 - 0.1 ** (_POWERS[:, None] + _POWERS - 2)) / (_POWERS[:, None] + _POWERS - 2),
    (1 - 0.1 ** (_POWERS + 0.5)) / (_POWERS + 0.5),
)
INTENSITY = {
    "auto": lambda mu, c: (
        INTENSITY["quadratic"](mu, c) + c[2] * (mu**0.5 - np.polyval(NEAREST[::-1], mu))
    ),
    "linear": lambda mu, c: 1 - c[0] * (1 - mu),
    "quadratic": lambda mu, c: 1 - c[0] * (1 - mu) - c[1] * (1 - mu) ** 2,
    "power2": lambda mu, c: 1 - c[0] * (1 - mu ** c[1]),
    "square_root": lambda mu, c: 1 - c[0] * (1 - mu) - c[1] * (1 - mu**0.5),
    "nonlinear": lambda mu, c: 1 - sum(x * (1 - mu ** (k / 2)) for k, x in enumerate(c, 1)),
}
EXAMPLES = {
    "auto": [[0.3, 0.2, 0.6], [0.9, -0.1, -0.2]],
    "linear": [[0.6], [1.0]],
    "quadratic": [[0.5, 0.2], [0.9, -0.1]],
    "power2": [[0.7, 0.75], [1.0, 0.12], [0.9, 0.37], [1.0, 1.25], [0.8, 2.5], [0.9, 3.5]],
    "square_root": [[0.1, 0.6], [-0.2, 0.9]],
    "nonlinear": [[0.62, -0.55, 0.6, -0.24], [1.5, -1.6, 1.9, -0.8]],
}
NEW = ["linear", "power2", "nonlinear", "square_root"]


def by_rings(law, c, z, rho):
    """Adaptive quadrature over the star's rings, of which the planet hides an arc each."""

    def ring(r):
        return 2 * r * INTENSITY[law](np.sqrt(1 - r * r), c)

    def hidden(r):
        return ring(r) * np.arccos(np.clip((r * r + z * z - rho * rho) / (2 * r * z), -1, 1))

    limits = np.clip([z - rho, abs(z - rho), z + rho], 0, 1)
    light = sum(quad(hidden, *limits[i : i + 2], epsabs=1e-11)[0] for i in (0, 1))
    return light / np.pi / quad(ring, 0, 1, epsabs=1e-11)[0]


@pytest.mark.parametrize("law", [*NEW, "auto"])
def test_matches_quadrature_in_and_beyond_the_table(x64, law):
    c, rng = np.array(EXAMPLES[law]), np.random.default_rng(0)
    for rho in (0.003, 0.01, 0.05, 0.17, 0.3, 0.5, 0.8):
        contacts = np.add.outer([1 - rho, 1 + rho], rho * np.array([-0.03, -1e-3, 0, 1e-3, 0.03]))
        z = np.r_[
            1e-9, rho, contacts.ravel(), rng.uniform(0, 1, 3), 1 + rho * rng.uniform(-1, 1, 5)
        ]
        found = blocked_fraction(z, np.full(len(c), rho), *c.T, law=law)
        expected = [[by_rings(law, row, x, rho) for x in z] for row in c]
        assert_allclose(found, expected, rtol=0, atol=5e-7, err_msg=str(rho))


@pytest.mark.parametrize("law", NEW)
def test_coefficients_mean_what_they_do_in_batman(x64, law):
    c, time, q = EXAMPLES[law][0], np.linspace(-0.1, 0.1, 101), batman.TransitParams()
    for b in (0.0, 1.02):
        vars(q).update(t0=0, per=3.4, rp=0.12, a=8, inc=np.degrees(np.arccos(b / 8)), ecc=0, w=90)
        vars(q).update(limb_dark=law.replace("_", ""), u=c)
        orbit, named = Orbit(period=3.4, t0=0, a_rs=8, impact=b), enumerate(c, 1)
        found = transit(time, orbit, depth=0.12**2, law=law, **{f"c{k}": x for k, x in named})
        expected = batman.TransitModel(q, time, fac=2e-4).light_curve(q)
        assert_allclose(found[0], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("law", NEW)
def test_gradients_match_quadrature_at_the_centre_and_the_contacts(x64, law):
    def expected(p):
        return by_rings(law, p[2:], abs(p[0]), p[1])

    gradient = jax.jit(jax.grad(lambda p: blocked_fraction(*p[:, None], law=law)[0, 0]))
    for rho in (0.125, 0.625):
        for z in (1e-9, rho, 0.3, 1 - rho, 1.001 - rho, 1.0, 1 + rho, 1e3):
            p = np.array([z, rho, *EXAMPLES[law][0]])
            slopes = [(expected(p + d) - expected(p - d)) / 2e-5 for d in 1e-5 * np.eye(len(p))]
            contact = abs(z - 1) == rho  # a kink, where the slope need only be of use
            at_kink = 2e-2 if law == "square_root" else 1e-2  # √μ alone makes the sharpest kink
            assert_allclose(gradient(p), slopes, atol=at_kink if contact else 2e-5, err_msg=str(p))


def test_coefficients_of_another_law_are_refused():
    orbit = Orbit(period=3.4, t0=0, a_rs=8, impact=0.3)
    for law, more in [("quadratic", {}), ("linear", {"c2": 0.1}), ("nonlinear", {"c2": 0.1})]:
        with pytest.raises(KronspecError, match=f"The {law} law has c1"):
            transit(np.zeros(1), orbit, depth=0.01, c1=0.3, law=law, **more)


@pytest.mark.parametrize("law", LAWS)
def test_a_law_is_recovered_from_its_profile_at_any_scale(law):
    c = np.array(EXAMPLES[law][0])
    assert_allclose(fitted(law, 7 * INTENSITY[law](MU, c)[None]), [c], atol=1e-8)


def test_conversion_keeps_the_light_curve():
    assert_allclose(
        converted(np.array([[0.4, 0.2]]), "quadratic", "nonlinear"), [[0, 0.8, 0, -0.2]], atol=1e-9
    )
    assert_allclose(
        converted(np.array([[0.6], [0]]), "linear", "power2"), [[0.6, 1], [0, 1]], atol=1e-9
    )
    c = np.array([[0.7, 0.6]])
    for law, ppm in {"nonlinear": 1, "quadratic": 50, "linear": 200}.items():
        new = converted(c, "power2", law)[0]
        for z in (0.1, 0.5, 0.8, 0.9, 1.0):
            assert abs(by_rings(law, new, z, 0.1) - by_rings("power2", c[0], z, 0.1)) < ppm * 1e-6


@pytest.mark.parametrize("law", ["linear", "quadratic", "power2", "square_root"])
def test_the_physical_range_holds_just_the_stars_that_are_positive_and_fall(law):
    mu = np.linspace(0, 1, 2001) ** 2
    lowest = [-1, 0.01 if law == "power2" else -1.5]
    for c in np.random.default_rng(0).uniform(lowest, 2.5, (300, 2))[:, : LAWS[law].size]:
        ranges = [LAWS[law].bounds(c[:index].tolist()) for index in range(len(c))]
        is_inside = all(low < own < high for own, (low, high) in zip(c, ranges, strict=True))
        profile = INTENSITY[law](mu, c)
        assert is_inside == (profile[0] > 0 and np.all(np.diff(profile) >= 0)), c
