"""Four floats in one register, with + - * and an index. Numba does not vectorise loops of length four by itself."""

import operator
import os
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from solvers.compiled.pointers import ArrayType, address_and_rows, array_at, check_index, load_at, store_at

Vector = Any  #: in annotations

_LANES = 4
_CLOCK_REALTIME = 0  # the one clock whose number Linux and macOS share
_FLOAT, _LANE, _INTEGER = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_REGISTER = ir.VectorType(_FLOAT, _LANES)
_FLOATS = ArrayType(float, ())


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REGISTER)


_VECTOR = _VectorType("Vector")


def _shuffled(builder: Any, first: Any, second: Any, *lanes: int) -> Any:
    """Lanes 0 to 3 are those of the first, and 4 to 7 those of the second."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_LANE, _LANES), list(lanes)))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _REGISTER:
        return value
    first = builder.insert_element(_REGISTER(None), value, _LANE(0))
    return _shuffled(builder, first, first, 0, 0, 0, 0)


def _define_operator(operation: Any, instruction: str) -> None:
    """Either side may be a number, which then stands in every lane."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, arguments: list[Any], _: Any) -> Any:
            sides = [kind if kind == _VECTOR else types.float64 for kind in arguments]
            return signature(_VECTOR, *sides) if _VECTOR in sides else None

    def generate(_: Any, builder: Any, __: Any, arguments: list[Any]) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments))

    for sides in ((_VectorType, _VectorType), (_VectorType, types.float64), (types.float64, _VectorType)):
        lower_builtin(operation, *sides)(generate)


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), f"f{_name}")
    _define_operator(getattr(operator, f"i{_name}"), f"f{_name}")


@infer_global(operator.getitem)
class _GetLane(AbstractTemplate):
    def generic(self, arguments: list[Any], _: Any) -> Any:
        return signature(types.float64, _VECTOR, types.int64) if arguments[0] == _VECTOR else None


@lower_builtin(operator.getitem, _VectorType, types.Integer)
def _get_lane(context: Any, builder: Any, _: Any, arguments: list[Any]) -> Any:
    check_index(context, builder, arguments[1], arguments[1].type(_LANES))
    return builder.extract_element(*arguments)


def _instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function for kernels out of one that takes an LLVM builder and the arguments' values."""

    def define(build: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: list[Any]) -> Any:
            if parameters[:1] == (_FLOATS,) and not isinstance(result, ArrayType):  # it reads or writes the first four
                address, rows = address_and_rows(builder, arguments[0])
                check_index(context, builder, _INTEGER(_LANES - 1), rows)
                arguments = [address, *arguments[1:]]
            value = build(builder, *arguments)
            return context.get_dummy_value() if result == types.none else value

        def function() -> None: ...

        class Typing(AbstractTemplate):
            key = function

            def generic(self, arguments: list[Any], _: Any) -> Any:
                return signature(result, *parameters)

        infer_global(function, types.Function(Typing))
        lower_builtin(function, *[types.Any] * len(parameters))(generate)
        return function

    return define


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments, **flags)


@_instruction(_VECTOR, *[types.float64] * _LANES)
def vector(builder: Any, *values: Any) -> Any:
    found = _REGISTER(None)
    for lane, value in enumerate(values):
        found = builder.insert_element(found, value, _LANE(lane))
    return found


@_instruction(_VECTOR, _FLOATS)
def load(builder: Any, floats: Any) -> Any:
    """The first four."""
    return load_at(builder, floats, _REGISTER)


@_instruction(types.none, _FLOATS, _VECTOR)
def store(builder: Any, floats: Any, values: Any) -> None:
    store_at(builder, floats, values)


@_instruction(types.none, _FLOATS, _VECTOR)
def add_to(builder: Any, floats: Any, values: Any) -> None:
    store_at(builder, floats, builder.fadd(load_at(builder, floats, _REGISTER), values))


@_instruction(ArrayType(float, (_LANES,)), _FLOATS)
def in_fours(builder: Any, floats: Any) -> Any:
    """The same floats as rows of four."""
    address, rows = address_and_rows(builder, floats)
    return array_at(builder, address, builder.udiv(rows, _INTEGER(_LANES)))


@_instruction(_FLOATS, ArrayType(float, (2,)))
def unpaired(builder: Any, pairs: Any) -> Any:
    """The floats of rows of two, one after another."""
    address, rows = address_and_rows(builder, pairs)
    return array_at(builder, address, builder.mul(rows, _INTEGER(2)))


@_instruction(types.float64, _VECTOR)
def total(builder: Any, values: Any) -> Any:
    halves = builder.fadd(values, _shuffled(builder, values, values, 2, 3, 0, 1))
    return builder.fadd(builder.extract_element(halves, _LANE(0)), builder.extract_element(halves, _LANE(1)))


@_instruction(_VECTOR, *[_VECTOR] * _LANES)
def totals(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The total of each, for the price of little more than one."""
    ab = builder.fadd(_shuffled(builder, a, b, 0, 4, 2, 6), _shuffled(builder, a, b, 1, 5, 3, 7))
    cd = builder.fadd(_shuffled(builder, c, d, 0, 4, 2, 6), _shuffled(builder, c, d, 1, 5, 3, 7))
    return builder.fadd(_shuffled(builder, ab, cd, 0, 1, 4, 5), _shuffled(builder, ab, cd, 2, 3, 6, 7))


@_instruction(_VECTOR, _VECTOR)
def sizes(builder: Any, values: Any) -> Any:
    return _call(builder, "llvm.fabs.v4f64", _REGISTER, values)


def _maximum(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


maximum = _instruction(_VECTOR, _VECTOR, _VECTOR)(_maximum)


@_instruction(types.float64, _VECTOR)
def largest(builder: Any, values: Any) -> Any:
    halves = _maximum(builder, values, _shuffled(builder, values, values, 2, 3, 0, 1))
    return _maximum(builder, builder.extract_element(halves, _LANE(0)), builder.extract_element(halves, _LANE(1)))


@_instruction(types.int64, _VECTOR, types.float64)
def lane_of(builder: Any, values: Any, wanted: Any) -> Any:
    """The first lane that is not under `wanted`, or else the last."""
    found = builder.bitcast(builder.fcmp_unordered(">=", values, _spread(builder, wanted)), ir.IntType(_LANES))
    found = builder.or_(builder.zext(found, _INTEGER), _INTEGER(1 << (_LANES - 1)))
    return builder.cttz(found, ir.IntType(1)(1))


@_instruction(_VECTOR, _VECTOR, types.int64)
def without_lane(builder: Any, values: Any, lane: Any) -> Any:
    """With zero there."""
    is_lane = builder.fcmp_ordered(
        "==", _REGISTER([0.0, 1.0, 2.0, 3.0]), _spread(builder, builder.sitofp(lane, _FLOAT))
    )
    return builder.select(is_lane, _REGISTER(None), values)


@_instruction(types.float64, types.float64, types.float64)
def larger(builder: Any, first: Any, second: Any) -> Any:
    """`max` for a running maximum, which LLVM vectorises only if it need not care for NaN. So test a sum for that."""
    return _call(builder, "llvm.maxnum.f64", _FLOAT, first, second, fastmath=("nnan", "nsz"))


@_instruction(types.float64)
def wall_seconds(builder: Any) -> Any:
    """What `time.time` reads. A clock of CPU time would cost a call of the system, and this one costs none.

    On Windows it is zero.
    """
    if os.name != "posix":
        return _FLOAT(0.0)
    reading = cgutils.alloca_once(builder, _INTEGER, size=2)
    _call(builder, "clock_gettime", _LANE, _LANE(_CLOCK_REALTIME), reading)
    seconds, nanoseconds = (builder.sitofp(builder.load(builder.gep(reading, [_LANE(at)])), _FLOAT) for at in range(2))
    return builder.fadd(seconds, builder.fmul(nanoseconds, _FLOAT(1e-9)))
