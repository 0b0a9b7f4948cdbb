"""Parquet output. A table is a folder, in which each rank writes a file with its own rows."""

from __future__ import annotations

import contextlib
import importlib.util
import io
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, RunError

SUFFIX = ".parquet"
ROWS_FOLDER = "rows"
PARTS = f"part-*{SUFFIX}"
# The files are written in this folder, and moved only when all are whole.
DRAFTS = "parquet.partial"
# Rows are collected until they make a row group of at least this size.
ROWS_AT_ONCE = 2**16


def require_pyarrow() -> None:
    if importlib.util.find_spec("pyarrow") is None:
        raise InputError("Parquet output needs the extra 'parquet' (pip install pyarrow)")


class ParquetFiles:
    """One rank's files."""

    def __init__(self, folder: Path, rank: int) -> None:
        self._folder, self._rank = folder, rank
        self._writers: dict[str, Any] = {}
        self._waiting: dict[str, list[Mapping[str, NDArray[Any]]]] = {}
        self._counts: dict[str, int] = {}
        self._unfinished_lines: dict[str, str] = {}

    def add_lps(self, name: str, table: Mapping[str, NDArray[Any]]) -> None:
        """Add rows to a class's table. NaN is an undefined figure there, and becomes null."""
        self._write(name, {title: _array(cells) for title, cells in table.items()})

    def add_rows(self, record: str, columns: Mapping[str, NDArray[Any]]) -> None:
        name = f"{ROWS_FOLDER}/{record}"
        self._waiting.setdefault(name, []).append(columns)
        self._counts[name] = self._counts.get(name, 0) + len(next(iter(columns.values())))
        if self._counts[name] >= ROWS_AT_ONCE:
            self._write_waiting(name)

    def add_text(self, name: str, header: str, text: str) -> None:
        """Add rows from a checkpoint, which holds them as CSV. A piece may end within a line."""
        text = self._unfinished_lines.get(name, "") + text
        whole, _, self._unfinished_lines[name] = text.rpartition("\n")
        if not whole:
            return
        from pyarrow import csv

        cells = dict(zip(header.split(","), whole.partition("\n")[0].split(","), strict=True))
        types = {title: _type_of(cell) for title, cell in cells.items()}
        table = csv.read_csv(
            io.BytesIO(whole.encode()),
            csv.ReadOptions(column_names=list(types), use_threads=False),
            convert_options=csv.ConvertOptions(column_types=types, null_values=[]),
        )
        self.add_rows(name, {title: table[title].to_numpy() for title in types})

    def finish(self) -> None:
        for name in list(self._waiting):
            self._write_waiting(name)
        for name, writer in self._writers.items():
            with _reporting(self._folder / name):
                writer.close()

    def abandon(self) -> None:
        for writer in self._writers.values():
            with contextlib.suppress(OSError):
                writer.close()

    def _write_waiting(self, name: str) -> None:
        batches, self._counts[name] = self._waiting.pop(name), 0
        joined = {title: np.concatenate([each[title] for each in batches]) for title in batches[0]}
        self._write(name, joined)

    def _write(self, name: str, columns: dict[str, Any]) -> None:
        import pyarrow
        from pyarrow import parquet

        table = pyarrow.table(columns)
        with _reporting(self._folder / name):
            if name not in self._writers:
                folder = self._folder / DRAFTS / f"{name}{SUFFIX}"
                folder.mkdir(parents=True, exist_ok=True)
                path = folder / PARTS.replace("*", f"{self._rank:05}")
                self._writers[name] = parquet.ParquetWriter(
                    path, table.schema, use_dictionary=False
                )
            self._writers[name].write_table(table)


def begin_drafts(folder: Path) -> None:
    discard_drafts(folder)
    with _reporting(folder / DRAFTS):
        (folder / DRAFTS).mkdir()


def discard_drafts(folder: Path) -> None:
    shutil.rmtree(folder / DRAFTS, ignore_errors=True)


def commit_drafts(folder: Path) -> set[Path]:
    """Move all ranks' files to their places, and return those."""
    moved = set()
    for draft in sorted((folder / DRAFTS).rglob(PARTS)):
        path = folder / draft.relative_to(folder / DRAFTS)
        with _reporting(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            moved.add(draft.replace(path))
    discard_drafts(folder)
    return moved


def _array(cells: NDArray[Any]) -> Any:
    import pyarrow

    if cells.dtype.kind != "O":
        is_null = np.isnan(cells) if cells.dtype.kind == "f" else None
        return pyarrow.array(cells, mask=is_null)
    try:
        return pyarrow.array(cells)
    except (pyarrow.ArrowException, TypeError):
        return pyarrow.array([None if cell is None else str(cell) for cell in cells])


def _type_of(cell: str) -> str:
    if cell in ("True", "False"):
        return "bool"
    return "int64" if cell.lstrip("-").isdecimal() else "float64"


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise RunError(f"cannot write {path}: {cause}; earlier files are kept") from None
