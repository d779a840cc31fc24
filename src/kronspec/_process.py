"""Process-wide settings for jobs. They take effect only before NumPy and JAX start."""

import atexit
import ctypes
import gc
import os
import platform
from importlib.metadata import version
from pathlib import Path

from kronspec._caches import user_cache

# For JAX 0.10 only: later versions reject the first, which nearly halves the time to compile.
# The second turns off a kind of fusion that this version can miscompile.
# The third compiles small loops whole, which makes a scan over a few channels three times faster.
_FLAGS_0_10 = (
    "--xla_cpu_use_fusion_emitters=false --xla_cpu_experimental_ynn_fusion_type=dot "
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000"
)


def prepare_process(cache: Path) -> None:
    """Keep numerical libraries to one thread, and make JAX compile as little as it can."""
    user_cache()
    # Our matrices are too small to gain from threads; parallelism comes from chains and jobs.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache.resolve()))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # they serve only profilers
    os.environ.setdefault("MPLBACKEND", "Agg")
    gc.set_threshold(100_000, 20, 20)  # importing and tracing make millions of lasting objects
    atexit.register(gc.freeze)  # and collecting those on the way out would take a second
    flags = os.environ.get("XLA_FLAGS", "")
    if version("jaxlib").startswith("0.10.") and _FLAGS_0_10 not in flags:
        os.environ["XLA_FLAGS"] = f"{_FLAGS_0_10} {flags}".strip()


def prepare_for_fits() -> None:
    """Make the many small calls of compiled code cheap.

    Each result is needed at once, so another thread would only add its delay. And glibc would map
    XLA's scratch memory anew at each call, which doubles the time.
    """
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_max, arena_max = -1, -4, -8
        for option, value in ((trim_threshold, 2**30), (mmap_max, 0), (arena_max, 1)):
            ctypes.CDLL(None).mallopt(option, value)


def hold_to_one_core() -> None:
    """For timings. Call it before importing anything that starts JAX's threads."""
    os.environ["PJRT_NPROC"] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
