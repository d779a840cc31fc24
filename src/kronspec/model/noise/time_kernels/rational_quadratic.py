"""A kernel in time for smooth systematics with many time scales: 1 / (1 + Δt² / 2 l_t²)."""

from functools import partial

from kronspec.gp import RationalQuadratic

KERNEL = partial(RationalQuadratic, shape=1.0)
LABEL = "a rational-quadratic"
