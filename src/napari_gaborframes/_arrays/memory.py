"""Refusing a job that cannot fit, before it starts."""

from pathlib import Path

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

    free = psutil.virtual_memory().available
    try:  # a container or a cluster job may be allowed less than the machine has
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return free


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
