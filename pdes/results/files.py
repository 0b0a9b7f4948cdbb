"""Writes files safely: they are checked beforehand, and never replaced by half a file."""

from __future__ import annotations

import contextlib
import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, TextIO

from pdes.errors import InputError, RunError

SUMMARY = "summary.json"
# The ranks of a killed run may take a moment to go.
LOCK_PATIENCE_SECONDS = 5.0
# /dev/stdout and its kin count as files when they are redirected to one.
_STREAM_FOLDERS = (Path("/dev"), Path("/dev/fd"))


def require_writable(path: Path, force: bool) -> None:
    """Refuse a file that could not be written, or that holds earlier results."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if is_device(path):
        return
    if path.exists() and not force:
        raise InputError(
            f"{path} exists already; choose another place, or use --force to replace it"
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in {path.parent}: {cause}") from None


def is_device(path: Path) -> bool:
    """Tell whether a path leads to a stream, which is written in place and never replaced."""
    return path.exists() and (not path.is_file() or path.parent in _STREAM_FOLDERS)


@contextlib.contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold a lock file, or raise `refusal` if another process keeps holding it."""
    with path.open("a") as lock:
        deadline = time.monotonic() + LOCK_PATIENCE_SECONDS
        while not _try_to_lock(lock):
            if time.monotonic() > deadline:
                raise InputError(refusal)
            time.sleep(0.05)
        yield


def _try_to_lock(file: Any) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # the file system has no locks
        pass
    return True


class Drafts:
    """Files that are written as NAME.partial, and take their own names only when all are whole."""

    def __init__(self) -> None:
        self._open: dict[Path, TextIO] = {}

    @contextlib.contextmanager
    def writing(self, path: Path) -> Iterator[TextIO]:
        with _reporting(path):
            if path not in self._open:
                path.parent.mkdir(parents=True, exist_ok=True)
                mode: Literal["a", "w"] = "a" if is_device(path) else "w"
                self._open[path] = _draft_of(path).open(mode, encoding="utf-8", newline="")
            yield self._open[path]
            self._open[path].flush()

    def commit(self) -> None:
        """Give the files their names, in the order in which they were begun."""
        for path, file in self._open.items():
            with _reporting(path), file:
                if not is_device(path):
                    os.fsync(file.fileno())
        for path in self._open:
            if not is_device(path):
                with _reporting(path):
                    _draft_of(path).replace(path.resolve())
        self._open.clear()

    def abandon(self) -> None:
        """Close what was not committed, and leave it under its draft name."""
        for file in self._open.values():
            with contextlib.suppress(OSError):
                file.close()

    def discard(self) -> None:
        self.abandon()
        for path in self._open:
            if not is_device(path):
                _draft_of(path).unlink(missing_ok=True)

    def __contains__(self, path: Path) -> bool:
        return path in self._open


def _draft_of(path: Path) -> Path:
    return path if is_device(path) else Path(f"{path.resolve()}.partial")


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}; earlier files are kept") from None
