"""Python payloads as bytes: msgpack, extended by tuples, NumPy values and the modeller's classes.

Digests depend on these bytes, so they must never change. Nothing is pickled.
"""

from __future__ import annotations

import dataclasses
import enum
import functools
import importlib
from typing import Any

import msgpack
import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from pdes.modeling.processes.handles import Request
from pdes.native.struct import once

_TUPLE, _ARRAY, _NUMPY_SCALAR, _INSTANCE = range(100, 104)


class Codec:
    def __init__(self) -> None:
        # The bytes name a class without its module, which depends on how the model was started.
        self.modules: dict[str, str] = {}
        self._classes: dict[str, type] = {}

    def encode(self, value: Any) -> bytes:
        packer = msgpack.Packer(default=self._extend, strict_types=True, buf_size=256)
        return packer.pack(value)  # type: ignore[no-any-return]

    def decode(self, data: bytes) -> Any:
        return msgpack.unpackb(data, ext_hook=self._rebuild, strict_map_key=False)

    def culprit(self, value: Any, path: str, depth: int = 0) -> str:
        """Return the path of the innermost part of a value that cannot be encoded."""
        for step, part in _named_parts(value) if depth < 20 else ():
            try:
                self.encode(part)
            except (TypeError, ValueError, RecursionError):
                return self.culprit(part, path + step, depth + 1)
        return path

    def _extend(self, value: Any) -> msgpack.ExtType:
        cls = type(value)
        if cls is tuple:
            return msgpack.ExtType(_TUPLE, self.encode(list(value)))
        if (cls is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            parts = [dtype_to_descr(value.dtype), list(value.shape), _bytes_of(value)]
            code = _ARRAY if cls is np.ndarray else _NUMPY_SCALAR
            return msgpack.ExtType(code, self.encode(parts))
        if isinstance(value, enum.Enum):
            content = value.value
        elif dataclasses.is_dataclass(cls):
            content = [getattr(value, name) for name in _field_names(cls)]
        elif cls is Request:
            raise TypeError("a request cannot travel in an event; keep it in an attribute")
        elif isinstance(value, tuple) and hasattr(cls, "_fields"):
            content = list(value)
        elif cls is int:
            raise ValueError("it does not fit in 64 bits")
        else:
            raise TypeError(
                f"it is of type {cls.__name__}; send numbers, texts, bytes, None, lists, tuples, "
                "dicts, dataclasses, enums or NumPy arrays that hold no objects"
            )
        if self._classes.get(cls.__qualname__) is not cls:
            self._register(cls)
        return msgpack.ExtType(_INSTANCE, self.encode([cls.__qualname__, content]))

    def _register(self, cls: type) -> None:
        name = cls.__qualname__
        if "<locals>" in name:
            raise TypeError(f"its class {cls.__name__} must be defined outside any function")
        if self.modules.setdefault(name, cls.__module__) != cls.__module__:
            raise TypeError(f"payloads use two different classes named {name}; rename one")
        self._classes[name] = cls

    def _rebuild(self, code: int, data: bytes) -> Any:
        if not _TUPLE <= code <= _INSTANCE:
            return msgpack.ExtType(code, data)
        parts = self.decode(data)
        if code == _TUPLE:
            return tuple(parts)
        if code == _INSTANCE:
            return _instance(self._class_named(parts[0]), parts[1])
        array = np.ndarray(parts[1], descr_to_dtype(parts[0]), bytearray(parts[2]))
        return array if code == _ARRAY else array[()]

    def _class_named(self, name: str) -> type:
        if name not in self._classes:
            module: Any = importlib.import_module(self.modules[name])
            self._classes[name] = functools.reduce(getattr, name.split("."), module)
        return self._classes[name]


def _bytes_of(value: Any) -> bytes:
    if value.dtype.names is None:
        return bytes(value.tobytes())
    # The padding between fields could hold anything.
    clean = np.zeros(value.shape, value.dtype)
    for name in value.dtype.names:
        clean[name] = value[name]
    return clean.tobytes()


@once
def _field_names(cls: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(cls))


def _instance(cls: Any, content: Any) -> Any:
    if issubclass(cls, enum.Enum):
        return cls(content)
    if issubclass(cls, tuple):
        return tuple.__new__(cls, content)
    # As with a copy, `__init__` and `__post_init__` do not run again.
    instance: Any = object.__new__(cls)
    for name, value in zip(_field_names(cls), content, strict=True):
        object.__setattr__(instance, name, value)
    return instance


def _named_parts(value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, dict):
        return [(f"[{key!r}]", item) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [(f"[{position}]", item) for position, item in enumerate(value)]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [(f".{f.name}", getattr(value, f.name)) for f in dataclasses.fields(value)]
    return []
