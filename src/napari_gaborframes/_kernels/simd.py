"""A vector of float32 lanes for numba, and the options all kernels are compiled with.

Left to itself, LLVM vectorises short loops poorly and avoids the widest registers. Kernels
written on this type get one instruction per operation, on any processor, and compile faster.
Vectors support ``+ - * /``. Indices are flat offsets into C-contiguous arrays, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model


def _count_lanes() -> int:
    try:
        return 16 if binding.get_host_cpu_features().get("avx512f") else 8
    except RuntimeError:  # LLVM cannot ask every processor
        return 8


LANES = _count_lanes()
_REGISTER = ir.VectorType(ir.FloatType(), LANES)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function`, which must not allocate, to run outside the GIL."""
    # Without reference counts, passing an array to a helper costs no atomic operation.
    options = {
        "nogil": True,
        "error_model": "numpy",
        "_nrt": False,
        "fastmath": {"contract", "reassoc"},
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no writable place for the cache
        return numba.njit(**options)(function)


# A function for kernels to call. It is inlined, and cached as a part of them.
helper: Any = numba.njit(
    error_model="numpy",
    _nrt=False,
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)


class _VectorType(types.Type):
    pass


_vector = _VectorType(f"float32x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _REGISTER)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_REGISTER(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at `index`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _REGISTER.as_pointer()), align=4)

    return _vector(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _REGISTER.as_pointer()), align=4)

    return types.none(array, types.intp, _vector), generate


@intrinsic
def repeat(_: Any, array: Any, index: Any) -> Any:
    """The element at `index` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, builder.load(_address(context, builder, signature, args)))

    return _vector(array, types.intp), generate


@intrinsic
def full(_: Any, value: Any) -> Any:
    """A number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, args[0])

    return _vector(types.float32), generate


@intrinsic
def clip_to_unit(_: Any, value: Any) -> Any:
    """Each lane limited to the range from 0 to 1."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero, one = _REGISTER(None), _REGISTER([1.0] * LANES)
        raised = builder.select(builder.fcmp_ordered(">", args[0], zero), args[0], zero)
        return builder.select(builder.fcmp_ordered("<", raised, one), raised, one)

    return _vector(_vector), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # "contract" lets a product and a sum fuse into one instruction.
            return getattr(builder, instruction)(*args, flags=("contract",))

        return _vector(_vector, _vector), generate

    @overload(operation, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if left == right == _vector else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
