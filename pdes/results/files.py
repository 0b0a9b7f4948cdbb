"""Where a run's output goes. Files are checked beforehand, and never replaced by half a file."""

from __future__ import annotations

import contextlib
import csv
import fcntl
import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TextIO

from numpy.typing import NDArray

from pdes.errors import InputError, RunError
from pdes.rank.options import Options
from pdes.rank.output import LOG_STREAM, TRACE_HEADER, TRACE_STREAM
from pdes.results.result import Result

SUMMARY = "summary.json"
ROWS_FOLDER = "rows"
ROWS_AT_ONCE = 2**16
# The ranks of a killed run may take a moment to go.
LOCK_PATIENCE_SECONDS = 5.0
# /dev/stdout and its kin count as files when they are redirected to one.
_STREAM_FOLDERS = (Path("/dev"), Path("/dev/fd"))
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text_cell(text: str) -> str:
    """Keep a user's text from being run as a formula, by a leading apostrophe."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def require_writable(path: Path, force: bool) -> None:
    """Refuse a file that could not be written, or that holds earlier results."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if _is_device(path):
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


def _is_device(path: Path) -> bool:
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
                mode: Literal["a", "w"] = "a" if _is_device(path) else "w"
                self._open[path] = _draft_of(path).open(mode, encoding="utf-8", newline="")
            yield self._open[path]
            self._open[path].flush()

    def commit(self) -> None:
        """Give the files their names, in the order in which they were begun."""
        for path, file in self._open.items():
            with _reporting(path), file:
                if not _is_device(path):
                    os.fsync(file.fileno())
        for path in self._open:
            if not _is_device(path):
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
            if not _is_device(path):
                _draft_of(path).unlink(missing_ok=True)

    def __contains__(self, path: Path) -> bool:
        return path in self._open


def _draft_of(path: Path) -> Path:
    return path if _is_device(path) else Path(f"{path.resolve()}.partial")


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}; earlier files are kept") from None


class Destinations:
    """The files of one run, on rank 0."""

    def __init__(self, options: Options, class_names: Iterable[str]) -> None:
        self._folder = None if options.out is None else Path(options.out)
        named = {LOG_STREAM: options.log, TRACE_STREAM: options.trace}
        self._paths = {stream: Path(path) for stream, path in named.items() if path is not None}
        planned = list(self._paths.values())
        self._earlier_rows: list[Path] = []
        if self._folder is not None:
            planned += [self._folder / SUMMARY, *(self._folder / f"{n}.csv" for n in class_names)]
            self._earlier_rows = list((self._folder / ROWS_FOLDER).glob("*.csv"))
            planned += self._earlier_rows
        for position, path in enumerate(planned):
            require_writable(path, options.force)
            if path.resolve() in map(Path.resolve, planned[:position]) and not _is_device(path):
                raise InputError(f"two kinds of output would go to {path}")
        self.drafts = Drafts()
        # A checkpoint keeps all output, whether or not this run has a file for it.
        self.copy_to: Callable[[str, str, str], None] | None = None
        # The lines of each record class whose rows the model keeps.
        self.kept: dict[str, list[str]] = {}
        for stream in self._paths:
            self.append(stream, TRACE_HEADER if stream == TRACE_STREAM else "", "")

    def has_file(self, stream: str) -> bool:
        return stream in self._paths

    def append(self, stream: str, header: str, text: str) -> None:
        if self.copy_to:
            self.copy_to(stream, header, text)
        if stream in self.kept:
            self.kept[stream].append(text)
        if stream in self._paths:
            path = self._paths[stream]
        elif stream == LOG_STREAM:
            sys.stderr.write(text)
            return
        elif stream == TRACE_STREAM or self._folder is None:
            return
        else:
            path = self._folder / ROWS_FOLDER / f"{stream}.csv"
        is_new = path not in self.drafts
        with self.drafts.writing(path) as file:
            file.write(f"{header}\n{text}" if is_new and header else text)

    def save(self, result: Result) -> None:
        """Write the result, and give every file its name. The summary comes last."""
        if self._folder is not None:
            for name, table in result.tables.items():
                with self.drafts.writing(self._folder / f"{name}.csv") as file:
                    write_table(file, table)
            with self.drafts.writing(self._folder / SUMMARY) as file:
                file.write(json.dumps(result.to_dict(), indent=2) + "\n")
        outdated = [path for path in self._earlier_rows if path not in self.drafts]
        self.drafts.commit()
        for path in outdated:
            path.unlink(missing_ok=True)

    def save_failed(self) -> None:
        """Keep the output of a run that failed, but apart from an earlier run's whole results."""
        if self._folder is not None and (self._folder / SUMMARY).exists():
            self.drafts.abandon()
        else:
            self.drafts.commit()


def write_table(file: TextIO, table: Mapping[str, NDArray[Any]]) -> None:
    """Write columns as CSV. An undefined figure is an empty cell."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(as_text_cell, table))
    for start in range(0, len(next(iter(table.values()))), ROWS_AT_ONCE):
        columns = [_cells(values[start : start + ROWS_AT_ONCE]) for values in table.values()]
        writer.writerows(zip(*columns, strict=True))


def _cells(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "f":
        return ["" if math.isnan(value) else value for value in values.tolist()]
    if values.dtype.kind in "OUT":
        return [as_text_cell(v) if isinstance(v, str) else v for v in values.tolist()]
    return list(values.tolist())
