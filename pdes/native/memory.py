"""Native memory: the allocator, arrays, growing vectors, and the runtime that owns them."""

from __future__ import annotations

import mmap
from collections.abc import Iterator
from typing import Annotated, Generic, TypeVar

from pdes.native.kinds import WORD
from pdes.native.primitives import (
    address_of,
    call_c,
    cold,
    copy_bytes,
    inline,
    item_size,
    load_item,
    runtime_address,
    store_item,
    view,
)
from pdes.native.struct import Length, Ref, Struct

T = TypeVar("T")

CACHE_LINE = 64
OVERRUN = 32
PAGE = 4096
HUGE_PAGE = 2**21
SMALLEST = 16
SIZE_CLASSES = 9  # powers of two from SMALLEST to PAGE
SLAB = 2**15
ARENA_GROWTH_LIMIT = 2**25
MADV_HUGEPAGE = getattr(mmap, "MADV_HUGEPAGE", 0)
FAILURE_VALUES = 32


class Array(Struct, Generic[T]):
    """Items one after another, with no length and no checks."""

    @inline
    def __getitem__(self, index: int) -> T:
        return load_item(self, address_of(self) + index * item_size(self))  # type: ignore[no-any-return]

    @inline
    def __setitem__(self, index: int, value: T) -> None:
        store_item(self, address_of(self) + index * item_size(self), value)


@inline
def words_at(address: int) -> Array[int]:
    return view(Array[int], address)


@inline
def copy_words(target: int, source: int, size: int) -> None:
    """Copy a few whole words between ranges that do not overlap; `size` is in bytes."""
    offset = 0
    while offset < size:
        words_at(target + offset)[0] = words_at(source + offset)[0]
        offset += WORD


@inline
def copy_roughly(target: int, source: int, size: int) -> None:
    """Copy in wide steps, and so up to `OVERRUN` bytes too many. Both ranges must allow that."""
    offset = 0
    while offset < size:
        copy_bytes(target + offset, source + offset, OVERRUN)
        offset += OVERRUN


class Allocation(Struct):
    """The header before each piece of memory taken from the system."""

    previous: Ref[Allocation]
    next: Ref[Allocation]
    start: int


class Memory(Struct):
    """An allocator that remembers what it gave out, so that `close` can free it all."""

    allocations: Ref[Allocation]
    arena_cursor: int
    arena_end: int
    arena_total: int
    free_lists: Annotated[Array[int], Length(SIZE_CLASSES)]

    @inline
    def allocate(self, size: int) -> int:
        """Return uninitialised memory. Up to a page, it is aligned to its rounded-up size."""
        if size > PAGE:
            return self._allocate_large(size)
        size_class = _size_class(size)
        if self.free_lists[size_class] == 0:
            self._add_slab(size_class)
        address = self.free_lists[size_class]
        self.free_lists[size_class] = words_at(address)[0]
        return address

    @inline
    def release(self, address: int, size: int) -> None:
        """Take back what `allocate(size)` returned."""
        if size > PAGE:
            self._release_large(address)
        else:
            size_class = _size_class(size)
            words_at(address)[0] = self.free_lists[size_class]
            self.free_lists[size_class] = address

    @cold
    def reserve(self, size: int) -> int:
        """Return whole pages that stay until `close`. All but the first few are huge pages."""
        size = (size + PAGE - 1) & -PAGE
        if self.arena_cursor + size > self.arena_end:
            growth = max(size, 16 * SLAB, min(self.arena_total, ARENA_GROWTH_LIMIT))
            alignment = HUGE_PAGE if self.arena_total > 0 else PAGE
            growth = (growth + alignment - 1) & -alignment
            start = self._allocate_large(growth + alignment + PAGE)
            self.arena_cursor = (start + alignment - 1) & -alignment
            self.arena_end = self.arena_cursor + growth
            self.arena_total += growth
        self.arena_cursor += size
        return self.arena_cursor - size

    def close(self) -> None:
        while self.allocations:
            self._release_large(address_of(self.allocations) + CACHE_LINE)

    @cold
    def _add_slab(self, size_class: int) -> None:
        size = SMALLEST << size_class
        slab = self.reserve(SLAB)
        for address in range(slab + SLAB - size, slab - size, -size):
            words_at(address)[0] = self.free_lists[size_class]
            self.free_lists[size_class] = address

    @cold
    def _allocate_large(self, size: int) -> int:
        start = call_c("malloc", size + 2 * CACHE_LINE)
        if start == 0:
            raise MemoryError(f"out of memory: the system refused {size} more bytes")
        if size >= HUGE_PAGE and MADV_HUGEPAGE != 0:
            call_c("madvise", (start + PAGE) & -PAGE, size - PAGE, MADV_HUGEPAGE)
        header = view(Allocation, (start + CACHE_LINE) & -CACHE_LINE)
        header.start = start
        header.previous = view(Allocation, 0)
        header.next = self.allocations
        if header.next:
            header.next.previous = header
        self.allocations = header
        return address_of(header) + CACHE_LINE

    @cold
    def _release_large(self, address: int) -> None:
        header = view(Allocation, address - CACHE_LINE)
        if header.previous:
            header.previous.next = header.next
        else:
            self.allocations = header.next
        if header.next:
            header.next.previous = header.previous
        call_c("free", header.start)


@inline
def _size_class(size: int) -> int:
    size_class = 0
    while SMALLEST << size_class < size:
        size_class += 1
    return size_class


class Failure(Struct):
    """What the last `raise` in compiled code left behind; `compiler.failure` reads it."""

    # The address of a JSON text that names the exception and shapes its message, or 0.
    description: int
    # Numba's own record of the exception, for those raised by its code.
    numba_exception: int
    # The address of "file:line" for the innermost line of the model's code, or 0.
    site: int
    values: Annotated[Array[int], Length(FAILURE_VALUES)]


class Runtime(Struct):
    """What every exported function gets as its first argument."""

    # The bits of the value that the last exported function returned.
    result: int
    memory: Memory
    failure: Failure


@inline
def runtime() -> Runtime:
    return view(Runtime, runtime_address())


def reenter() -> None:
    """Do nothing. As any export does, this makes the caller's runtime its library's current one."""


class Vector(Struct, Generic[T]):
    """A growing array with no index checks. Growth moves the items."""

    data: int
    size: int
    capacity: int

    @inline
    def __len__(self) -> int:
        return self.size

    @inline
    def __getitem__(self, index: int) -> T:
        return load_item(self, self.data + index * item_size(self))  # type: ignore[no-any-return]

    @inline
    def __setitem__(self, index: int, value: T) -> None:
        store_item(self, self.data + index * item_size(self), value)

    def __iter__(self) -> Iterator[T]:
        return (self[index] for index in range(self.size))

    @inline
    def append(self, value: T) -> None:
        store_item(self, self.extend(1), value)

    @inline
    def pop(self) -> T:
        self.size -= 1
        return self[self.size]

    @inline
    def extend(self, count: int) -> int:
        """Add `count` uninitialised items and return the address of the first."""
        size = self.size
        if size + count > self.capacity:
            _grow(view(Vector[int], address_of(self)), size + count, item_size(self))
        self.size = size + count
        return self.data + size * item_size(self)

    @inline
    def resize(self, size: int) -> None:
        """Make it `size` uninitialised items long."""
        self.size = 0
        self.extend(size)


@cold
def _grow(vector: Vector[int], needed: int, stride: int) -> None:
    memory = runtime().memory
    capacity = max(needed, 2 * vector.capacity, 8)
    data = memory.allocate(capacity * stride)
    if vector.capacity > 0:
        copy_bytes(data, vector.data, vector.size * stride)
        memory.release(vector.data, vector.capacity * stride)
    vector.data = data
    vector.capacity = capacity
