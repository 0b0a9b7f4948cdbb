"""The kinds of value that native memory holds: their sizes, and how Python gets at them."""

from __future__ import annotations

import ctypes
import functools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pdes.native.struct import Struct

WORD = 8


class Kind(ABC):
    """How one field, item or argument lies in memory. Its `str` is what a user would write."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    def alignment(self) -> int:
        return WORD

    @abstractmethod
    def load(self, address: int) -> Any: ...

    def store(self, address: int, value: Any) -> None:
        raise TypeError(f"a {self} cannot be assigned")


@dataclass(frozen=True)
class Scalar(Kind):
    python: type
    ctype: Any
    # The `IntEnum` whose members it holds, if any. That changes nothing in memory.
    enum: Any = field(default=None, compare=False)

    @property
    def size(self) -> int:
        return ctypes.sizeof(self.ctype)

    @property
    def alignment(self) -> int:
        return self.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.ctype)  # type: ignore[no-any-return]

    def load(self, address: int) -> Any:
        value = self.ctype.from_address(address).value
        return value if self is FLOAT or self is INT else self.decode(value)

    def decode(self, number: Any) -> Any:
        """Return the value that a stored number stands for."""
        if self.enum is not None:
            return self.enum._value2member_map_.get(number, number)
        return bool(number) if self.python is bool else number

    def store(self, address: int, value: Any) -> None:
        value = bool(value) if isinstance(value, np.bool_) else value
        exact = float(value) if self.python is float else operator.index(value)
        self.ctype.from_address(address).value = exact

    def __str__(self) -> str:
        return self.python.__name__


FLOAT = Scalar(float, ctypes.c_double)
INT = Scalar(int, ctypes.c_int64)
# A whole word, so that equal payloads are equal word for word.
BOOL = Scalar(bool, ctypes.c_int64)
INT32 = Scalar(int, ctypes.c_int32)
INT16 = Scalar(int, ctypes.c_int16)


class Compound(Kind):
    """An immutable value that is stored as its members, one after another."""

    members: tuple[tuple[str, Kind], ...]

    @property
    def size(self) -> int:
        return sum(kind.size for _, kind in self.members)

    def placed(self) -> Iterator[tuple[str, Kind, int]]:
        """Yield each member's name, kind and offset."""
        offset = 0
        for name, kind in self.members:
            yield name, kind, offset
            offset += kind.size

    @abstractmethod
    def join(self, parts: Iterable[Any]) -> Any:
        """Return the value that has these members."""

    @abstractmethod
    def split(self, value: Any) -> Sequence[Any]:
        """Return a value's members. It raises `TypeError` or `ValueError` if it does not suit."""

    @functools.cached_property
    def _places(self) -> list[tuple[Kind, int]]:
        return [(kind, offset) for _, kind, offset in self.placed()]

    def load(self, address: int) -> Any:
        return self.join([kind.load(address + offset) for kind, offset in self._places])

    def store(self, address: int, value: Any) -> None:
        for (kind, offset), part in zip(self._places, self.split(value), strict=True):
            kind.store(address + offset, part)


@dataclass(frozen=True)
class Value(Compound):
    """A `Record`."""

    record: type
    members: tuple[tuple[str, Kind], ...]

    def join(self, parts: Iterable[Any]) -> Any:
        return self.record(*parts)

    def split(self, value: Any) -> Sequence[Any]:
        if type(value) is not self.record:
            raise TypeError(f"expected {self}, not {type(value).__name__}")
        return [getattr(value, name) for name, _ in self.members]

    def __str__(self) -> str:
        return self.record.__name__


@dataclass(frozen=True)
class Tuple(Compound):
    """A tuple of a fixed length. Its members are named by their positions."""

    members: tuple[tuple[str, Kind], ...]

    @classmethod
    def of(cls, items: Iterable[Kind]) -> Tuple:
        return cls(tuple((str(position), item) for position, item in enumerate(items)))

    def join(self, parts: Iterable[Any]) -> Any:
        return tuple(parts)

    def split(self, value: Any) -> Sequence[Any]:
        if type(value) is not tuple or len(value) != len(self.members):
            raise TypeError(f"expected {self}, not {value!r}")
        return value

    def __str__(self) -> str:
        return f"tuple[{', '.join(str(kind) for _, kind in self.members)}]"


@dataclass(frozen=True)
class Bounded(Compound):
    """A tuple of any length up to a bound: its length, its items, and zeros for the rest.

    The zeros make equal tuples equal word for word, as digests and keys need them to be.
    """

    item: Kind
    bound: int

    def __post_init__(self) -> None:
        members = (("length", INT), *Tuple.of([self.item] * self.bound).members)
        object.__setattr__(self, "members", members)

    @property
    def overflow(self) -> str:
        return f"the tuple is longer than its bound, AtMost({self.bound})"

    def join(self, parts: Iterable[Any]) -> Any:
        length, *items = parts
        return tuple(items[:length])

    def split(self, value: Any) -> Sequence[Any]:
        if type(value) is not tuple:
            raise TypeError(f"expected {self}, not {value!r}")
        if len(value) > self.bound:
            raise ValueError(self.overflow)
        return [len(value), *value, *[blank(self.item)] * (self.bound - len(value))]

    def __str__(self) -> str:
        return f"tuple[{self.item}, at most {self.bound}]"


@dataclass(frozen=True)
class Inline(Kind):
    """A struct that lies within its holder. Reading it gives a view, not a copy."""

    struct: type[Struct]
    extent: int

    @property
    def size(self) -> int:
        return self.extent

    def load(self, address: int) -> Any:
        return self.struct._at(address)

    def __str__(self) -> str:
        return self.struct.__name__


@dataclass(frozen=True)
class Reference(Kind):
    """The address of a struct, or 0."""

    struct: type[Struct]

    @property
    def size(self) -> int:
        return WORD

    def load(self, address: int) -> Any:
        return self.struct._at(INT.load(address))

    def store(self, address: int, value: Any) -> None:
        INT.store(address, value._address)

    def __str__(self) -> str:
        return self.struct.__name__


@dataclass(frozen=True)
class ReadOnlyArray(Kind):
    """A C-ordered NumPy array, stored as its address followed by its shape."""

    dtype: np.dtype[Any]
    ndim: int

    @property
    def size(self) -> int:
        return WORD * (1 + self.ndim)

    def load(self, address: int) -> Any:
        start, *shape = (ctypes.c_int64 * (1 + self.ndim)).from_address(address)
        array = array_at(start, math.prod(shape), self.dtype).reshape(shape)
        array.flags.writeable = False
        return array

    def __str__(self) -> str:
        return f"Table[{self.dtype}, {self.ndim} dimensions]"


@dataclass(frozen=True)
class RecordTable(ReadOnlyArray):
    """A table whose items are records or tuples. A struct lies over its address and length."""

    struct: type[Struct]

    def load(self, address: int) -> Any:
        return self.struct._at(address)

    def __str__(self) -> str:
        return self.struct.__name__


@dataclass(frozen=True)
class Field:
    kind: Kind
    offset: int
    # Accesses with different tags never touch the same memory, which frees the optimiser.
    tag: str
    # The offset counts from the address in the struct's first word, not from the struct.
    indirect: bool = False


@dataclass(eq=False)
class Layout:
    """Where the fields of a class lie. Its methods and constants are found on `owner`."""

    owner: type
    fields: dict[str, Field] = field(default_factory=dict)
    size: int = 0
    item: Kind | None = None
    key: Kind | None = None


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def array_at(address: int, count: int, dtype: Any) -> np.ndarray[Any, Any]:
    """View native memory as a NumPy array, which is valid only while that memory is."""
    size = count * np.dtype(dtype).itemsize
    if size == 0:
        return np.empty(0, dtype)
    return np.frombuffer((ctypes.c_char * size).from_address(address), dtype)


def blank(kind: Kind) -> Any:
    """Return the number, record or tuple whose words are all zero."""
    if isinstance(kind, Compound):
        return kind.join(blank(member) for _, member in kind.members)
    assert isinstance(kind, Scalar)
    return kind.python()


def leaves(kind: Kind, path: str = "", offset: int = 0) -> Iterator[tuple[str, Scalar, int]]:
    """Yield the dotted name, kind and offset of each number within a value."""
    if isinstance(kind, Compound):
        for name, member, within in kind.placed():
            yield from leaves(member, f"{path}.{name}" if path else name, offset + within)
    elif isinstance(kind, Scalar):
        yield path, kind, offset
