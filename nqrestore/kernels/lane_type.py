"""Teaching numba the number type of `lanes`. Only this module uses its private classes."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

LANES = 8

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
        populate_array(view, data, shape, strides, itemsize=strides[-1], meminfo=None)
        return view._getvalue()

    return viewed(array), emit


@intrinsic  # type: ignore[untyped-decorator]
def run_at(_: Any, array: Any, index: Any) -> Any:
    """The `LANES` neighbouring elements of a flat array that start at an index."""
    kind = _Lanes(array.dtype)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        first = builder.gep(data, [arguments[1]])
        vector = context.get_value_type(kind)
        return builder.load(builder.bitcast(first, vector.as_pointer()), align=1, typ=vector)

    return kind(array, types.intp), emit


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
