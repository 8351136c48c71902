"""All that this package knows of dask beyond its public interface."""

from typing import Any

from .source import is_lazy


def store_behind(array: Any) -> Any:
    """The Zarr array that a dask array reads unchanged, or None.

    If dask stops naming it so, reading falls back to dask's own chunks, and takes more memory.
    """
    key = f"original-{array.name}"
    store = array.dask.layers.get(key, {}).get(key)
    return store if is_lazy(store) else None
