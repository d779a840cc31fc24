"""Process-wide settings for jobs. They take effect only before NumPy and JAX start."""

import os
from importlib.metadata import version
from pathlib import Path


def prepare_process(cache: Path) -> None:
    """Keep numerical libraries to one thread, and make JAX compile as little as it can."""
    # Our matrices are too small to gain from threads; parallelism comes from chains and jobs.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache.resolve()))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
    os.environ.setdefault("MPLBACKEND", "Agg")
    if version("jaxlib").startswith("0.10."):
        # Compiles our models in little over half the time. Later versions reject the flag.
        os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
