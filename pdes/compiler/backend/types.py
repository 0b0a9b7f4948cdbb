"""The Numba types of structs, records, handlers and texts, and how they lie in memory."""

from __future__ import annotations

import functools
import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import models, register_model
from numba.np import numpy_support

from pdes.errors import CompileError
from pdes.native import kinds
from pdes.native.kinds import WORD, Kind, Layout
from pdes.native.record import Record
from pdes.native.struct import kind_of, layout_of
from pdes.native.tuples import ShortTuple

I64 = ir.IntType(64)
POINTER = cgutils.voidptr_t
BIT = ir.IntType(1)
DOUBLE = ir.DoubleType()
TRUE, FALSE = BIT(1), BIT(0)
# The members of a mixed number. Its float is always valid.
IS_INT, AS_INT, AS_FLOAT = range(3)


class StructType(types.Type):
    """A pointer to a struct or to an LP."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(layout.owner.__name__)

    @property
    def key(self) -> Any:
        return self.layout


class SequenceType(StructType):
    """A struct with `__len__` and `__getitem__`, which a `for` loop can walk."""


class EnumType(types.Type):
    """A member of an `IntEnum`, held as its number."""

    def __init__(self, members: type) -> None:
        self.members = members
        super().__init__(members.__name__)

    @property
    def key(self) -> Any:
        return self.members


class WideType(types.Type):
    """A constant int beyond 64 bits. It wraps as an int, but not on its way to a float."""

    def __init__(self, value: int) -> None:
        self.value = value
        self.as_float = float(value) if abs(value) < 2**1023 else math.inf * ((value > 0) - 0.5)
        super().__init__("int")

    @property
    def key(self) -> Any:
        return self.value


class MixedType(types.Type):
    """A number that is an int on some paths and a float on others, and knows which."""


class RangeType(types.Type):
    """A range, as its start, its step and its number of items."""


MIXED, RANGE = MixedType("int or float"), RangeType("range")


class IteratorType(types.Dummy):
    """An iterator, which exists only within the function that made it; see `iteration`."""

    def __init__(self, advance: Any) -> None:
        self.advance = advance
        super().__init__("an iterator")

    @property
    def key(self) -> Any:
        return self.advance


class BoundedType(SequenceType):
    """A tuple of varying length, held by value; see `tuples`.

    `room` is how many items it can hold. A concatenation has twice the declared `bound` and no
    more, so that the type of a local that grows in a loop settles.
    """

    def __init__(self, item: Kind, bound: int, room: int) -> None:
        self.kind, self.bound = kinds.Bounded(item, room), bound
        super().__init__(_tuple_layout(item))
        self.name = str(self.kind)

    @property
    def key(self) -> Any:
        return self.kind, self.bound

    def joined(self, other: Any) -> BoundedType | None:
        """Return the type that holds both tuples, if this one's items hold the other's."""
        if isinstance(other, types.Optional) or not can_hold(self.kind, other, any_length=True):
            return None
        bound = other.bound if isinstance(other, BoundedType) else len(other)
        room = other.kind.bound if isinstance(other, BoundedType) else len(other)
        return BoundedType(self.kind.item, max(self.bound, bound), max(self.kind.bound, room))


@functools.cache
def _tuple_layout(item: Kind) -> Layout:
    return Layout(ShortTuple, item=item)


class ClassType(types.Dummy):
    """A struct class, as the argument of a primitive."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(f"class {layout.owner.__name__}")

    @property
    def key(self) -> Any:
        return self.layout


class HandlerType(types.Type):
    """A handler's slot number. Handlers that take the same payload have the same type."""

    def __init__(self, payload: tuple[Kind, ...]) -> None:
        self.payload = payload
        super().__init__(f"handler({', '.join(map(str, payload))})")

    @property
    def key(self) -> Any:
        return self.payload


class TextType(types.Type):
    """The values that fill the holes of a text."""

    def __init__(self, pieces: tuple[Any, ...], values: tuple[Any, ...]) -> None:
        self.pieces, self.values = pieces, values
        super().__init__("text")

    @property
    def key(self) -> Any:
        return self.pieces, self.values


register_model(ClassType)(models.OpaqueModel)
register_model(IteratorType)(models.OpaqueModel)


@register_model(StructType)
@register_model(SequenceType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, POINTER)


@register_model(HandlerType)
@register_model(EnumType)
@register_model(WideType)
class _WordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, I64)


@register_model(TextType)
class _TextModel(models.StructModel):
    def __init__(self, manager: Any, text: TextType) -> None:
        members = [(f"value{position}", value) for position, value in enumerate(text.values)]
        super().__init__(manager, text, members)


@register_model(MixedType)
class _MixedModel(models.StructModel):
    def __init__(self, manager: Any, mixed: MixedType) -> None:
        members = [("is_int", types.boolean), ("whole", types.int64), ("real", types.float64)]
        super().__init__(manager, mixed, members)


@register_model(RangeType)
class _RangeModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: RangeType) -> None:
        members = [(name, types.int64) for name in ("start", "step", "count")]
        super().__init__(manager, numba_type, members)


def is_number(numba: Any) -> bool:
    numbers = types.Boolean, types.Integer, types.Float, EnumType, WideType, MixedType
    return isinstance(numba, numbers)


@register_model(BoundedType)
class _BoundedModel(models.StructModel):
    def __init__(self, manager: Any, bounded: BoundedType) -> None:
        items = types.UniTuple(numba_type(bounded.kind.item), bounded.kind.bound)
        super().__init__(manager, bounded, [("length", types.int64), ("items", items)])


def struct_type(layout: Layout) -> StructType:
    walkable = layout.item is not None and hasattr(layout.owner, "__len__")
    return SequenceType(layout) if walkable else StructType(layout)


def numba_type(kind: Kind) -> Any:
    if isinstance(kind, kinds.Scalar) and kind.enum:
        return EnumType(kind.enum)
    if isinstance(kind, kinds.Scalar):
        return {float: types.float64, int: types.int64, bool: types.boolean}[kind.python]
    if isinstance(kind, kinds.Value):
        return types.NamedTuple([numba_type(member) for _, member in kind.members], kind.record)
    if isinstance(kind, kinds.Tuple):
        return types.BaseTuple.from_types([numba_type(member) for _, member in kind.members])
    if isinstance(kind, kinds.Bounded):
        return BoundedType(kind.item, kind.bound, kind.bound)
    if isinstance(kind, kinds.RecordTable):
        return struct_type(layout_of(kind.struct))
    if isinstance(kind, kinds.ReadOnlyArray):
        return types.Array(numpy_support.from_dtype(kind.dtype), kind.ndim, "C", readonly=True)
    assert isinstance(kind, kinds.Inline | kinds.Reference)
    return struct_type(layout_of(kind.struct))


def record_class(numba: Any) -> type[Record] | None:
    cls = getattr(numba, "instance_class", None) if isinstance(numba, types.BaseTuple) else None
    return cls if isinstance(cls, type) and issubclass(cls, Record) else None


def value_kind_of(numba: Any) -> Kind | None:
    """Return the kind that stores a number, record or tuple of this type."""
    if isinstance(numba, types.Boolean):
        return kinds.BOOL
    if isinstance(numba, types.Integer | EnumType | WideType):
        return kinds.INT
    if isinstance(numba, types.Float | MixedType):
        return kinds.FLOAT
    if isinstance(numba, BoundedType):
        return numba.kind
    if _is_plain_tuple(numba):
        items = [kind for kind in map(value_kind_of, numba) if kind is not None]
        return kinds.Tuple.of(items) if len(items) == len(numba) else None
    return kind_of(record_class(numba))


def _is_plain_tuple(numba: Any) -> bool:
    return isinstance(numba, types.Tuple | types.UniTuple)


def spell(numba: Any) -> str:
    """Name a type as a modeller would."""
    if isinstance(numba, types.Optional):
        return f"{spell(numba.type)} or None"
    if isinstance(numba, types.UnicodeType | types.StringLiteral):
        return "str"
    if isinstance(numba, EnumType | MixedType):
        return str(numba)
    if isinstance(numba, types.Array):
        return f"a table of {spell(numba.dtype)} in {numba.ndim} dimension{'s' * (numba.ndim != 1)}"
    if isinstance(numba, types.BaseTuple) and not record_class(numba):
        return f"tuple[{', '.join(map(spell, numba))}]"
    if isinstance(numba, types.Complex):
        return "complex"
    if str(numba) == "Variate":
        return "a distribution; call its draw()"
    return "None" if numba == types.none else str(value_kind_of(numba) or numba)


def can_hold(kind: Kind, numba: Any, *, any_length: bool = False) -> bool:
    """Tell whether values of a type fit a kind.

    The running code checks a varying length, a mixed number, and a value that may be None.
    """
    if isinstance(numba, types.Optional):
        return can_hold(kind, numba.type)
    if numba == MIXED and kind == kinds.INT:
        return True
    given = value_kind_of(numba)
    if isinstance(kind, kinds.Scalar) and isinstance(given, kinds.Scalar):
        widening = [bool, int, float]
        return widening.index(given.python) <= widening.index(kind.python)
    if isinstance(kind, kinds.Bounded) and isinstance(given, kinds.Bounded):
        return can_hold(kind.item, numba_type(given.item))
    if isinstance(kind, kinds.Bounded) and _is_plain_tuple(numba):
        fits = any_length or len(numba) <= kind.bound
        return fits and all(can_hold(kind.item, item) for item in numba)
    if isinstance(kind, kinds.Tuple) and _is_plain_tuple(numba):
        members = [member for _, member in kind.members]
        return len(numba) == len(members) and all(map(can_hold, members, numba))
    return bool(numba_type(kind) == numba)


def require(kind: Kind, numba: Any, what: str) -> None:
    """Refuse a value that `kind` cannot hold."""
    if isinstance(kind, kinds.Inline | kinds.ReadOnlyArray):
        raise CompileError(f"{what} is a {kind}, which cannot be replaced in a handler")
    if not can_hold(kind, numba):
        are_numbers = all(isinstance(k, kinds.Scalar) for k in (kind, value_kind_of(numba)))
        advice = f"; convert it with {kind}(...)" if are_numbers else ""
        raise CompileError(f"{what} must be {kind}, not {spell(numba)}{advice}")


def offset_by(builder: Any, pointer: Any, offset: int) -> Any:
    return builder.gep(pointer, [I64(offset)], inbounds=True) if offset else pointer


def _memory_type(kind: Kind) -> Any:
    if isinstance(kind, kinds.Scalar):
        return ir.DoubleType() if kind.python is float else ir.IntType(8 * kind.size)
    return POINTER


def _tagged(access: Any, tag: str | None) -> Any:
    if tag is not None:
        module = access.module
        node = module.add_metadata([tag, module.add_metadata(["pdes"]), I64(0)])
        access.set_metadata("tbaa", module.add_metadata([node, node, I64(0)]))
    return access


def load(context: Any, builder: Any, kind: Kind, pointer: Any, tag: str | None = None) -> Any:
    if isinstance(kind, kinds.Inline | kinds.RecordTable):
        return pointer
    if isinstance(kind, kinds.Compound):
        members = [
            load(context, builder, member, offset_by(builder, pointer, offset), tag)
            for _, member, offset in kind.placed()
        ]
        if isinstance(kind, kinds.Bounded):
            members = [members[0], cgutils.pack_array(builder, members[1:])]
        return context.make_tuple(builder, numba_type(kind), members)
    if isinstance(kind, kinds.ReadOnlyArray):
        return _load_array(context, builder, kind, pointer)
    typed = builder.bitcast(pointer, _memory_type(kind).as_pointer())
    value = _tagged(builder.load(typed), tag)
    if kind == kinds.BOOL:
        return cgutils.is_not_null(builder, value)
    return builder.sext(value, I64) if kind.size < WORD else value


def store(
    context: Any, builder: Any, kind: Kind, pointer: Any, value: Any, tag: str | None = None
) -> None:
    """Write a value that already has the type `numba_type(kind)`."""
    if isinstance(kind, kinds.Compound):
        for (_, member, offset), part in zip(
            kind.placed(), members_of(builder, kind, value), strict=True
        ):
            store(context, builder, member, offset_by(builder, pointer, offset), part, tag)
        return
    memory_type = _memory_type(kind)
    if kind == kinds.BOOL:
        value = builder.zext(value, I64)
    elif kind.size < WORD:
        value = builder.trunc(value, memory_type)
    _tagged(builder.store(value, builder.bitcast(pointer, memory_type.as_pointer())), tag)


def members_of(builder: Any, kind: kinds.Compound, value: Any) -> list[Any]:
    parts = cgutils.unpack_tuple(builder, value)
    if isinstance(kind, kinds.Bounded):
        return [parts[0], *cgutils.unpack_tuple(builder, parts[1])]
    return list(parts)


def _load_array(context: Any, builder: Any, kind: kinds.ReadOnlyArray, pointer: Any) -> Any:
    start, *shape = (
        load(context, builder, kinds.INT, offset_by(builder, pointer, WORD * position))
        for position in range(1 + kind.ndim)
    )
    return array_at(context, builder, numba_type(kind), builder.inttoptr(start, POINTER), shape)


def array_at(
    context: Any, builder: Any, numba: Any, data: Any, shape: list[Any], strides: Any = None
) -> Any:
    """Return an array that owns no memory. Without strides, it is in C's order."""
    item_size = I64(numpy_support.as_dtype(numba.dtype).itemsize)
    count, dense = I64(1), []
    for extent in reversed(shape):
        dense.insert(0, builder.mul(count, item_size))
        count = builder.mul(count, extent)
    model = context.data_model_manager[numba]
    array = context.get_constant_null(numba)
    data = builder.bitcast(data, context.get_data_type(numba.dtype).as_pointer())
    for name, value in [
        ("nitems", count),
        ("itemsize", item_size),
        ("data", data),
        ("shape", cgutils.pack_array(builder, shape, I64)),
        ("strides", cgutils.pack_array(builder, strides or dense, I64)),
    ]:
        array = builder.insert_value(array, value, model.get_field_position(name))
    return array
