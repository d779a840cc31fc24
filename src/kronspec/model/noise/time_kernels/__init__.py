"""The kernels in time, a file each. A line in `kronspec.spec.choices.KERNELS` registers one."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from kronspec.gp import Kernel

USUAL = "average"
"""What ``auto`` stands for, unless the data prefer another."""


class TimeKernel(NamedTuple):
    """``build`` makes the kernel from its length scale, and ``label`` names it after an article."""

    build: Callable[[Any], Kernel]
    label: str


def time_kernel(choice: str | Callable[[Any], Kernel]) -> TimeKernel:
    """Return the kernel of this name, or a user's own function of the length scale as one."""
    if not isinstance(choice, str):
        return TimeKernel(choice, f"a {getattr(choice, '__name__', 'custom')}")
    module = import_module(f"{__name__}.{USUAL if choice == 'auto' else choice}")
    return TimeKernel(module.KERNEL, module.LABEL)
