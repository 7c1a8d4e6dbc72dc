"""The memory and cores that this process may use, and refusing work that would not fit before it starts."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from spatialzoo.errors import InputError

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group (a container, a SLURM job) and those above it, in either version."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in controllers.split(",") or not controllers:
                levels = [str(folder).lstrip("/") for folder in (Path(group), *Path(group).parents)]
                for root in {_GROUPS / controllers, _GROUPS / (controllers and controller)}:
                    yield from (root / level for level in levels)


def available_cores() -> int:
    """Those that the process may run on, or its control group's quota if less.

    joblib reads only the root group's quota, and so misses that of a job or a service inside it.
    """
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no limit
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                limits += [math.ceil(quota / period)] if quota > 0 else []
    return min(limits)


def available_memory() -> float:
    """Bytes free on the machine, or left under a control group's limit or ``ulimit``'s, if less."""
    import psutil

    limits = [float(psutil.virtual_memory().available)]
    for folder in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(float((folder / name).read_text()) - _held(folder))
    with suppress(ImportError):  # Windows has no such limits
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(float(most - taken))
    return max(min(limits), 0.0)


def _held(folder: Path) -> float:
    """What a group uses and the kernel cannot take back, unlike its cache of files."""
    with suppress(OSError, ValueError):
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return float(counts.get("anon", counts.get("total_rss", 0)))
    return 0.0


def require_memory(size: float, what: str, advice: str) -> None:
    if size > 1e8 and size > (free := available_memory()):
        raise InputError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is available. {advice}"
        )
