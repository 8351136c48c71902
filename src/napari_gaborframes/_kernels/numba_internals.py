"""All that this package knows of numba beyond its public interface."""

from typing import Any

from numba.core.cgutils import alloca_once_value, for_range, get_or_insert_function
from numba.core.registry import cpu_target

__all__ = [
    "NO_REFERENCE_COUNTS",
    "NO_WRAPPERS",
    "alloca_once_value",
    "for_range",
    "get_or_insert_function",
    "target_features",
]

# Without reference counts, passing an array to a helper costs no atomic operation.
NO_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": False}
# A function that only compiled code calls needs no wrappers, and compiles faster without.
NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def target_features() -> list[str]:
    """The instruction sets that numba compiles for, as the key of its cache lists them."""
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    return features.split(",")
