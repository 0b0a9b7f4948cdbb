"""Plain data as bytes: msgpack, extended by NumPy arrays of numbers. Nothing is ever pickled."""

from typing import Any

import msgpack
import numpy as np

_ARRAY = 1


def pack(value: Any) -> bytes:
    return bytes(msgpack.packb(value, default=_encode, unicode_errors="surrogatepass"))


def unpack(data: bytes | bytearray) -> Any:
    """Return what was packed, with lists for tuples, and arrays that are read-only."""
    return msgpack.unpackb(
        data, ext_hook=_decode, strict_map_key=False, unicode_errors="surrogatepass"
    )


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return msgpack.ExtType(
            _ARRAY, msgpack.packb([value.dtype.str, value.shape, value.tobytes()])
        )
    raise TypeError(f"cannot send a {type(value).__name__} between ranks")


def _decode(code: int, data: bytes) -> Any:
    dtype, shape, content = msgpack.unpackb(data)
    if code != _ARRAY or np.dtype(dtype).kind not in "biuf":
        raise ValueError(f"unknown kind of packed value ({code}, {dtype})")
    return np.frombuffer(content, dtype).reshape(shape)
