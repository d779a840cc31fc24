"""How much more memory this process may take."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_left() -> tuple[int, str]:
    """Bytes under the tightest limit, and whose limit that is."""
    used = psutil.Process().memory_info()
    left = [(psutil.virtual_memory().total - used.rss, "this machine")]
    left += [(limit - used.rss, "this container or job") for limit in _job_limits()]
    for kind, flag, taken in (
        (resource.RLIMIT_AS, "-v", used.vms),
        (resource.RLIMIT_DATA, "-d", getattr(used, "data", 0)),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left.append((limit - taken, f"ulimit {flag}"))
    least, whose = min(left)
    return max(least, 0), whose


def _job_limits() -> Iterator[int]:
    """Of each control group above this process, and of SLURM, which need not use those."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, controllers, path = line.split(":", 2)
        name = "memory.limit_in_bytes" if controllers else "memory.max"  # version 1 or 2
        for group in (own := Path(path.lstrip("/")), *own.parents):
            with suppress(OSError, ValueError):  # no such controller, or "max"
                yield int((_GROUPS / controllers / group / name).read_text())
    per_node, per_core, cores = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    if megabytes := per_node or per_core * cores:
        yield megabytes << 20
