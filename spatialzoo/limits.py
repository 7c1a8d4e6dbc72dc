"""Refusing work that would not fit in memory, before it starts."""

from contextlib import suppress
from pathlib import Path

from spatialzoo.errors import InputError


def available_memory() -> float:
    """Bytes free on the machine, or the limit of this process's control group (a container, a SLURM job) if less."""
    import psutil

    limits = [float(psutil.virtual_memory().available)]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller in ("", "memory"):
                name = "memory.limit_in_bytes" if controller else "memory.max"
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):
                        limits.append(float(Path(f"/sys/fs/cgroup/{controller}{folder}", name).read_text()))
    return min(limits)


def require_memory(size: float, what: str, advice: str) -> None:
    if size > 1e8 and size > (free := available_memory()):
        raise InputError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is available. {advice}"
        )
