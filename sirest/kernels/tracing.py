"""Machine code from plain Python arithmetic.

A `Traced` number does no sum; it writes down the vector instruction that would. Running ordinary
loops over such numbers thus unrolls them for one model, and whatever is multiplied by a known zero
never appears. The instructions are written anew in each process, so they cannot be out of date;
LLVM's machine code for them is cached.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import binding, ir
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import NDArray

from sirest.common.arrays import Floats
from sirest.kernels import cache
from sirest.kernels.lanes import helper, inlined, intrinsic

LANES = 8  # draws in one vector
ARGUMENTS = 5  # arrays that each routine takes

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR, _BITS = ir.VectorType(_DOUBLE, LANES), ir.VectorType(ir.IntType(64), LANES)
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer()] * ARGUMENTS)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


def _polynomial(x: Operand, coefficients: Sequence[float]) -> Operand:
    """Estrin's scheme: its products do not wait for one another, as Horner's do."""
    terms: list[Operand] = list(coefficients)
    while len(terms) > 1:
        if len(terms) % 2:
            terms.append(0.0)
        terms, x = [a + b * x for a, b in zip(terms[::2], terms[1::2], strict=True)], x * x
    return terms[0]


class Traced:
    """One value for each lane, in the routine that is being written."""

    __array_ufunc__ = None  # so that a NumPy number leaves the arithmetic to this class

    def __init__(self, routine: Routine, code: ir.Value) -> None:
        self.routine, self.code = routine, code

    def __add__(self, other: Operand) -> Traced:
        if not isinstance(other, Traced | float | int):
            return NotImplemented
        return self if other == 0 else self.routine.arithmetic("fadd", self, other)

    def __mul__(self, other: Operand) -> Operand:
        if not isinstance(other, Traced | float | int):
            return NotImplemented
        if other == 0:
            return 0.0
        return self if other == 1 else self.routine.arithmetic("fmul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Operand) -> Traced:
        return self if other == 0 else self.routine.arithmetic("fsub", self, other)

    def __rsub__(self, other: Operand) -> Traced:
        return self.routine.arithmetic("fsub", other, self)

    def reciprocal(self) -> Traced:
        return self.routine.arithmetic("fdiv", 1.0, self)

    def sqrt(self) -> Traced:
        return self.routine.function("sqrt", self)

    def __abs__(self) -> Traced:
        return self.routine.function("fabs", self)

    def if_positive(self, then: Operand, otherwise: Operand) -> Traced:
        """NaN is not positive."""
        routine = self.routine
        positive = routine.builder.fcmp_ordered(">", self.code, routine.code_of(0.0))
        return Traced(
            routine,
            routine.builder.select(positive, routine.code_of(then), routine.code_of(otherwise)),
        )

    def _bitwise(self, instruction: str, bits: int) -> Traced:
        builder = self.routine.builder
        result = getattr(builder, instruction)(
            builder.bitcast(self.code, _BITS), ir.Constant(_BITS, [bits] * LANES)
        )
        return Traced(self.routine, builder.bitcast(result, _VECTOR))

    def exp(self) -> Operand:
        """2^n e^r with |r| ≤ ln(2) / 2. In two factors, 2^n can overflow and underflow."""
        x = (self - 710.0).if_positive(710.0, (-746.0 - self).if_positive(-746.0, self))
        rounded = cast(Traced, x * (1 / math.log(2))) + _ROUNDER
        n = rounded - _ROUNDER
        r = x - n * _LN2_HIGH - n * _LN2_LOW
        lower, upper = (
            rounded._bitwise("add", 2 * 1023 + odd)._bitwise("lshr", 1)._bitwise("shl", 52)
            for odd in (0, 1)
        )
        return _polynomial(r, [1 / math.factorial(k) for k in range(13)]) * lower * upper

    def log(self) -> Traced:
        """n ln 2 + 2 artanh((m - 1) / (m + 1)) with m near one. Subnormals are scaled up first."""
        root_half, one, big = (
            int(np.float64(x).view(np.int64)) for x in (math.sqrt(0.5), 1.0, 2.0**52)
        )
        is_normal = self - sys.float_info.min
        scaled = is_normal.if_positive(self, self * 2.0**54)
        shifted = scaled._bitwise("add", one - root_half)
        bias = is_normal.if_positive(2.0**52 + 1023, 2.0**52 + 1023 + 54)
        n = shifted._bitwise("lshr", 52)._bitwise("or_", big) - bias
        m = shifted._bitwise("and_", 2**52 - 1)._bitwise("add", root_half)
        s = self.routine.arithmetic("fdiv", m - 1.0, m + 1.0)
        series = s * _polynomial(s * s, [2 / (2 * k + 1) for k in range(10)])
        positive = (self - sys.float_info.max).if_positive(math.inf, n * math.log(2) + series)
        return self.if_positive(positive, (0.0 - self).if_positive(math.nan, self - math.inf))


Operand: TypeAlias = Traced | float  # a float is known when the routine is written
Operands: TypeAlias = NDArray[Any]  # of dtype object, with an `Operand` in each entry


class Slots:
    """An argument of a routine: an array of vectors or, if `shared`, of numbers for all lanes."""

    def __init__(self, routine: Routine, pointer: ir.Value, shared: bool) -> None:
        self._routine, self._shared = routine, shared
        self._first = pointer if shared else routine.builder.bitcast(pointer, _VECTOR.as_pointer())

    def _address(self, index: int) -> ir.Value:
        return self._routine.builder.gep(self._first, [_INDEX(index)], inbounds=True)

    def __getitem__(self, index: int) -> Traced:
        builder = self._routine.builder
        value = builder.load(self._address(index), align=8)
        if self._shared:
            first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))
        return Traced(self._routine, value)

    def __setitem__(self, index: int, value: Operand) -> None:
        self._routine.builder.store(self._routine.code_of(value), self._address(index), align=8)


class Routine:
    """A function without branches, written by doing arithmetic on its `arguments`.

    The first of them holds numbers that all lanes share. No two may overlap.
    """

    def __init__(self, module: ir.Module, name: str) -> None:
        function = ir.Function(module, _SIGNATURE, name)
        self.builder = ir.IRBuilder(function.append_basic_block())
        for argument in function.args:
            argument.add_attribute("noalias")
        self.arguments = [Slots(self, each, shared=i == 0) for i, each in enumerate(function.args)]

    def code_of(self, value: Operand) -> ir.Value:
        return value.code if isinstance(value, Traced) else _VECTOR([float(value)] * LANES)

    def arithmetic(self, instruction: str, a: Operand, b: Operand) -> Traced:
        emit = getattr(self.builder, instruction)  # "contract" allows fused multiply-adds
        return Traced(self, emit(self.code_of(a), self.code_of(b), flags=("contract",)))

    def function(self, name: str, a: Traced) -> Traced:
        module, full = self.builder.module, f"llvm.{name}.v{LANES}f64"
        known = module.globals.get(full)
        known = known or ir.Function(module, ir.FunctionType(_VECTOR, [_VECTOR]), full)
        return Traced(self, self.builder.call(known, [a.code]))


class Compiled:
    """The machine code of what each writer does with a routine's arguments, in order."""

    def __init__(self, writers: Sequence[Callable[..., None]]) -> None:
        module = ir.Module()
        for index, write in enumerate(writers):
            routine = Routine(module, f"routine_{index}")
            write(*routine.arguments)
            routine.builder.ret_void()
        with global_compiler_lock:  # LLVM's state is shared with Numba
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            try:
                features = binding.get_host_cpu_features().flatten()
            except RuntimeError:  # LLVM cannot tell on every system
                features = ""
            triple, processor = binding.get_process_triple(), binding.get_host_cpu_name()
            machine = binding.Target.from_triple(triple).create_target_machine(
                processor, features, opt=2, jit=True
            )
            source = str(module)
            name = cache.key(source, triple, processor, features, str(binding.llvm_version_info))
            self._code = binding.create_mcjit_compiler(binding.parse_assembly(source), machine)
            self._code.set_object_cache(
                lambda _, code: cache.save(name, code), lambda _: cache.load(name)
            )
            self._code.finalize_object()
            found = [self._code.get_function_address(f"routine_{i}") for i in range(len(writers))]
        self.addresses = np.array(found, dtype=np.uintp)


@intrinsic
def call(_: Any, routine: Any, places: Any) -> Any:
    """From Numba, run the routine at this address on the arrays at these."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [
            builder.inttoptr(builder.extract_value(arguments[1], index), _DOUBLE.as_pointer())
            for index in range(ARGUMENTS)
        ]
        builder.call(builder.inttoptr(arguments[0], _SIGNATURE.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.none(routine, types.UniTuple(types.intp, ARGUMENTS)), emit


@helper
def aligned(rows: int, columns: int) -> Floats:
    """Rows x columns x lanes, with no vector across two cache lines."""
    numbers = np.zeros(rows * columns * LANES + 8)
    skip = -(np.intp(numbers.ctypes.data) // 8) % 8
    return numbers[skip : skip + rows * columns * LANES].reshape(rows, columns, LANES)


@inlined
def address(array: Floats, index: int) -> int:
    """Of one row, for `call`."""
    return np.intp(array.ctypes.data) + index * array.strides[0]  # type: ignore[return-value]
