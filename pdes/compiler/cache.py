"""Keeps object code on disk, under a key made of everything that went into it."""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import importlib.util
import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import llvmlite
import msgpack

from pdes.compiler import machine
from pdes.compiler.unit import ObjectCode, Unit

_log = logging.getLogger("pdes")

_PACKAGE = Path(__file__).parent.parent
# Of the engine, handlers see only these files; a contract in pyproject.toml keeps that true.
_ALWAYS_REACHED = (
    "native",
    "compiler",
    *(f"engine/{name}.py" for name in ("context", "event", "points", "store", "topology")),
)
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def cache_folder() -> Path:
    if chosen := os.environ.get("PDES_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pdes"


@functools.cache
def _folder_hash(folder: str) -> str:
    path = _PACKAGE / folder
    sources = [path] if path.is_file() else sorted(path.rglob("*.py"))
    if folder == "compiler":
        sources = [source for source in sources if source.parent.name != "processes"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@functools.cache
def _toolchain() -> str:
    # Numba's version, without the half second that importing it takes.
    spec = importlib.util.find_spec("numba")
    assert spec is not None and spec.origin is not None
    numba_version = Path(spec.origin).with_name("_version.py").read_text()
    return f"{sys.version_info[:2]} {numba_version} {llvmlite.__version__} {machine.describe()}"


def key_of(unit: Unit) -> str:
    parts = [_toolchain(), unit.fingerprint, *(export.name for export in unit.exports)]
    parts += [_folder_hash(folder) for folder in (*_ALWAYS_REACHED, *unit.folders)]
    return hashlib.sha256("\0".join(parts).encode(errors="surrogatepass")).hexdigest()[:40]


def fetch(unit: Unit, key: str) -> ObjectCode:
    """Return a unit's object code. If it is missing, one process compiles and the others wait."""
    path = cache_folder() / f"{key}.code"
    if code := _read(path):
        return code
    with _exclusive(path.with_suffix(".lock")):
        if code := _read(path):
            return code
        _log.info("compiling %s (once; it is kept in %s)", unit.title, path.parent)
        from pdes.compiler.backend.build import build

        code = build(unit)
        _write(path, code)
        return code


def _read(path: Path) -> ObjectCode | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, body = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
    if hashlib.sha256(body).digest() != checksum:
        return None
    return ObjectCode(*msgpack.unpackb(body))


def _write(path: Path, code: ObjectCode) -> None:
    body = msgpack.packb([code.binary, code.imports])
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(hashlib.sha256(body).digest() + body)
            draft.replace(path)
    except OSError as error:
        _log.warning(
            "cannot keep compiled code in %s (%s); set PDES_CACHE to a writable folder",
            path.parent,
            error.strerror,
        )


@contextlib.contextmanager
def _exclusive(path: Path) -> Iterator[None]:
    """Hold a lock where the file system has them. Without one, work is only repeated."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield
