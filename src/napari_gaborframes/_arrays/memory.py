"""Refusing a job that cannot fit, before it starts."""

from pathlib import Path

CGROUP = Path("/sys/fs/cgroup")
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
    """Those in a file of Linux's control groups, version 1 or 2. None means no limit."""
    try:
        return [int(word) for word in (CGROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
