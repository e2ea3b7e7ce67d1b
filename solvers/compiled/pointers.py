"""Teach Numba to read and write the fields of a `Record`, and the arrays that it points to."""

import operator
from math import prod
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import lower_builtin, lower_getattr_generic, lower_setattr_generic, models, register_model

from solvers.compiled.records import Field

_WORD = ir.IntType(64)
_ADDRESS = _WORD.as_pointer()
_NUMBERS = {int: types.int64, float: types.float64}

checks_bounds = False  #: the compiler sets this, for the tests. An index outside its array then ends the kernel.


class RecordType(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(record.__name__)


class ArrayType(types.Type):
    """Rows of this `shape`: the address of the first, and their number, which only a check of bounds reads."""

    def __init__(self, element: Any, shape: tuple[int, ...]) -> None:
        self.element, self.shape = element, shape
        super().__init__(f"{element.__name__}{list(shape)}")

    def after(self, indices: int) -> Any:
        """The type that so many indices select."""
        if indices <= len(self.shape):
            return ArrayType(self.element, self.shape[indices:])
        return _NUMBERS.get(self.element) or RecordType(self.element)


@register_model(RecordType)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _ADDRESS)


@register_model(ArrayType)
class _ArrayModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("address", types.CPointer(types.int64)), ("rows", types.int64)])


def array_at(builder: Any, address: Any, rows: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [address, rows])


def address_and_rows(builder: Any, array: Any) -> tuple[Any, Any]:
    return builder.extract_value(array, 0), builder.extract_value(array, 1)


def check_index(context: Any, builder: Any, index: Any, rows: Any) -> None:
    if checks_bounds:
        with builder.if_then(builder.icmp_unsigned(">=", index, rows), likely=False):
            context.call_conv.return_user_exc(builder, IndexError)


def load_at(builder: Any, address: Any, kind: Any) -> Any:
    """`kind` is an LLVM type."""
    value = builder.load(builder.bitcast(address, kind.as_pointer()), align=8)
    _mark(builder, value, kind)
    return value


def store_at(builder: Any, address: Any, value: Any) -> None:
    _mark(builder, builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=8), value.type)


def _mark(builder: Any, access: Any, kind: Any) -> None:
    """Floats, integers and addresses never share a place. Told so, LLVM keeps indices in registers across stores."""
    module, zero = builder.module, _WORD(0)
    family = module.add_metadata([str(getattr(kind, "element", kind)), module.add_metadata(["record"]), zero])
    access.set_metadata("tbaa", module.add_metadata([family, family, zero]))


def moved(builder: Any, address: Any, words: Any) -> Any:
    return builder.gep(address, [words], inbounds=True)


def _field_type(field: Field) -> Any:
    if field.count:
        return ArrayType(field.element, field.shape)
    if field.shape:
        return ArrayType(field.element, field.shape[1:])
    return _NUMBERS.get(field.element) or RecordType(field.element)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:
        return _field_type(kind.record.fields[name]) if name in kind.record.fields else None


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    field = kind.record.fields[name]
    place = moved(builder, record, _WORD(field.offset))
    if field.count:
        rows = load_at(builder, moved(builder, record, _WORD(kind.record.fields[field.count].offset)), _WORD)
        return array_at(builder, load_at(builder, place, _ADDRESS), rows)
    if field.shape:
        return array_at(builder, place, _WORD(field.shape[0]))
    return load_at(builder, place, context.get_value_type(_field_type(field)))


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, call: Any, arguments: list[Any], name: str) -> None:
    (kind, given), (record, value) = call.args, arguments
    field = kind.record.fields[name]
    store_at(
        builder, moved(builder, record, _WORD(field.offset)), context.cast(builder, value, given, _field_type(field))
    )


def _index_types(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _selected(kind: Any, index: Any) -> Any:
    indices = _index_types(index)
    if isinstance(kind, ArrayType) and len(indices) <= len(kind.shape) + 1:
        return kind.after(len(indices)) if all(isinstance(each, types.Integer) for each in indices) else None
    return None


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, arguments: list[Any], _: Any) -> Any:
        selected = _selected(*arguments)
        return None if selected is None else signature(selected, *arguments)


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, arguments: list[Any], _: Any) -> Any:
        kind, index, _ = arguments
        selected = _selected(kind, index)
        return signature(types.none, kind, index, selected) if isinstance(selected, types.Number) else None


def _place(context: Any, builder: Any, call: Any, arguments: list[Any]) -> Any:
    kind, index_type, index = call.args[0], call.args[1], arguments[1]
    place, rows = address_and_rows(builder, arguments[0])
    indices = cgutils.unpack_tuple(builder, index) if isinstance(index_type, types.BaseTuple) else [index]
    element_words = 1 if kind.element in _NUMBERS else kind.element.words
    for axis, (value, given) in enumerate(zip(indices, _index_types(index_type), strict=True)):
        position = context.cast(builder, value, given, types.int64)
        check_index(context, builder, position, _WORD(kind.shape[axis - 1]) if axis else rows)
        stride = _WORD(element_words * prod(kind.shape[axis:]))
        place = moved(builder, place, builder.mul(position, stride, flags=["nsw"]))
    return place


@lower_builtin(operator.getitem, ArrayType, types.Any)
def _get_item(context: Any, builder: Any, call: Any, arguments: list[Any]) -> Any:
    place, selected = _place(context, builder, call, arguments), call.return_type
    if isinstance(selected, types.Number):
        return load_at(builder, place, context.get_value_type(selected))
    if isinstance(selected, ArrayType):
        return array_at(builder, place, _WORD(call.args[0].shape[-len(selected.shape) - 1]))
    return place


@lower_builtin(operator.setitem, ArrayType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, call: Any, arguments: list[Any]) -> Any:
    store_at(builder, _place(context, builder, call, arguments), arguments[2])
    return context.get_dummy_value()
