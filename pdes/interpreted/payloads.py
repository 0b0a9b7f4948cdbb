"""Turns the arguments of a send into an event's payload, and back."""

from __future__ import annotations

import ctypes
import hashlib
import inspect
import numbers
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pdes.compiler.unit import Slot
from pdes.engine.context import SendError
from pdes.interpreted.encoding import Codec
from pdes.native import kinds
from pdes.native.kinds import Compound, Kind, leaves

LARGEST_PAYLOAD = 2**28
KEY_SIZE = 16
_ENTRY_OVERHEAD = 160
_LEAST_ALLOWANCE = 2**20


class PayloadStore:
    """The bytes of one rank's Python payloads. An event holds only their hash, as their key.

    So the engine copies, compares and digests such an event like any other.
    """

    def __init__(self, on_full: Callable[[], None]) -> None:
        self.codec = Codec()
        self.contents: dict[bytes, bytes] = {}
        self._on_full = on_full
        # Takes in the payloads that have come from other ranks.
        self.receive: Callable[[], None] = lambda: None
        self._size, self._allowance = 0, _LEAST_ALLOWANCE

    @property
    def is_full(self) -> bool:
        return self._size > self._allowance

    def put(self, data: bytes) -> bytes:
        key = hashlib.blake2b(data, digest_size=KEY_SIZE).digest()
        if key not in self.contents:
            self.contents[key] = data
            self._size += len(data) + _ENTRY_OVERHEAD
            if self._size > self._allowance:
                self._on_full()
        return key

    def keep_only(self, keys: list[bytes]) -> None:
        """Free the rest. `keys` has an item for every event, so the allowance covers the search."""
        self.contents = {key: self.contents[key] for key in keys if key in self.contents}
        self._size = sum(map(len, self.contents.values())) + _ENTRY_OVERHEAD * len(self.contents)
        self._allowance = 2 * self._size + _ENTRY_OVERHEAD * len(keys) + _LEAST_ALLOWANCE

    def export(self, keys: Sequence[bytes]) -> list[Any]:
        """Return, as plain data, what another store needs for these keys."""
        return [self.codec.modules, [self.contents[key] for key in dict.fromkeys(keys)]]

    def take_over(self, exported: list[Any]) -> None:
        modules, contents = exported
        self.codec.modules.update(modules)
        for data in contents:
            self.put(data)


class PythonPayload:
    """The payload of a handler that takes any values."""

    def __init__(self, slot: Slot, handler: Callable[..., None], store: PayloadStore) -> None:
        self._label, self._store = slot.label, store
        self._signature = inspect.signature(handler)
        self._key_at = (ctypes.c_char * KEY_SIZE).from_address
        self._good_counts: set[int] = set()

    def pack(self, values: tuple[Any, ...]) -> bytes:
        if len(values) not in self._good_counts:
            self._named(values)
            self._good_counts.add(len(values))
        codec = self._store.codec
        try:
            data = codec.encode(list(values))
        except (TypeError, ValueError, RecursionError) as error:
            path = codec.culprit(self._named(values), "").replace("['", "", 1).replace("']", "", 1)
            raise SendError(f"cannot send {path} to {self._label}: {error}") from None
        if len(data) > LARGEST_PAYLOAD:
            raise SendError(
                f"the payload for {self._label} has {len(data):,} bytes, but the limit is "
                f"{LARGEST_PAYLOAD >> 20} MiB; send it in parts"
            )
        return self._store.put(data)

    def load(self, address: int) -> Sequence[Any]:
        store, key = self._store, self._key_at(address).raw
        if key not in store.contents:
            store.receive()
        return store.codec.decode(store.contents[key])  # type: ignore[no-any-return]

    def show(self, values: Sequence[Any]) -> str:
        shown = " ".join(f"{name}={value!r}" for name, value in self._named(values).items())
        return " ".join(line.strip() for line in shown.splitlines())

    def _named(self, values: Sequence[Any]) -> dict[str, Any]:
        try:
            bound = self._signature.bind(None, *values)
        except TypeError as error:
            raise SendError(f"the payload does not suit {self._label}: {error}") from None
        return dict(list(bound.arguments.items())[1:])


class TypedPayload:
    """Numbers and records, laid out as compiled code has them."""

    def __init__(self, label: str, parameters: tuple[tuple[str, Kind], ...]) -> None:
        self._label, self._parameters = label, parameters
        scalars = [scalar for _, kind in parameters for _, scalar, _ in leaves(kind)]
        self._words = struct.Struct("".join("d" if s == kinds.FLOAT else "q" for s in scalars))
        self._bytes_at = (ctypes.c_char * self._words.size).from_address
        self._is_flat = all(kind is kinds.INT or kind is kinds.FLOAT for _, kind in parameters)

    def pack(self, values: tuple[Any, ...]) -> bytes:
        if self._is_flat:
            try:
                return self._words.pack(*values)
            except (struct.error, TypeError):
                pass
        if len(values) != len(self._parameters):
            expected = ", ".join(f"{name}: {kind}" for name, kind in self._parameters)
            raise SendError(f"{self._label} takes ({expected}), but got {len(values)} values")
        return self._words.pack(*self._numbers(self._parameters, values, ""))

    def load(self, address: int) -> Sequence[Any]:
        words = self._words.unpack(self._bytes_at(address))
        if self._is_flat:
            return words
        remaining = iter(words)
        return [_assemble(kind, remaining) for _, kind in self._parameters]

    def _numbers(self, members: Any, values: Any, path: str) -> Iterator[Any]:
        for (name, kind), value in zip(members, values, strict=True):
            if not _suits(kind, value):
                wanted = "an int of 64 bits" if kind == kinds.INT else f"a {kind}"
                raise SendError(f"{path}{name} of {self._label} must be {wanted}, not {value!r}")
            if isinstance(kind, Compound):
                yield from self._numbers(kind.members, kind.split(value), f"{path}{name}.")
            else:
                yield kind.python(value)


def _suits(kind: Kind, value: Any) -> bool:
    if isinstance(kind, kinds.Value):
        return type(value) is kind.record
    if isinstance(kind, kinds.Tuple):
        return type(value) is tuple and len(value) == len(kind.members)
    if isinstance(kind, kinds.Bounded):
        return type(value) is tuple
    if isinstance(value, bool | np.bool_):
        return True
    if kind == kinds.INT:
        return isinstance(value, numbers.Integral) and -(2**63) <= int(value) < 2**63
    return kind == kinds.FLOAT and isinstance(value, numbers.Real)


def _assemble(kind: Kind, words: Iterator[Any]) -> Any:
    if isinstance(kind, Compound):
        return kind.join([_assemble(member, words) for _, member in kind.members])
    assert isinstance(kind, kinds.Scalar)
    return kind.decode(next(words))
