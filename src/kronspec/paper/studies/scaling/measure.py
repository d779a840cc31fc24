"""The time and memory of one compiled function."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np


def measure(
    function: Callable, arguments: tuple, *, memory_mb: float, budget: float = 0.1
) -> tuple[Any, dict]:
    """The function's result and its costs. The result is None if it needs over ``memory_mb``.

    ``budget`` is the time in seconds to spend on repeated calls.
    """
    started = time.perf_counter()
    compiled = jax.jit(function).lower(*arguments).compile()
    costs = {"compile_s": time.perf_counter() - started}
    plan: Any = compiled.memory_analysis()
    sizes = plan.temp_size_in_bytes, plan.argument_size_in_bytes, plan.output_size_in_bytes
    costs["buffers_mb"] = sum(sizes) / 1e6
    if costs["buffers_mb"] > memory_mb:
        return None, costs

    before = _reset_peak()
    seconds: list[float] = []
    cpu_seconds = []
    # The first call warms the caches, and counts only if it is too slow for that to matter.
    while not seconds or (
        seconds[0] < 10 * budget and (len(seconds) < 3 or sum(seconds[1:]) < budget)
    ):
        cpu_started, started = time.process_time(), time.perf_counter()
        result = jax.block_until_ready(compiled(*arguments))
        seconds.append(time.perf_counter() - started)
        cpu_seconds.append(time.process_time() - cpu_started)
    timed = seconds[1:] or seconds
    costs |= {"ms": 1e3 * float(np.median(timed)), "calls": len(timed)}
    costs["cpu_ms"] = 1e3 * float(np.median(cpu_seconds[-len(timed) :]))
    return result, costs | {"resident_mb": peak_mb() - before}


def _reset_peak() -> float:
    """Restart the kernel's record of peak resident memory. NaN anywhere but on Linux."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
        return peak_mb()
    return np.nan


def peak_mb() -> float:
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s+(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    return np.nan
