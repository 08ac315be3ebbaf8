"""Teaching numba the number type of `lanes`. Only this module uses its private classes."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

# The features that numba compiles for, and that key its cache.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES.split(",") else 8
#: How many neighbouring pixels `gather_runs` and `add_runs` move for each lane.
RUN = 8

_Emit = Callable[[Any, Any, Any], Any]


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(f"lanes({number})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


@register_model(_Lanes)
class _Register(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        number = manager.lookup(kind.number).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, LANES))


@lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, source: Any, kind: _Lanes, value: Any) -> Any:
    number = context.cast(builder, value, source, kind.number)
    vector = context.get_value_type(kind)(ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


@intrinsic  # type: ignore[untyped-decorator]
def lanes(_: Any, array: Any) -> Any:
    """View a contiguous array's last axis as lanes. The view does not keep the array alive."""
    if array.layout != "C":
        return None
    viewed = types.Array(_Lanes(array.dtype), array.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(viewed)(context, builder)
        strides = cgutils.unpack_tuple(builder, source.strides)[:-1]
        shape = cgutils.unpack_tuple(builder, source.shape)[:-1]
        data = builder.bitcast(source.data, view.data.type)
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return view._getvalue()

    return viewed(array), emit


@intrinsic  # type: ignore[untyped-decorator]
def run_at(_: Any, array: Any, index: Any) -> Any:
    """The `LANES` neighbouring elements of a flat array that start at an index."""
    kind = _Lanes(array.dtype)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return _load(builder, data, arguments[1], context.get_value_type(kind))

    return kind(array, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def gather_runs(_: Any, pixels: Any, places: Any, offset: Any, out: Any) -> Any:
    """out[k][lane] = pixels[places[lane] + offset + k] for k below `RUN`, by transposing."""

    def emit(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        source, starts, target = _run_arguments(context, builder, call, arguments)
        run = ir.VectorType(context.get_value_type(pixels.dtype), RUN)
        vectors = [_load(builder, source, start, run) for start in starts]
        if LANES > RUN:
            vectors = _shuffled(builder, vectors[::2], vectors[1::2], range(LANES))
        for _ in range(RUN.bit_length() - 1):
            pairs = vectors[::2], vectors[1::2]
            evens, odds = (_shuffled(builder, *pairs, range(i, 2 * LANES, 2)) for i in (0, 1))
            vectors = evens + odds
        for k, vector in enumerate(vectors):
            _store(builder, target, _index(k), vector)

    return types.void(pixels, places, types.intp, out), emit


@intrinsic  # type: ignore[untyped-decorator]
def add_runs(_: Any, pixels: Any, places: Any, offset: Any, values: Any, factors: Any) -> Any:
    """pixels[places[lane] + offset + k] += factors[k] * values[k][lane] for k below `RUN`."""

    def emit(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        target, starts, source = _run_arguments(context, builder, call, arguments)
        run = ir.VectorType(context.get_value_type(pixels.dtype), RUN)
        whole = context.get_value_type(values.dtype)
        vectors = [_load(builder, source, _index(k), whole) for k in range(RUN)]
        zipped = [i // 2 + i % 2 * LANES for i in range(2 * LANES)]
        for _ in range(RUN.bit_length() - 1):
            halves = vectors[: RUN // 2], vectors[RUN // 2 :]
            vectors[::2] = _shuffled(builder, *halves, zipped[:LANES])
            vectors[1::2] = _shuffled(builder, *halves, zipped[LANES:])
        scales = context.make_array(factors)(context, builder, arguments[4]).data
        scales = _load(builder, scales, _index(0), run)
        for lane, start in enumerate(starts):
            which, first = divmod(lane * RUN, LANES)
            holder = [vectors[which]]
            (part,) = _shuffled(builder, holder, holder, range(first, first + RUN))
            total = builder.fadd(_load(builder, target, start, run), builder.fmul(part, scales))
            _store(builder, target, start, total)

    return types.void(pixels, places, types.intp, values, factors), emit


def _run_arguments(context: Any, builder: Any, call: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """The address of the pixels, each lane's index into them, and the address of the lanes."""
    pixels, places, values = (
        context.make_array(call.args[i])(context, builder, arguments[i]).data for i in (0, 1, 3)
    )
    starts = [_load(builder, places, _index(lane), cgutils.intp_t) for lane in range(LANES)]
    return builder.gep(pixels, [arguments[2]]), starts, values


def _index(number: int) -> Any:
    return cgutils.intp_t(number)


def _load(builder: Any, data: Any, index: Any, kind: Any) -> Any:
    address = builder.bitcast(builder.gep(data, [index]), kind.as_pointer())
    return builder.load(address, align=1, typ=kind)


def _store(builder: Any, data: Any, index: Any, value: Any) -> None:
    address = builder.bitcast(builder.gep(data, [index]), value.type.as_pointer())
    builder.store(value, address, align=1)


def _shuffled(builder: Any, lefts: Any, rights: Any, picks: Any) -> list[Any]:
    """From each pair of vectors, laid end to end, the elements at these places."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return [builder.shuffle_vector(*pair, mask) for pair in zip(lefts, rights, strict=True)]


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    vector = vectors[0].type
    signature = ir.FunctionType(vector, [vector] * len(vectors))
    name = f"llvm.{name}.v{LANES}{vector.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), vectors)


@intrinsic  # type: ignore[untyped-decorator]
def root(_: Any, kind: Any) -> Any:
    """The square root."""
    return kind(kind), lambda _, builder, __, arguments: _call(builder, "sqrt", *arguments)


def _kind(*kinds: Any) -> _Lanes | None:
    return next((kind for kind in kinds if isinstance(kind, _Lanes)), None)


def _binary(emit: _Emit) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def operation(_: Any, left: Any, right: Any) -> Any:
        kind: Any = _kind(left, right)
        return kind(kind, kind), lambda _, builder, __, arguments: emit(builder, *arguments)

    return operation


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


#: larger(a, b) is the maximum, and keeps a NaN in a.
larger = _binary(_larger)
#: smaller(a, b) is the minimum, and keeps a NaN in b.
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), a, b))
#: away_from_zero(a, least) has a's sign, and a size of at least `least`.
away_from_zero = _binary(
    lambda builder, a, least: _call(
        builder, "copysign", _larger(builder, _call(builder, "fabs", a), least), a
    )
)
#: with_sign(a, b) has a's size and b's sign.
with_sign = _binary(lambda builder, a, b: _call(builder, "copysign", a, b))


@intrinsic  # type: ignore[untyped-decorator]
def any_above(_: Any, kind: Any, limit: Any) -> Any:
    """Whether any lane exceeds a limit."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(kind, kind), emit


def _define_arithmetic() -> None:
    """Lowered directly: an overload would compile a function for every pair of types."""
    instructions = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, instruction in instructions.items():

        def emit(context: Any, builder: Any, call: Any, values: Any, how: str = instruction) -> Any:
            pairs = zip(values, call.args, strict=True)
            vectors = [context.cast(builder, *pair, call.return_type) for pair in pairs]
            return getattr(builder, how)(*vectors)

        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            type_callable(function)(lambda _: lambda left, right: _kind(left, right))
            for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
                lower_builtin(function, *kinds)(emit)


_define_arithmetic()
