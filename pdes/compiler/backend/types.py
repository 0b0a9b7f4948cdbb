"""The types of the values in compiled code, each with its form in LLVM."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any

from llvmlite import ir

from pdes.compiler.backend.code import BIT, DOUBLE, I64, POINTER
from pdes.native import kinds
from pdes.native.hashing import hash_text
from pdes.native.kinds import Kind, Layout
from pdes.native.record import Record
from pdes.native.tuples import ShortTuple


class Type:
    """Types of one class are equal if their keys are. The name is what a modeller would call it.

    A type that tells all there is to know about its value has a null pointer as its code.
    """

    def __init__(self, name: str, llvm: Any = POINTER, key: Any = None) -> None:
        self.name, self.llvm, self._key = name, llvm, (type(self), name if key is None else key)
        self._hash = hash(self._key)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Type) and self._key == other._key)

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return self.name


class Number(Type):
    pass


class Integer(Number):
    """An int, or one of NumPy's narrower or unsigned kinds."""

    def __init__(self, bits: int, *, is_signed: bool) -> None:
        self.bits, self.is_signed = bits, is_signed
        name = f"{'int' if is_signed else 'uint'}{bits}"
        super().__init__("int" if name == "int64" else name, ir.IntType(bits))


class Float(Number):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(*(("float", DOUBLE) if bits == 64 else ("float32", ir.FloatType())))


class EnumType(Number):
    """A member of an `IntEnum`, held as its number."""

    def __init__(self, members: type) -> None:
        self.members = members
        super().__init__(members.__name__, I64, members)


class WideType(Number):
    """A constant int beyond 64 bits. It wraps as an int, but not on its way to a float."""

    def __init__(self, value: int) -> None:
        self.value = value
        self.as_float = float(value) if abs(value) < 2**1023 else math.inf * ((value > 0) - 0.5)
        super().__init__("int", I64, value)


BOOL, INT, FLOAT = Number("bool", BIT), Integer(64, is_signed=True), Float(64)
# A number that is an int on some paths and a float on others. Its float is always valid.
MIXED = Number("int or float", ir.LiteralStructType([BIT, I64, DOUBLE]))
IS_INT, AS_INT, AS_FLOAT = range(3)
COMPLEX = Type("complex", ir.LiteralStructType([DOUBLE, DOUBLE]))
NONE_TYPE = Type("None")
# Its start, its step, its number of items and its stop.
RANGE = Type("range", ir.ArrayType(I64, 4))
RANGE_BOUNDS = {"start": 0, "step": 1, "stop": 3}


class StringConstant(Type):
    def __init__(self, text: str) -> None:
        self.text, self.texts = text, (text,)
        super().__init__("str", key=self.texts)


class StringChoice(Type):
    """One of several constant strings, held as its hash."""

    def __init__(self, texts: Iterable[str]) -> None:
        self.texts = tuple(sorted(set(texts)))
        super().__init__("str", I64, self.texts)

    def by_hash(self) -> dict[int, str]:
        return {hash_text(text): text for text in self.texts}


class Optional(Type):
    """A value, and whether it is there in place of None."""

    def __init__(self, held: Type) -> None:
        self.held = held
        super().__init__(f"{held} or None", ir.LiteralStructType([held.llvm, BIT]), held)


class Tuple(Type):
    """A tuple of a fixed length, or a record."""

    def __init__(self, items: Iterable[Type], record: type[Record] | None = None) -> None:
        self.items, self.record = tuple(items), record
        forms = [item.llvm for item in self.items]
        is_uniform = len(set(self.items)) == 1
        super().__init__(
            record.__name__ if record else f"tuple[{', '.join(map(str, self.items))}]",
            ir.ArrayType(forms[0], len(forms)) if is_uniform else ir.LiteralStructType(forms),
            (self.items, record),
        )

    def __len__(self) -> int:
        return len(self.items)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Type]:
        return iter(self.items)

    def __getitem__(self, position: int) -> Type:
        return self.items[position]


class SliceType(Type):
    """What `slice()` gives. It is held as the tuple of its start, its stop and its step."""

    PARTS = ("start", "stop", "step")

    def __init__(self, bounds: Tuple) -> None:
        self.bounds = bounds
        super().__init__("slice", bounds.llvm, bounds)


class Array(Type):
    """A read-only NumPy array: its address, shape and strides. A dense one is in C's order."""

    def __init__(self, item: Type, ndim: int, *, is_dense: bool = True) -> None:
        self.item, self.ndim, self.is_dense = item, ndim, is_dense
        self.item_size = getattr(item, "bits", 8) // 8
        name = f"a table of {item}" + (f" in {ndim} dimensions" if ndim != 1 else "")
        extents = ir.ArrayType(I64, ndim)
        form = ir.LiteralStructType([POINTER, extents, extents])
        super().__init__(name, form, (item, ndim, is_dense))


class StructType(Type):
    """A pointer to a struct or to an LP."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(layout.owner.__name__, key=layout)


class SequenceType(StructType):
    """A struct with `__len__` and items, which a `for` loop can walk."""


class BoundedType(SequenceType):
    """A tuple of varying length, held by value; see `tuples`.

    `room` is how many items it can hold. A concatenation has twice the declared `bound` and no
    more, so that the type of a local that grows in a loop settles.
    """

    def __init__(self, item: Kind, item_type: Type, bound: int, room: int) -> None:
        self.kind, self.item, self.bound = kinds.Bounded(item, room), item_type, bound
        self.layout = _tuple_layout(item, item_type)
        form = ir.LiteralStructType([I64, ir.ArrayType(item_type.llvm, room)])
        Type.__init__(self, str(self.kind), form, (item_type, bound, room))

    def resized(self, bound: int, room: int) -> BoundedType:
        return BoundedType(self.kind.item, self.item, bound, room)


@functools.cache
def _tuple_layout(item: Kind, _: Type) -> Layout:
    return Layout(ShortTuple, item=item)


class IteratorType(Type):
    """An iterator, which exists only within the function that made it; see `iteration`."""

    def __init__(self, advance: Any) -> None:
        self.advance = advance
        super().__init__("an iterator", key=advance)


class CalleeType(Type):
    """Something to call. A bound method's value is its receiver."""

    def __init__(self, target: Any, receiver: Type | None = None) -> None:
        self.target, self.receiver = target, receiver
        name = f"function {getattr(target, '__name__', target)}"
        super().__init__(name, receiver.llvm if receiver else POINTER, (target, receiver))


class LimitsType(Type):
    """What `np.finfo` or `np.iinfo` gives."""

    def __init__(self, limits: Any) -> None:
        self.limits = limits
        super().__init__(f"the limits of {limits.dtype}")


class ClassType(Type):
    """A struct class, as the argument of a primitive."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(f"class {layout.owner.__name__}", key=layout)


class HandlerType(Type):
    """A handler's slot number. Handlers that take the same payload have the same type."""

    def __init__(self, payload: tuple[Kind, ...]) -> None:
        self.payload = payload
        super().__init__(f"handler({', '.join(map(str, payload))})", I64, payload)


class TextType(Type):
    """The values that fill the holes of a text."""

    def __init__(self, pieces: tuple[Any, ...], values: tuple[Type, ...]) -> None:
        self.pieces, self.values = pieces, values
        form = ir.LiteralStructType([value.llvm for value in values])
        super().__init__("text", form, (pieces, values))


def is_number(type_: Any) -> bool:
    return isinstance(type_, Number)


def record_class(type_: Any) -> type[Record] | None:
    return type_.record if isinstance(type_, Tuple) else None


def is_plain_tuple(type_: Any) -> bool:
    return isinstance(type_, Tuple) and type_.record is None


def is_string(type_: Any) -> bool:
    return isinstance(type_, StringConstant | StringChoice)
