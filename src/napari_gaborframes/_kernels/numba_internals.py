"""All that this package knows of numba beyond its public interface."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.cgutils import alloca_once_value, for_range
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

__all__ = [
    "NO_REFERENCE_COUNTS",
    "ONLY_LINKED",
    "alloca_once_value",
    "cached",
    "for_range",
    "target_features",
]

# Without reference counts, passing an array to a helper costs no atomic operation.
NO_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": False}


class _Part(JITCodeLibrary):
    """The code of a function that only compiled code calls.

    numba would optimise it and turn it into machine code, and then again within each caller.
    """

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")  # a copy in each caller would compile slowly
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._whole = self._final_module.clone()
        for module, linkage in (
            (self._whole, "linkonce_odr"),
            (self._final_module, "available_externally"),  # which gets no machine code
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._whole


class _PartCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


ONLY_LINKED: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _PartCompiler,
}


class _QuickCache(FunctionCache):
    """numba would first import all that it can compile, which takes longer than a photograph."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def cached(dispatcher: Any) -> Any:
    """Keep the machine code of a compiled function for later processes."""
    with suppress(RuntimeError):  # there is no writable place for it
        dispatcher._cache = _QuickCache(dispatcher.py_func)
    return dispatcher


def target_features() -> list[str]:
    """The instruction sets that numba compiles for, as the key of its cache lists them."""
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    return features.split(",")
