"""1 − I(μ) = c1 (1 − μ) + c2 (1 − μ)². Its bounds are those of Kipping (2013)."""

from kronspec.transit.laws.law import Coefficient, Law, sum_of

LAW = Law(
    description="quadratic limb darkening (Mandel & Agol 2002)",
    references={"Mandel & Agol 2002": "ApJ 580, L171"},
    coefficients=[Coefficient("linear", 0.4, 0.4), Coefficient("quadratic", 0.2, 0.4)],
    powers=(0, 1, 2),
    amplitudes=sum_of([-1, 1, 0], [-1, 2, -1]),
    bounds=lambda earlier: (-earlier[0] / 2, 1 - earlier[0]) if earlier else (0.0, 2.0),
)
