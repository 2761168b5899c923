"""Sixteen float32 lanes as a numba type, with raw pointers to load them from.

LLVM's own vectoriser leaves short loops scalar and guards long ones with alias checks, which halves the
kernel's speed. With this type the kernel reads like scalar code and compiles to SIMD on any processor.
"""

# mypy: ignore-errors

import operator

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from antrange.models.fdtd._layout import LANES

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_POINTER = types.CPointer(types.float32)


class _Lanes(types.Type):
    pass


_lanes = _Lanes("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager, kind):
        super().__init__(manager, kind, _VECTOR)


@intrinsic
def pointer(typing, array):
    """The address of a contiguous float32 array."""
    return _POINTER(array), lambda context, builder, _, args: context.make_array(array)(context, builder, args[0]).data


def _group(builder, args):
    return builder.gep(builder.bitcast(args[0], _VECTOR.as_pointer()), [args[1]])


@intrinsic
def skip(typing, address, count):
    """The address `count` groups of lanes further on."""

    def emit(context, builder, _, args):
        return builder.bitcast(_group(builder, args), args[0].type)

    return _POINTER(_POINTER, types.intp), emit


@intrinsic
def load(typing, address, index):
    """The group of lanes at `index`."""

    def emit(context, builder, _, args):
        return builder.load(_group(builder, args), align=4)

    return _lanes(_POINTER, types.intp), emit


@intrinsic
def store(typing, address, index, value):
    """Write the group of lanes at `index`."""

    def emit(context, builder, _, args):
        builder.store(args[2], _group(builder, args), align=4)

    return types.void(_POINTER, types.intp, _lanes), emit


def _window(start):
    @intrinsic
    def window(typing, low, high):
        mask = ir.VectorType(cgutils.int32_t, LANES)(list(range(start, start + LANES)))
        return _lanes(_lanes, _lanes), lambda context, builder, _, args: builder.shuffle_vector(*args, mask)

    return window


# Of two groups that follow each other: what is one place above each of the first, and one below each of the second.
above, below = _window(1), _window(LANES - 1)


@intrinsic
def spread(typing, number):
    """One number in every lane."""

    def emit(context, builder, _, args):
        first = builder.insert_element(_VECTOR(ir.Undefined), args[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))

    return _lanes(types.float32), emit


def _define(operation, instruction):
    @intrinsic
    def apply(typing, left, right):
        return _lanes(_lanes, _lanes), lambda context, builder, _, args: getattr(builder, instruction)(
            *args, flags=("contract",)
        )

    @overload(operation)
    def _(left, right):
        if left == right == _lanes:
            return lambda left, right: apply(left, right)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
