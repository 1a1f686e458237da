"""A numba type that holds eight floats and computes like one, and primitives for both.

A formula written for one point thus evaluates eight. LLVM maps the type onto whatever vector
registers the CPU has, so nothing rests on its loop vectoriser, and every lane takes the same
instructions: a result cannot depend on its neighbours. Products may fuse with sums; there is no
other liberty with IEEE arithmetic.
"""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

WIDTH = 8

Real = Any  # a float, or lanes of floats

_DOUBLE, _WORD, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_FUSED = ("contract",)
_SOURCE = Path(__file__).read_bytes()


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"lanes({element})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


FLOATS, MASK = _Lanes(types.float64), _Lanes(types.boolean)


def broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _like(value: Any, element: Any) -> Any:
    """The LLVM type with the shape of `value` and this element."""
    return ir.VectorType(element, WIDTH) if isinstance(value.type, ir.VectorType) else element


def _constant(value: Any, element: Any, number: float) -> Any:
    return ir.Constant(_like(value, element), number)


def _reals(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The arguments as floats, or as lanes if any of them is."""
    wide = any(isinstance(kind, _Lanes) for kind in kinds)
    reals = []
    for kind, value in zip(kinds, values, strict=True):
        if isinstance(kind, types.Number):
            value = context.cast(builder, value, kind, types.float64)
        reals.append(broadcast(builder, value) if wide and not isinstance(kind, _Lanes) else value)
    return reals


def _widest(*kinds: Any) -> Any:
    return FLOATS if any(isinstance(kind, _Lanes) for kind in kinds) else types.float64


def _declare(function: Any, result: Callable[..., Any]) -> None:
    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, kinds: Any, keywords: Any) -> Any:
            returned = result(*kinds)
            return None if returned is None else templates.signature(returned, *kinds)

    templates.infer_global(function, types.Function(Template))


def primitive(result: Callable[..., Any], generate: Callable[..., Any]) -> Callable[[Any], Any]:
    """Give a Python function a compiled form.

    `result(*types)` is its type, and `generate(context, builder, signature, values)` its code.
    """

    def register(function: Any) -> Any:
        _declare(function, result)
        lower_builtin(function, types.VarArg(types.Any))(generate)
        function.targetoptions = {"code": (_SOURCE, result, generate)}  # for the cache's digest
        return function

    return register


def _on_reals(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_reals(context, builder, signature.args, values))

    return generate


def _elementwise(emit: Callable[..., Any]) -> Callable[[Any], Any]:
    return primitive(_widest, _on_reals(emit))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        suffix = f"v{WIDTH}f64" if isinstance(x.type, ir.VectorType) else "f64"
        return _call(builder, f"llvm.{name}.{suffix}", x.type, x)

    return emit


def _define_operator(functions: Any, result: Any, emit: Callable[..., Any]) -> None:
    pairs = [(FLOATS, FLOATS), (FLOATS, types.Number), (types.Number, FLOATS)]
    for function in functions:
        _declare(function, lambda *kinds: result if FLOATS in kinds else None)
        for pair in pairs:
            lower_builtin(function, *pair)(_on_reals(emit))


def _define_operators() -> None:
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        both = getattr(operator, name), getattr(operator, f"i{name}")
        _define_operator(both, FLOATS, lambda b, x, y, c=code: getattr(b, c)(x, y, flags=_FUSED))
    for name, sign in {"lt": "<", "gt": ">", "eq": "=="}.items():
        compare = [getattr(operator, name)]
        _define_operator(compare, MASK, lambda b, x, y, s=sign: b.fcmp_ordered(s, x, y))
    _declare(abs, lambda *kinds: FLOATS if kinds == (FLOATS,) else None)
    lower_builtin(abs, FLOATS)(_on_reals(_llvm("fabs")))


_define_operators()


@_elementwise(lambda builder, condition, a, b: builder.select(condition, a, b))
def where(condition: Any, a: Real, b: Real) -> Real:
    """`a if condition else b`, without a branch."""
    return np.asarray(np.where(condition, a, b))[()]


@_elementwise(_llvm("sqrt"))
def sqrt(x: Real) -> Real:
    return np.sqrt(x)


@_elementwise(_llvm("rint"))
def nearest(x: Real) -> Real:
    """The nearest whole number, ties to even."""
    return np.rint(x)


def _estrin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kinds = [signature.args[0], *signature.args[1]]
    arguments = [values[0], *cgutils.unpack_tuple(builder, values[1])]
    power, *terms = _reals(context, builder, kinds, arguments)
    while len(terms) > 1:
        pairs = [
            builder.fadd(low, builder.fmul(high, power, flags=_FUSED), flags=_FUSED)
            for low, high in zip(terms[::2], terms[1::2], strict=False)
        ]
        terms = pairs + terms[2 * len(pairs) :]
        power = builder.fmul(power, power)
    return terms[0]


@primitive(_widest, _estrin)
def polynomial(x: Real, coefficients: tuple[float, ...]) -> Real:
    """Constant term first. Compiled by Estrin's scheme, whose chain of dependence is short."""
    return np.polyval(coefficients[::-1], x)


def _emit_power_of_two(builder: Any, k: Any) -> Any:
    biased = builder.fadd(k, _constant(k, _DOUBLE, 2.0**52 + 1023))  # lands in the low bits
    bits = builder.shl(builder.bitcast(biased, _like(k, _WORD)), _constant(k, _WORD, 52))
    return builder.bitcast(bits, k.type)


@_elementwise(_emit_power_of_two)
def power_of_two(k: Real) -> Real:
    """2**k for a whole k from -1022 to 1023."""
    return np.exp2(k)


def _emit_binary_exponent(builder: Any, x: Any) -> Any:
    bits = builder.lshr(builder.bitcast(x, _like(x, _WORD)), _constant(x, _WORD, 52))
    biased = builder.bitcast(builder.or_(bits, _constant(x, _WORD, (1023 + 52) << 52)), x.type)
    return builder.fsub(biased, _constant(x, _DOUBLE, 2.0**52 + 1023))


@_elementwise(_emit_binary_exponent)
def binary_exponent(x: Real) -> Real:
    """floor(log2(x)) for a positive normal x."""
    return np.frexp(x)[1] - 1.0


def _emit_significand(builder: Any, x: Any) -> Any:
    bits = builder.and_(builder.bitcast(x, _like(x, _WORD)), _constant(x, _WORD, 2**52 - 1))
    return builder.bitcast(builder.or_(bits, _constant(x, _WORD, 1023 << 52)), x.type)


@_elementwise(_emit_significand)
def significand(x: Real) -> Real:
    """x / 2**binary_exponent(x), in [1, 2)."""
    return 2.0 * np.frexp(x)[0]


@primitive(lambda: FLOATS, lambda context, *_: context.get_constant_null(FLOATS))
def zeros() -> Real:
    return np.zeros(WIDTH)


@primitive(lambda *kinds: FLOATS, _on_reals(broadcast))
def spread(x: float) -> Real:
    """`x` in every lane."""
    return np.full(WIDTH, x, dtype=float)


# Lanes that run along a vector: lane k is element `start + k`. A row of five or thirty numbers is
# too short for LLVM's vectorised loops, which leave it to their scalar tail. Masked loads and
# stores have no tail.

_WORDS = ir.VectorType(_WORD, WIDTH)
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_LANE_NUMBERS = ir.Constant(_WORDS, list(range(WIDTH)))

# SplitMix64 (Steele, Lea and Flood, 2014)
_GOLDEN = 0x9E3779B97F4A7C15
_MIXING = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
_ONE = 0x3FF0000000000000


def _array_and_start(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The first two arguments."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return array, context.cast(builder, values[1], signature.args[1], types.int64)


def _place(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any, Any]:
    """The address, alignment and mask for the arguments (vector, start, ...)."""
    if signature.args[0].layout != "C" or signature.args[0].dtype != types.float64:
        raise TypeError(f"Lanes need a contiguous vector of floats, not {signature.args[0]}.")
    vector, start = _array_and_start(context, builder, signature, values)
    left = builder.sub(builder.extract_value(vector.shape, 0), start)
    address = builder.bitcast(builder.gep(vector.data, [start]), _FLOATS.as_pointer())
    return address, _INDEX(8), builder.icmp_signed("<", _LANE_NUMBERS, broadcast(builder, left))


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = _place(context, builder, signature, values)
    return _call(builder, f"llvm.masked.load.v{WIDTH}f64.p0", _FLOATS, *place, _FLOATS(None))


@primitive(lambda vector, start: FLOATS, _load)
def load(vector: np.ndarray, start: int) -> Real:
    """`vector[start : start + WIDTH]`, with zeros past its end."""
    part = vector[start : start + WIDTH]
    return np.concatenate([part, np.zeros(WIDTH - len(part))])


def _put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = _place(context, builder, signature, values)
    _call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), values[2], *place)
    return context.get_dummy_value()


@primitive(lambda vector, start, lanes: types.none, _put)
def put(vector: np.ndarray, start: int, lanes: Real) -> None:
    """`vector[start : start + WIDTH] = lanes`, as far as the vector goes."""
    vector[start : start + WIDTH] = lanes[: max(len(vector) - start, 0)]


def _count(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.ctpop(builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), _WORD))


@primitive(lambda mask: types.int64, _count)
def count(mask: Any) -> int:
    """The number of lanes in which a comparison holds."""
    return int(np.sum(mask))


def _total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    terms = [builder.extract_element(values[0], _INDEX(lane)) for lane in range(WIDTH)]
    while half := len(terms) // 2:
        terms = [builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
    return terms[0]


@primitive(lambda lanes: types.float64, _total)
def total(lanes: Real) -> float:
    """The sum of the lanes, in an order that is the same on every processor."""
    return float(np.sum(lanes))


def _positions(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = context.cast(builder, values[0], signature.args[0], types.float64)
    return builder.fadd(broadcast(builder, start), _FLOATS([float(k) for k in range(WIDTH)]))


@primitive(lambda start: FLOATS, _positions)
def positions(start: int) -> Real:
    """start, start + 1, ..."""
    return start + np.arange(WIDTH, dtype=float)


def _uniforms(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    steps = _WORDS([lane * _GOLDEN % 2**64 for lane in range(WIDTH)])
    z = builder.add(broadcast(builder, values[0]), steps)
    for shift, factor in _MIXING:
        z = builder.mul(builder.xor(z, builder.lshr(z, _WORDS(shift))), _WORDS(factor))
    from_one_to_two = builder.or_(builder.lshr(z, _WORDS(12)), _WORDS(_ONE))
    return builder.fsub(builder.bitcast(from_one_to_two, _FLOATS), _FLOATS(1.0))


@primitive(lambda word: FLOATS, _uniforms)
def uniforms(word: np.uint64) -> Real:
    """A uniform draw on [0, 1) in each lane, from one random word."""
    z = word + np.arange(WIDTH, dtype=np.uint64) * np.uint64(_GOLDEN)
    for shift, factor in _MIXING:
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return (z >> np.uint64(12)) * 2.0**-52


# Lanes that run across rows: lane k stands for row `first + k`. Lanes past the last row repeat it,
# so a batch of any size needs no separate code for its tail. Nothing here checks bounds.

Pointer = Any  # indexed like a one-dimensional array, but without a length

_ALIGNMENT = 8 * WIDTH


def _load_column(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    points, first = _array_and_start(context, builder, signature, values)
    column = context.cast(builder, values[2], signature.args[2], types.int64)
    count, length = cgutils.unpack_tuple(builder, points.shape)
    last, lanes = builder.sub(count, _WORD(1)), _FLOATS(ir.Undefined)
    for lane in map(_WORD, range(WIDTH)):
        row = builder.add(first, lane)
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        place = builder.gep(builder.gep(points.data, [builder.mul(row, length)]), [column])
        lanes = builder.insert_element(lanes, builder.load(place), lane)
    return lanes


@primitive(lambda points, first, column: FLOATS, _load_column)
def load_column(points: np.ndarray, first: int, column: int) -> Real:
    """`points[first : first + WIDTH, column]` of a C-contiguous array."""


def _floats_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, start = _array_and_start(context, builder, signature, values)
    return builder.gep(array.data, [start])


@primitive(lambda array, start: types.CPointer(types.float64), _floats_at)
def floats_at(array: np.ndarray, start: int) -> Pointer:
    """`array[start:]`."""


def _lanes_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    scratch, start = _array_and_start(context, builder, signature, values)
    address = builder.ptrtoint(scratch.data, _WORD)
    aligned = builder.and_(builder.add(address, _WORD(_ALIGNMENT - 1)), _WORD(-_ALIGNMENT))
    pointer = builder.inttoptr(aligned, context.get_value_type(signature.return_type))
    return builder.gep(pointer, [start])


@primitive(lambda scratch, start: types.CPointer(FLOATS), _lanes_at)
def lanes_at(scratch: np.ndarray, start: int) -> Pointer:
    """An array from `new_scratch`, as a sequence of lanes from the `start`-th on."""


def new_scratch(count: int) -> np.ndarray:
    """Room for `count` sets of lanes, wherever alignment makes them begin."""
    return np.empty((count + 1) * WIDTH)
