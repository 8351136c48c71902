"""Refusing a job that cannot fit, before it starts."""

from contextlib import suppress
from pathlib import Path, PurePosixPath

CGROUP = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
_ALWAYS_FITS = 2**27
_LAZILY = (
    "Use a dask or Zarr array, which is restored chunk by chunk, and write the result to Zarr."
)


def require_memory(size: float, what: str, remedy: str = _LAZILY) -> None:
    if size > _ALWAYS_FITS and size > (free := free_memory()):
        raise MemoryError(
            f"{what} needs {gigabytes(size)}, but only {gigabytes(free)} of memory is free. "
            + remedy
        )


def free_memory() -> float:
    import psutil

    limits = [psutil.virtual_memory().available]
    # A container or a cluster job may be allowed less than the machine has.
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        limits += cgroup_numbers(name)
    if hasattr(psutil, "RLIMIT_AS") and (most := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(most - psutil.Process().memory_info().vms)
    return float(min(limits))


def cgroup_numbers(name: str) -> list[int]:
    """The tightest limit in a file of Linux's control groups, version 1 or 2. None means no limit.

    A job of Slurm's or systemd's lies deep in their tree, and each group above it limits it too.
    """
    controller, _, file = name.rpartition("/")  # version 2 has one tree for all controllers
    found = []
    for group in _own_groups(controller):
        with suppress(OSError, ValueError):
            text = (CGROUP / controller / group / file).read_text()
            found.append([int(word) for word in text.split()])
    limits = [numbers for numbers in found if numbers and numbers[0] > 0]
    return min(limits, key=lambda numbers: numbers[0] / [*numbers, 1][1], default=[])


def _own_groups(controller: str) -> list[PurePosixPath]:
    own = PurePosixPath()
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controller in controllers.split(","):
                own = PurePosixPath(place.lstrip("/"))
    return [own, *own.parents]


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
