"""Eight float32 values that numba keeps in one register.

numba's loop vectoriser gives up on the gather's nested loops and keeps its sums in memory. Here a
kernel is written for eight neighbouring pixels at once, with ordinary operators, and LLVM maps each
operation to the machine's own vectors (AVX, SSE or NEON). A number mixed with lanes is broadcast.
The functions below work only inside a kernel. `NUMBA_BOUNDSCHECK=1` checks every load and store.
"""

from __future__ import annotations

import functools
import hashlib
import math
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel.models import PrimitiveModel
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, overload, register_model
from numba.np.arrayobj import populate_array

Lanes = Any
LANES = 8

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INT, LANES)


def aligned(*shape: int) -> np.ndarray:
    """Uninitialised float32 memory that starts on a cache line, so that no lanes straddle two."""
    memory = np.empty(math.prod(shape) + 16, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :][: len(memory) - 16].reshape(shape)


def _njit(**options: Any) -> Any:
    # Without numba's runtime there is no allocation, and no reference counting in inner loops.
    options |= {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    return numba.njit(**options)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_SQUARE, _ROW = types.UniTuple(_LANES, LANES), types.Array(types.float32, 1, "C")


@functools.cache
def _source_digest(package: str) -> str:
    """Of all the code and constants that a kernel can take in: its package's, the lens's, these."""
    here = Path(__file__)
    folders = (here.parents[1] / name for name in ("lens", package))
    files = [here, *sorted(file for folder in folders for file in folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:10]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls: cached on disk, without the GIL, never allocating.

    numba notices a change only in the kernel's own file, so the digest of every file that it might
    take code from goes into the name of the cache entry.
    """
    package = function.__module__.partition(".models.")[2].partition(".")[0]
    function.__qualname__ += "_" + _source_digest(package)
    return _njit(nogil=True, cache=True)(function)


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return _njit(no_cpython_wrapper=True)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that is merged into the inner loops of its callers."""
    return _njit(no_cpython_wrapper=True, forceinline=True)(function)


class _Emitter:
    """LLVM's builder, with the arguments of the call that is being compiled."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        self.context, self.build, self.kinds, self.values = context, builder, kinds, values

    def lanes(self, argument: int) -> Any:
        value, kind = self.values[argument], self.kinds[argument]
        if kind == _LANES:
            return value
        number = self.context.cast(self.build, value, kind, types.float32)
        first = self.build.insert_element(_FLOATS(None), number, _INT(0))
        return self.shuffle(first, first, [0] * LANES)

    def shuffle(self, first: Any, second: Any, order: list[int]) -> Any:
        return self.build.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(order))

    def call(self, name: str, *values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        function = cgutils.get_or_insert_function(self.build.module, kind, f"llvm.{name}.v8f32")
        return self.build.call(function, values)

    def address(self, first_index: int, count: int) -> Any:
        """Where `count` floats start: the array is argument 0, and its indices come last."""
        context, kind = self.context, self.kinds[0]
        array = context.make_array(kind)(context, self.build, self.values[0])
        pairs = zip(self.values[first_index:], self.kinds[first_index:], strict=True)
        index = [context.cast(self.build, value, its, types.intp) for value, its in pairs]
        if context.enable_boundscheck:
            # Values may run on along the next axis only where the last holds a pixel's channels.
            last = index[-1].type(count - 1)
            channels = cgutils.unpack_tuple(self.build, array.shape)[-1]
            corner = [*index[:-1], self.build.add(index[-1], last)]
            if kind.ndim == 3:
                short = self.build.icmp_signed("<=", channels, channels.type(3))
                along = self.build.add(index[1], self.build.sdiv(last, channels))
                corner[1] = self.build.select(short, along, corner[1])
                corner[2] = self.build.select(short, index[2], corner[2])
            for place in (index, corner):
                cgutils.get_item_pointer(context, self.build, kind, array, place, boundscheck=True)
        start = cgutils.get_item_pointer(context, self.build, kind, array, index)
        return self.build.bitcast(start, ir.VectorType(_FLOAT, count).as_pointer())

    def pick(self, test: str, first: Any, second: Any) -> Any:
        return self.build.select(self.build.fcmp_ordered(test, first, second), first, second)

    def across(self, combine: Callable[[Any, Any], Any], steps: tuple[int, ...]) -> Any:
        value = self.lanes(0)
        for step in steps:
            value = combine(value, self.shuffle(value, value, [i ^ step for i in range(LANES)]))
        return value


def _primitive(returns: Any, emit: Callable[[_Emitter], Any]) -> Callable[..., Any]:
    def function(*_: Any) -> Any:
        raise TypeError("lanes exist only inside a compiled kernel")

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            arrays = [kind for kind in args if isinstance(kind, types.Array)]
            if all(kind.layout == "C" and kind.dtype == types.float32 for kind in arrays):
                return signature(returns, *args)
            return None

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        result = emit(_Emitter(context, builder, call.args, values))
        return context.get_dummy_value() if returns == types.none else result

    infer_global(function, types.Function(Template))
    return function


def _operator(symbol: Callable[..., Any], instruction: str) -> None:
    class Template(AbstractTemplate):
        key = symbol

        def generic(self, args: Any, kws: Any) -> Any:
            return signature(_LANES, *args) if _LANES in args else None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, call.args, values)
        return getattr(builder, instruction)(emit.lanes(0), emit.lanes(1), flags=("contract",))

    infer_global(symbol, types.Function(Template))
    for pair in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        lower_builtin(symbol, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _operator(getattr(operator, _name), _instruction)
    _operator(getattr(operator, "i" + _name), _instruction)


def _interleaved(count: int) -> Callable[..., Any]:
    kind = types.UniTuple(_LANES, count)

    def emit(e: _Emitter) -> Any:
        pixels = e.build.load(e.address(1, count * LANES), align=4)
        orders = [list(range(first, count * LANES, count)) for first in range(count)]
        return e.context.make_tuple(e.build, kind, [e.shuffle(pixels, pixels, o) for o in orders])

    return _primitive(kind, emit)


def _store_rgb(e: _Emitter) -> None:
    both = list(range(2 * LANES))
    red_green = e.shuffle(e.lanes(1), e.lanes(2), both)
    blue = e.shuffle(e.lanes(3), e.lanes(3), both)
    order = [channel * LANES + pixel for pixel in range(LANES) for channel in range(3)]
    e.build.store(e.shuffle(red_green, blue, order), e.address(4, 3 * LANES), align=4)


def _turned(e: _Emitter) -> Any:
    rows = cgutils.unpack_tuple(e.build, e.values[0])
    for step in (1, 2, 4):
        low = [i if not i & step else LANES + i - step for i in range(LANES)]
        high = [i + step if not i & step else LANES + i for i in range(LANES)]
        pairs = [(rows[i & ~step], rows[i | step]) for i in range(LANES)]
        rows = [e.shuffle(*pair, high if i & step else low) for i, pair in enumerate(pairs)]
    return e.context.make_tuple(e.build, _SQUARE, rows)


def _flattened(e: _Emitter) -> Any:
    array = e.context.make_array(e.kinds[0])(e.context, e.build, e.values[0])
    row, size = e.context.make_array(_ROW)(e.context, e.build), array.itemsize
    populate_array(row, array.data, [array.nitems], [size], size, None)
    return row._getvalue()


def _any_above(e: _Emitter) -> Any:
    bits = e.build.bitcast(e.build.fcmp_ordered(">", e.lanes(0), e.lanes(1)), ir.IntType(LANES))
    return e.build.icmp_unsigned("!=", bits, bits.type(0))


def _load_one(e: _Emitter) -> Any:
    value = e.build.load(e.address(1, 1), align=4)
    return e.shuffle(value, value, [0] * LANES)


def _select(e: _Emitter, element: Callable[[Any], Any], places: Any) -> Any:
    places, result = e.build.fptosi(places, _INTS), _FLOATS(None)
    for lane in map(_INT, range(LANES)):
        result = e.build.insert_element(
            result, element(e.build.extract_element(places, lane)), lane
        )
    return result


def _lookup(e: _Emitter) -> Any:
    table = e.context.make_array(e.kinds[0])(e.context, e.build, e.values[0]).data
    return _select(e, lambda place: e.build.load(e.build.gep(table, [place])), e.lanes(1))


def _prefetch(e: _Emitter) -> None:
    address = e.build.bitcast(e.address(1, 1), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(e.build.module, kind, "llvm.prefetch.p0")
    e.build.call(function, [address, _INT(0), _INT(2), _INT(1)])


def _across(combine: Callable[[_Emitter, Any, Any], Any]) -> tuple[Callable[..., Any], ...]:
    """`combine` over all the lanes, as a number, and over each group of four, as lanes."""

    def fold(e: _Emitter, *steps: int) -> Any:
        return e.across(functools.partial(combine, e), steps)

    whole = _primitive(types.float32, lambda e: e.build.extract_element(fold(e, 4, 2, 1), _INT(0)))
    return whole, _primitive(_LANES, lambda e: fold(e, 2, 1))


flattened = _primitive(_ROW, _flattened)
"""flattened(array): its values as one row. `ravel` would need numba's runtime"""
splat = _primitive(_LANES, lambda e: e.lanes(0))
"""splat(number)"""
ramp = _primitive(_LANES, lambda e: _FLOATS([float(lane) for lane in range(LANES)]))
"""ramp(): 0, 1, ... 7"""
load = _primitive(_LANES, lambda e: e.build.load(e.address(1, LANES), align=4))
"""load(array, *index)"""
load_one = _primitive(_LANES, _load_one)
"""load_one(array, *index): that value in every lane"""
store = _primitive(types.none, lambda e: e.build.store(e.lanes(1), e.address(2, LANES), align=4))
"""store(array, lanes, *index)"""
load_pairs = _interleaved(2)
"""load_pairs(array, *index): the even and the odd values of sixteen"""
load_rgb = _interleaved(3)
"""load_rgb(array, *index): red, green and blue from interleaved values"""
store_rgb = _primitive(types.none, _store_rgb)
"""store_rgb(array, red, green, blue, *index)"""
turned = _primitive(_SQUARE, _turned)
"""turned(eight lanes): their transpose"""
prefetch = _primitive(types.none, _prefetch)
"""prefetch(array, *index): start to bring a line of sixteen values into the cache"""
lookup = _primitive(_LANES, _lookup)
"""lookup(table, places)"""
permute = _primitive(
    _LANES, lambda e: _select(e, lambda at: e.build.extract_element(e.lanes(0), at), e.lanes(1))
)
"""permute(lanes, places)"""
minimum = _primitive(_LANES, lambda e: e.pick("<", e.lanes(0), e.lanes(1)))
maximum = _primitive(_LANES, lambda e: e.pick(">", e.lanes(0), e.lanes(1)))
clamp = _primitive(
    _LANES, lambda e: e.pick("<", e.pick(">", e.lanes(0), _FLOATS(None)), _FLOATS([1.0] * LANES))
)
"""clamp(lanes): to [0, 1], and NaN to 0"""
if_above = _primitive(
    _LANES,
    lambda e: e.build.select(
        e.build.fcmp_ordered(">", e.lanes(0), e.lanes(1)), e.lanes(2), e.lanes(3)
    ),
)
"""if_above(a, b, then, otherwise)"""
any_above = _primitive(types.boolean, _any_above)
"""any_above(a, b)"""
absolute = _primitive(_LANES, lambda e: e.call("fabs", e.lanes(0)))
floor = _primitive(_LANES, lambda e: e.call("floor", e.lanes(0)))
sqrt = _primitive(_LANES, lambda e: e.call("sqrt", e.lanes(0)))
copysign = _primitive(_LANES, lambda e: e.call("copysign", e.lanes(0), e.lanes(1)))
to_bits = _primitive(_LANES, lambda e: e.build.sitofp(e.build.bitcast(e.lanes(0), _INTS), _FLOATS))
"""to_bits(lanes): each float's bit pattern read as an integer"""
from_bits = _primitive(
    _LANES, lambda e: e.build.bitcast(e.build.fptosi(e.lanes(0), _INTS), _FLOATS)
)
overload(abs)(lambda x: (lambda x: absolute(x)) if x == _LANES else None)
total, group_total = _across(lambda e, a, b: e.build.fadd(a, b))
least, group_least = _across(lambda e, a, b: e.pick("<", a, b))
most, group_most = _across(lambda e, a, b: e.pick(">", a, b))


@inline
def exp2(log: Lanes) -> Lanes:
    """Two to a power between -126 and 127, to a few parts in ten million."""
    whole = floor(log + 0.5)
    f = log - whole
    tail = 0.05550327 + f * (0.00961806 + f * (0.00134004 + f * 0.00015461))
    return (1 + f * (0.69314720 + f * (0.24022651 + f * tail))) * from_bits((whole + 127) * 2.0**23)
