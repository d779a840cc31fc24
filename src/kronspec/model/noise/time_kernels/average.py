"""The average of a rough, a middling and a smooth kernel in time, for systematics of any kind."""

from typing import Any

from kronspec.gp import Exponential, Kernel, Matern32, Matern52


def average(scale: Any) -> Kernel:
    return (Exponential(scale) + Matern32(scale) + Matern52(scale)) * (1 / 3)


KERNEL = average
LABEL = "an averaged (exponential, Matérn-3/2 and Matérn-5/2)"
