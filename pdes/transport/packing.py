"""Plain data as bytes: msgpack, extended by NumPy arrays of numbers. Nothing is ever pickled."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgpack
import numpy as np

_ARRAY, _SHAPE = 1, 2
# No single value in msgpack can exceed 4 GiB. So a larger array than this is packed as a list: its
# shape, and then its numbers in pieces.
PIECE_BYTES = 2**26


class _Shape(NamedTuple):
    lengths: list[int]


def pack(value: Any) -> bytes:
    return bytes(msgpack.packb(value, default=_encode, unicode_errors="surrogatepass"))


def pack_in_pieces(value: Any) -> Iterator[bytes]:
    """Yield what `pack` returns, without ever holding all of a dict or of a large array."""
    if isinstance(value, dict):
        yield msgpack.Packer().pack_map_header(len(value))
        for key, item in value.items():
            yield pack(key)
            yield from pack_in_pieces(item)
    elif isinstance(value, np.ndarray) and value.nbytes > PIECE_BYTES:
        pieces = _encode(value)
        yield msgpack.Packer().pack_array_header(len(pieces))
        yield from map(pack, pieces)
    else:
        yield pack(value)


def unpack(data: bytes | bytearray) -> Any:
    """Return what was packed, with lists for tuples, and arrays that must not be changed."""
    return msgpack.unpackb(data, **_DECODING)


def unpack_from(file: Any) -> Any:
    """Do the same with anything that has `read`, which is read a piece at a time."""
    return msgpack.Unpacker(file, read_size=2**20, max_buffer_size=0, **_DECODING).unpack()


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "biuf"):
        raise TypeError(f"cannot send a {type(value).__name__} between ranks")
    if value.nbytes <= PIECE_BYTES:
        return msgpack.ExtType(
            _ARRAY, msgpack.packb([value.dtype.str, value.shape, value.tobytes()])
        )
    numbers, step = value.reshape(-1), PIECE_BYTES // value.itemsize
    pieces = [numbers[start : start + step] for start in range(0, len(numbers), step)]
    return [msgpack.ExtType(_SHAPE, msgpack.packb(value.shape)), *pieces]


def _decode(code: int, data: bytes) -> Any:
    if code == _SHAPE:
        return _Shape(msgpack.unpackb(data))
    dtype, shape, content = msgpack.unpackb(data)
    if code != _ARRAY or np.dtype(dtype).kind not in "biuf":
        raise ValueError(f"unknown kind of packed value ({code}, {dtype})")
    return np.frombuffer(content, dtype).reshape(shape)


def _join_pieces(items: list[Any]) -> Any:
    if items and type(items[0]) is _Shape:
        return np.concatenate(items[1:]).reshape(items[0].lengths)
    return items


_DECODING = {
    "ext_hook": _decode,
    "list_hook": _join_pieces,
    "strict_map_key": False,
    "unicode_errors": "surrogatepass",
}
