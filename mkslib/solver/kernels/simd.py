"""Explicit SIMD for numba: packs of float32 vectors that live in registers.

LLVM will not vectorise a loop as large as the brick's by itself. With packs, the kernels read
like array code and compile to whatever vector instructions the processor has. Arithmetic
repeats the shorter pack, so a pack of 8 scales each of five components at 8 Gauss points.
Loads and stores take flat float32 arrays, and check no bounds.
"""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import models, overload, register_model

from mkslib._arrays import Array
from mkslib._compiler import kernel


def _lanes() -> int:
    """The floats in one register. Vectors that take two would leave too few, and spill."""
    features = getattr(numba.config, "CPU_FEATURES", None)
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell on every platform.
            features = binding.get_host_cpu_features().flatten()
    return 16 if "+avx512f" in (features or "") else 8


LANES = _lanes()
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(_INT, LANES)
_FAST = ("nsz", "contract", "afn", "arcp", "nnan", "ninf")

# Kernels allocate nothing, so they can do without reference counting (_nrt).
compiled: Any = kernel(nogil=True, error_model="numpy", _nrt=False)
# For large pieces of a kernel: numba types them once, and LLVM inlines them.
FUSED: Any = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
fused: Any = numba.njit(**FUSED | {"no_cpython_wrapper": True})
inlined: Any = numba.njit(inline="always", error_model="numpy")
# Callers leave out an intrinsic's first argument, which numba's own annotations do not allow for.
intrinsic: Any = numba.extending.intrinsic


class Pack(types.Type):
    """The numba type of ``count`` vectors."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Pack({count})")


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        super().__init__(manager, pack, ir.ArrayType(_VECTOR, pack.count))


def whole_vectors(count: int) -> int:
    """Round a number of floats up to whole vectors."""
    return -(-count // LANES) * LANES


def _emit(count: int | None, kinds: Sequence[Any], body: Callable[..., Any]) -> tuple[Any, Any]:
    """Type an intrinsic whose ``body`` gets pointers for arrays and lists of vectors for packs."""

    def generate(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        def unwrap(kind: Any, value: Any) -> Any:
            if isinstance(kind, Pack):
                return cgutils.unpack_tuple(builder, value, kind.count)
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Float):
                return [_splat(builder, context.cast(builder, value, kind, types.float32))]
            if isinstance(kind, types.Tuple | types.UniTuple):
                return [*map(unwrap, kind.types, cgutils.unpack_tuple(builder, value))]
            return context.cast(builder, value, kind, types.intp)

        vectors = body(builder, *map(unwrap, signature.args, values))
        return cgutils.pack_array(builder, vectors) if count else context.get_dummy_value()

    return (Pack(count) if count else types.none)(*kinds), generate


def _splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INT(0))
    return builder.shuffle_vector(first, first, _INDICES([0] * LANES))


def _addresses(builder: Any, data: Any, start: Any, stride: Any, count: int) -> list[Any]:
    offsets = [builder.add(start, builder.mul(stride, stride.type(i))) for i in range(count)]
    return [builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer()) for at in offsets]


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, start: Any, stride: Any, count: Any) -> Any:
    """A constant ``count`` of vectors, ``stride`` floats apart."""

    def body(builder: Any, data: Any, first: Any, step: Any, _count: Any) -> list[Any]:
        addresses = _addresses(builder, data, first, step, count.literal_value)
        return [builder.load(address, align=4) for address in addresses]

    return _emit(count.literal_value, (array, start, stride, count), body)


@intrinsic
def store(_: Any, array: Any, start: Any, stride: Any, pack: Any) -> Any:
    """Write a pack's vectors ``stride`` floats apart."""

    def body(builder: Any, data: Any, first: Any, step: Any, vectors: list[Any]) -> None:
        addresses = _addresses(builder, data, first, step, pack.count)
        for vector, address in zip(vectors, addresses, strict=True):
            builder.store(vector, address, align=4)

    return _emit(None, (array, start, stride, pack), body)


@intrinsic(prefer_literal=True)
def prefetch(_: Any, array: Any, start: Any, stride: Any, count: Any) -> Any:
    """Ask the second-level cache for what `load` would read. Addresses may lie past the end."""

    def body(builder: Any, data: Any, first: Any, step: Any, _count: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for address in _addresses(builder, data, first, step, count.literal_value):
            builder.call(hint, [builder.bitcast(address, kind.args[0]), _INT(0), _INT(2), _INT(1)])

    return _emit(None, (array, start, stride, count), body)


@intrinsic(prefer_literal=True)
def spread(_: Any, array: Any, start: Any, count: Any) -> Any:
    """A constant ``count`` of consecutive numbers, each copied to all lanes of a vector."""

    def body(builder: Any, data: Any, first: Any, _count: Any) -> list[Any]:
        offsets = [builder.add(first, first.type(i)) for i in range(count.literal_value)]
        return [_splat(builder, builder.load(builder.gep(data, [at]))) for at in offsets]

    return _emit(count.literal_value, (array, start, count), body)


@intrinsic(prefer_literal=True)
def part(_: Any, pack: Any, start: Any, stop: Any) -> Any:
    """``pack[start:stop]``, for constant ends."""
    first, last = start.literal_value, stop.literal_value
    return _emit(last - first, (pack, start, stop), lambda _, vectors, *__: vectors[first:last])


@intrinsic
def join(_: Any, packs: Any) -> Any:
    """One pack from a tuple of packs."""
    count = sum(pack.count for pack in packs)
    return _emit(count, (packs,), lambda _, lists: [vector for each in lists for vector in each])


@intrinsic
def transpose(_: Any, pack: Any) -> Any:
    """Exchange vectors and lanes in a square pack, by rounds of interleaving."""

    def body(builder: Any, rows: list[Any]) -> list[Any]:
        half = LANES // 2
        zips = [[base + i // 2 + i % 2 * LANES for i in range(LANES)] for base in (0, half)]
        for _ in range(LANES.bit_length() - 1):
            rows = [
                builder.shuffle_vector(rows[i], rows[i + half], _INDICES(order))
                for i in range(half)
                for order in zips
            ]
        return rows

    return _emit(LANES, (pack,), body)


@intrinsic(prefer_literal=True)
def look_up(_: Any, table: Any, keys: Any, shift: Any, offset: Any) -> Any:
    """The pair ``table[(bits(key) >> shift) + offset]`` in every lane: all firsts, all seconds.

    A float's leading bits are a log-spaced bin. ``offset`` is one vector of whole numbers.
    """

    def body(builder: Any, data: Any, vectors: list[Any], _shift: Any, start: Any) -> list[Any]:
        # Loading each pair as one double halves the loads, and beats the gather instructions.
        halves = ir.VectorType(ir.DoubleType(), LANES // 2)
        pairs = builder.bitcast(data, halves.element.as_pointer())
        scratch = cgutils.alloca_once(builder, _INDICES, len(vectors))
        for index, key in enumerate(vectors):
            bits = builder.bitcast(key, _INDICES)
            bins = builder.lshr(bits, _INDICES([shift.literal_value] * LANES))
            bins = builder.add(bins, builder.fptosi(start[0], _INDICES))
            builder.store(bins, builder.gep(scratch, [_INT(index)]))
        numbers, found = builder.bitcast(scratch, _INT.as_pointer()), []
        _publish(builder, numbers)  # or they come from the registers, at two shuffles each
        for first in range(0, len(vectors) * LANES, halves.count):
            half = halves(ir.Undefined)
            for lane in range(halves.count):
                at = builder.load(builder.gep(numbers, [_INT(first + lane)]))
                entry = builder.load(builder.gep(pairs, [at]), align=4)
                half = builder.insert_element(half, entry, _INT(lane))
            found.append(builder.bitcast(half, _VECTOR))
        return [
            builder.shuffle_vector(low, high, _INDICES(list(range(which, 2 * LANES, 2))))
            for which in (0, 1)
            for low, high in zip(found[::2], found[1::2], strict=True)
        ]

    return _emit(2 * keys.count, (table, keys, shift, offset), body)


@intrinsic
def align_stack(_: Any) -> Any:
    """Put spilled vectors on cache lines. LLVM otherwise leaves that to luck, which costs 30%."""
    return _emit(None, (), lambda builder: _publish(builder, cgutils.alloca_once(builder, _VECTOR)))


def _publish(builder: Any, address: Any) -> None:
    """An empty instruction, which LLVM must assume to read and write at this address."""
    builder.asm(ir.FunctionType(ir.VoidType(), [address.type]), "", "r,~{memory}", [address], True)


@intrinsic
def sqrt(_: Any, pack: Any) -> Any:
    """The square root in every lane."""

    def body(builder: Any, vectors: list[Any]) -> list[Any]:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        return [builder.call(root, [vector], fastmath=_FAST) for vector in vectors]

    return _emit(pack.count, (pack,), body)


def linear_map(*factors: Array) -> Any:
    """Compile the product of a pack with constant matrices, the first factor applied first.

    Zero entries cost nothing and entries of 1 or -1 only an addition.
    """

    def dot(builder: Any, row: Array, vectors: list[Any]) -> Any:
        total = _VECTOR([0.0] * LANES)
        for column in np.flatnonzero(row):
            weight = _VECTOR([float(np.float32(row[column]))] * LANES)
            total = builder.fadd(
                total, builder.fmul(vectors[column], weight, flags=_FAST), flags=_FAST
            )
        return total

    def body(builder: Any, vectors: list[Any]) -> list[Any]:
        for factor in factors:
            vectors = [dot(builder, row, vectors) for row in factor]
        return vectors

    @intrinsic
    def apply(_: Any, pack: Any) -> Any:
        return _emit(len(factors[-1]), (pack,), body) if pack.count == factors[0].shape[1] else None

    return apply


def _elementwise(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        count = max(getattr(left, "count", 1), getattr(right, "count", 1))

        def body(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
            return [instruction(builder, a[i % len(a)], b[i % len(b)]) for i in range(count)]

        return _emit(count, (left, right), body)

    return apply


def _overload_operator(function: Any, name: str) -> None:
    apply = _elementwise(lambda builder, a, b: getattr(builder, name)(a, b, flags=_FAST))

    def choose(left: Any, right: Any) -> Any:
        if isinstance(left, Pack) or isinstance(right, Pack):
            return lambda left, right: apply(left, right)
        return None

    overload(function, inline="always", strict=False)(choose)


maximum = _elementwise(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
minimum = _elementwise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")


def _on_bits(change: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, pack: Any) -> Any:
        return _emit(pack.count, (pack,), lambda b, vectors: [change(b, v) for v in vectors])

    return apply


def _all(number: int) -> Any:
    return _INDICES([number] * LANES)


_truncate = _on_bits(lambda b, x: b.sitofp(b.fptosi(x, _INDICES), _VECTOR))
# 2 ** (n - 127) for whole numbers n, and the n of the power of two that is nearest in ratio.
_from_exponent = _on_bits(lambda b, n: b.bitcast(b.shl(b.fptosi(n, _INDICES), _all(23)), _VECTOR))
_to_exponent = _on_bits(
    lambda b, x: b.sitofp(b.lshr(b.add(b.bitcast(x, _INDICES), _all(0x4AFB0D)), _all(23)), _VECTOR)
)
_LN_2 = float(np.log(2))


@fused
def exp(x: Any) -> Any:
    """The exponential in every lane, to a few parts in a million. It stays within e^±80."""
    x = minimum(maximum(x, -80.0), 80.0)
    n = _truncate(x * (1 / _LN_2) + 127.5)
    r = x - (n - 127.0) * _LN_2
    series = ((((r * (1 / 120) + 1 / 24) * r + 1 / 6) * r + 0.5) * r + 1.0) * r + 1.0
    return series * _from_exponent(n)


@fused
def log(x: Any) -> Any:
    """The natural logarithm in every lane, of positive numbers."""
    n = _to_exponent(x)
    power = _from_exponent(n)
    s = (x - power) / (x + power)
    square = s * s
    return s * (((square * (2 / 7) + 2 / 5) * square + 2 / 3) * square + 2.0) + (n - 127.0) * _LN_2
