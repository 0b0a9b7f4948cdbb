"""Reads text files and CSV tables as people save them, a large table piece by piece."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import pdes

ROWS_AT_ONCE = 2**16
MOST_TITLE_LINES = 20
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}

# The line on which each row ends, and the cells by column.
Piece = tuple[Sequence[int], dict[str, list[str]]]


def read_text(path: Path, most_bytes: int, *, may_be_windows: bool = False) -> str:
    """Decode a file by its byte-order mark, and end each line with a line feed."""
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > most_bytes else file.read(most_bytes + 1)
        if max(len(content), path.stat().st_size) > most_bytes:
            raise pdes.InputError(f"{path} is larger than the limit of {most_bytes >> 20:,} MiB")
    except OSError as error:
        raise pdes.InputError(f"cannot read {path}: {error.strerror}") from None
    encoding = next(
        (name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8-sig"
    )
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text = content.decode("cp1252", "replace") if encoding == "utf-8-sig" else "\ufffd"
        if not may_be_windows or "\ufffd" in text:
            line = content.count(b"\n", 0, error.start) + 1
            raise pdes.InputError(f"{path}:{line}: cannot decode it; save it as UTF-8") from None
    if "\0" in text:
        raise pdes.InputError(f"{path}: this is not plain text; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Table:
    """A CSV file whose header is the first line that has the column `landmark`."""

    def __init__(self, path: Path, landmark: str, most_bytes: int) -> None:
        self.path = path
        content = read_text(path, most_bytes, may_be_windows=True).encode()
        self._lines = io.TextIOWrapper(io.BytesIO(content), "utf-8")
        for number, line in zip(range(1, MOST_TITLE_LINES), self._lines, strict=False):
            for delimiter in ",;\t|":
                cells = next(csv.reader([line[:100_000]], delimiter=delimiter), [])
                self.header = [_column_name(cell) for cell in cells]
                if landmark in self.header:
                    self.header_line, self._delimiter = number, delimiter
                    self._require_distinct_columns()
                    return
        raise pdes.InputError(f"{path}: found no header line with the column {landmark!r}")

    def pieces(self) -> Iterator[Piece]:
        """Split whole pieces at once until one has quotes or odd rows, which is much faster."""
        done, delimiter, width = self.header_line, self._delimiter, len(self.header)
        while lines := list(itertools.islice(self._lines, ROWS_AT_ONCE)):
            text = "".join(lines).removesuffix("\n")
            if '"' in text or set(map(str.count, lines, itertools.repeat(delimiter))) != {
                width - 1
            }:
                break
            cells = text.replace("\n", delimiter).split(delimiter)
            if not all(map(str.strip, cells[::width])):
                break
            yield self._piece(range(done + 1, done + 1 + len(lines)), cells)
            done += len(lines)
        yield from self._careful_pieces(itertools.chain(lines, self._lines), done)

    def _careful_pieces(self, rest: Iterator[str], done: int) -> Iterator[Piece]:
        reader = csv.reader(rest, delimiter=self._delimiter, skipinitialspace=True)
        lines: list[int] = []
        cells: list[str] = []
        width = len(self.header)
        try:
            for row in reader:
                if len(row) != width or not row[0].strip():
                    if not "".join(row).strip():
                        continue
                    row = self._fitted(row, done + reader.line_num)
                cells += row
                lines.append(done + reader.line_num)
                if len(lines) == ROWS_AT_ONCE:
                    yield self._piece(lines, cells)
                    lines, cells = [], []
        except csv.Error as error:
            raise pdes.InputError(f"{self.path}:{done + reader.line_num}: {error}") from None
        yield self._piece(lines, cells)

    def with_decimal_points(self, cells: list[str], lines: Sequence[int]) -> list[str]:
        """Respell numbers with a decimal comma, and refuse one that may be in thousands."""
        separator, respelled = r"\." if self._delimiter == ";" else ",", {}
        thousands, decimal = (
            re.compile(rf"[1-9]\d?\d?{separator}\d\d\d"),
            re.compile(r"[-+\d]*,[-+\deE]+"),
        )
        for cell in dict.fromkeys(cells):
            if thousands.fullmatch(cell):
                raise pdes.InputError(
                    f"{self.path}:{lines[cells.index(cell)]}: {cell!r} may be a fraction or "
                    "thousands; write it without a separator, or with another number of decimals"
                )
            respelled[cell] = cell.replace(",", ".") if decimal.fullmatch(cell) else cell
        return list(map(respelled.__getitem__, cells))

    def _piece(self, lines: Sequence[int], cells: list[str]) -> Piece:
        columns = {}
        for position, name in enumerate(self.header):
            column = list(map(str.strip, cells[position :: len(self.header)]))
            if name:
                columns[name] = column
            elif any(column):
                line = lines[column.index(next(filter(None, column)))]
                raise pdes.InputError(f"{self.path}:{line}: column {position + 1} has no header")
        return lines, columns

    def _fitted(self, row: list[str], line: int) -> list[str]:
        width = len(self.header)
        if "".join(row[width:]).strip():
            raise pdes.InputError(
                f"{self.path}:{line}: {len(row)} cells for {width} columns; put a cell that "
                f"contains {self._delimiter!r} in double quotes"
            )
        return row[:width] + [""] * (width - len(row))

    def _require_distinct_columns(self) -> None:
        for name in filter(None, self.header):
            if self.header.count(name) > 1:
                raise pdes.InputError(f"{self.path}:{self.header_line}: two columns are {name!r}")


def _column_name(cell: str) -> str:
    """Ignore case and spaces, except in the class's name within by_class.NAME.key."""
    parts = cell.strip().strip('"').strip().split(".")
    for end in (0, -1):
        parts[end] = re.sub(r"[\s-]+", "_", parts[end].lower())
    return ".".join(parts)
