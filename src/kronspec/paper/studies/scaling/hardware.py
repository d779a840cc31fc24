"""What a timing was taken on."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import psutil
from threadpoolctl import threadpool_info


def describe_machine() -> dict[str, Any]:
    """The processor, memory, software and threads of this process."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = found[1]
    return {
        "processor": processor,
        "device": jax.devices()[0].device_kind,  # "cpu", or the name of a GPU
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9, 1),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "packages": {name: version(name) for name in ("jax", "jaxlib", "numpy", "scipy")},
        "load_average": round(psutil.getloadavg()[0], 2),
        "blas_threads": max((pool["num_threads"] for pool in threadpool_info()), default=1),
        "xla_threads": int(os.environ.get("PJRT_NPROC", os.cpu_count() or 1)),
    }
