"""A Numba number type that holds one value for each of `WIDTH` draws.

Arithmetic on it compiles to vector instructions, so a kernel is written as the textbook's
scalar loops and runs `WIDTH` draws at once. Compilers do not find this form by themselves.
"""

import operator
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, overload, register_model
from numba.np.arrayobj import populate_array

from sirest.common.arrays import Floats

WIDTH = 16

Lanes: TypeAlias = Any
Matrix: TypeAlias = Any  # a two-dimensional array of Lanes

# Numba rewrites the signatures of what these wrap, so type checkers are told nothing of them.
intrinsic: Any = numba.extending.intrinsic
_INNER: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
helper: Any = numba.njit(**_INNER)
inlined: Any = numba.njit(**_INNER, forceinline=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile, and cache beside the source or, if that is read-only, in the user's cache."""
    # Numba watches only a kernel's own file; the name makes it notice changed helpers here too.
    helpers = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += f"_{zlib.crc32(helpers):08x}"
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # nowhere to write at all
        return numba.njit(nogil=True, error_model="numpy")(function)


_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")


_lanes = _LanesType()
_matrix = types.Array(_lanes, 2, "A", aligned=False)
_place = types.UniTuple(types.intp, 2)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _widen(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors, a plain number being copied into every lane."""
    vectors = []
    for value, kind in zip(arguments, signature.args, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, _INT(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))
        vectors.append(value)
    return vectors


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(
        builder, *_widen(context, builder, signature, arguments)
    )


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind, full = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [value])

    return _lanewise(emit)


def _arithmetic(instruction: str, *operators: Any) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))  # allows fused multiply-add

    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanes(a, b), _lanewise(emit)

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the lambda's own signature
        return (lambda a, b: apply(a, b)) if _lanes in (a, b) else None

    for each in operators:
        overload(each)(choose)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


@intrinsic
def fill(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), _lanewise(lambda builder, vector: vector)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _lanes(a), _llvm("fabs")


@intrinsic
def logarithm(_: Any, a: Any) -> Any:
    return _lanes(a), _llvm("log")


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a > b else otherwise`, lane by lane."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return _lanes(a, b, then, otherwise), _lanewise(emit)


@intrinsic
def any_greater(_: Any, a: Any, b: Any) -> Any:
    """Whether `a > b` in some lane. NaN is not greater."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b), _lanewise(emit)


@intrinsic
def lane(_: Any, a: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(a, types.intp), emit


@intrinsic
def keep_apart(_: Any) -> Any:
    """Stop the calling function from being inlined, which only slows compilation."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


def _address(context: Any, builder: Any, matrix: Any, place: Any) -> Any:
    """Rows are contiguous and indices never negative; allowing for either slows the filter."""
    array = context.make_array(_matrix)(context, builder, matrix)
    row, column = cgutils.unpack_tuple(builder, place)
    offset = builder.mul(row, builder.extract_value(array.strides, 0))
    start = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset], inbounds=True)
    return builder.gep(builder.bitcast(start, array.data.type), [column], inbounds=True)


@lower_builtin(operator.getitem, _matrix, _place)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, *arguments), align=8)


@lower_builtin(operator.setitem, _matrix, _place, _lanes)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, *arguments[:2]), align=8)
    return context.get_dummy_value()


@intrinsic
def _as_matrix(_: Any, numbers: Any) -> Any:
    """View rows x columns x WIDTH numbers as rows x columns of lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(numbers)(context, builder, arguments[0])
        view = context.make_array(_matrix)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:2],
            strides=cgutils.unpack_tuple(builder, source.strides)[:2],
            itemsize=8 * WIDTH,
            meminfo=source.meminfo,
        )
        context.nrt.incref(builder, _matrix, view._getvalue())
        return view._getvalue()

    return _matrix(numbers), emit


@helper
def zeros(rows: int, columns: int) -> Matrix:
    keep_apart()
    return _as_matrix(np.zeros((rows, columns, WIDTH)))


@helper
def gather(batch: Floats, first: int) -> Matrix:
    """Draws `first` onward of a draws x rows x columns array; spare lanes repeat the last."""
    keep_apart()
    draws, rows, columns = batch.shape
    numbers = np.empty((rows, columns, WIDTH))
    for index in range(WIDTH):
        draw = min(first + index, draws - 1)
        for i in range(rows):
            for j in range(columns):
                numbers[i, j, index] = batch[draw, i, j]
    return _as_matrix(numbers)


@helper
def scatter(matrix: Matrix, batch: Floats, first: int) -> None:
    """The reverse of `gather`."""
    keep_apart()
    draws, rows, columns = batch.shape
    for i in range(rows):
        for j in range(columns):
            value = matrix[i, j]
            for index in range(min(WIDTH, draws - first)):
                batch[first + index, i, j] = lane(value, index)
