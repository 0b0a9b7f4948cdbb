"""Operations that Python lacks. Each body is the interpreted twin of what the compiler emits."""

from __future__ import annotations

import contextvars
import ctypes
import operator
import struct
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from pdes.native.struct import Struct, item_kind, layout_of

F = TypeVar("F", bound=Callable[..., Any])
S = TypeVar("S", bound=Struct)

_MASK = 2**64 - 1
_LIBC = ctypes.CDLL(None)
# A struct that is an item has one view at a time, so that `is` means what it does compiled.
_VIEWS: weakref.WeakValueDictionary[tuple[type, int], Struct] = weakref.WeakValueDictionary()

# The address of the `Runtime` on whose behalf interpreted code is running.
interpreted_runtime: contextvars.ContextVar[int] = contextvars.ContextVar("runtime")


def primitive(function: F) -> F:
    """Mark a function for which the compiler emits its own code, found by name."""
    function.__dict__["_primitive"] = True
    return function


def compiled_as(twin: Callable[..., Any]) -> Callable[[F], F]:
    """Have compiled code call another function in place of this one, which only Python runs."""

    def mark(function: F) -> F:
        function.__dict__["_compiled_as"] = twin
        return function

    return mark


def inline(function: F) -> F:
    """Have the compiler always inline a function."""
    function.__dict__["_llvm_attributes"] = ("alwaysinline",)
    return function


def cold(function: F) -> F:
    """Keep a rarely called function out of its callers' code."""
    function.__dict__["_llvm_attributes"] = ("noinline", "cold")
    return function


def outlined(function: F) -> F:
    """Keep a long function out of its callers' code, still optimised for speed."""
    function.__dict__["_llvm_attributes"] = ("noinline",)
    return function


def signed(bits: int) -> int:
    """Return the 64-bit two's complement value of any integer's low bits."""
    return ((bits + 2**63) & _MASK) - 2**63


@primitive
def runtime_address() -> int:
    return interpreted_runtime.get()


@primitive
def view(cls: type[S], address: int) -> S:
    return cls._at(address)


@primitive
def address_of(pointer: Struct) -> int:
    return pointer._address


@primitive
def size_of(cls: type[Struct]) -> int:
    return layout_of(cls).size


@primitive
def item_size(container: Struct) -> int:
    return item_kind(type(container)).size


@primitive
def load_item(container: Struct, address: int) -> Any:
    """Read a value of a generic struct's item type."""
    item = item_kind(type(container)).load(address)
    return _VIEWS.setdefault((type(item), address), item) if isinstance(item, Struct) else item


@primitive
def store_item(container: Struct, address: int, value: Any) -> None:
    item_kind(type(container)).store(address, value)


@primitive
def as_int(value: int, what: str) -> int:
    """Refuse anything but an integer, at compile time; `what` is a literal for the message."""
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{what} must be an int, not {value!r}") from None


@primitive
def as_float(value: float, what: str) -> float:
    if not hasattr(value, "__float__"):
        raise TypeError(f"{what} must be a number, not {value!r}")
    return float(value)


@primitive
def copy_bytes(target: int, source: int, size: int) -> None:
    """Copy memory; the two ranges may overlap."""
    ctypes.memmove(target, source, size)


@primitive
def zero_bytes(target: int, size: int) -> None:
    ctypes.memset(target, 0, size)


@primitive
def prefetch(address: int) -> None:
    """Hint that memory will be written soon. Any address is allowed."""


@primitive
def wrapping_add(a: int, b: int) -> int:
    return signed(a + b)


@primitive
def wrapping_multiply(a: int, b: int) -> int:
    return signed(a * b)


@primitive
def multiply_high(a: int, b: int) -> int:
    """Return the upper word of the product of two words taken as unsigned."""
    return signed((a & _MASK) * (b & _MASK) >> 64)


@primitive
def unsigned_less(a: int, b: int) -> bool:
    return a & _MASK < b & _MASK


@primitive
def shift_left(a: int, bits: int) -> int:
    return signed(a << bits)


@primitive
def shift_right(a: int, bits: int) -> int:
    """Shift zeros in from the left."""
    return signed((a & _MASK) >> bits)


@primitive
def float_bits(value: float) -> int:
    return int(struct.unpack("=q", struct.pack("=d", value))[0])


@primitive
def bits_float(bits: int) -> float:
    return float(struct.unpack("=d", struct.pack("=q", bits))[0])


@primitive
def call_c(name: str, *arguments: int) -> int:
    """Call a function of the C library that takes and returns words; `name` is a literal."""
    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(arguments))
    return int(prototype((name, _LIBC))(*arguments))


@primitive
def call_export(address: int, *arguments: int) -> bool:
    """Call an exported function on the current runtime, and return whether it failed."""
    prototype = ctypes.PYFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * (1 + len(arguments)))
    return bool(prototype(address)(runtime_address(), *arguments))


@primitive
def call_pointer(address: int, *arguments: int) -> int:
    """Call a C function that takes and returns words."""
    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(arguments))
    return int(prototype(address)(*arguments))


@primitive
def load_acquire(address: int) -> int:
    """Read a word. Later reads see all that was written before `store_release` wrote it."""
    return ctypes.c_int64.from_address(address).value


@primitive
def store_release(address: int, value: int) -> None:
    ctypes.c_int64.from_address(address).value = value
