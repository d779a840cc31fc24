"""1 − I(μ) = c1 (1 − μ)."""

from kronspec.transit.laws.law import Coefficient, Law, sum_of

LAW = Law(
    description="linear limb darkening (Mandel & Agol 2002)",
    references={"Mandel & Agol 2002": "ApJ 580, L171"},
    coefficients=[Coefficient("linear", 0.5, 0.4)],
    powers=(0, 1),
    amplitudes=sum_of([-1, 1]),
    bounds=lambda earlier: (0.0, 1.0),
)
