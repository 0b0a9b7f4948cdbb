"""Turns the worksheets of an .xlsx file into text, with a line for each row and tabs in it."""

import contextlib
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils.datetime import to_excel

from pdes.errors import InputError, unknown
from pdes.tables.layout import key_of
from pdes.tables.text import require_at_most

MOST_UNPACKED_BYTES = 1 << 30
# The format's own limit.
MOST_ROWS = 1 << 20
# In a cell's number format: quoted and escaped text, colours and locales.
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')


class Workbook:
    """`names` lists the worksheets that are not hidden, or only the one that is `wanted`."""

    def __init__(self, content: bytes, source: str, wanted: str | None) -> None:
        self._content, self._source = content, source
        with self._reading():
            unpacked = sum(part.file_size for part in zipfile.ZipFile(self._file()).infolist())
            require_at_most(f"{source}, unpacked,", unpacked, MOST_UNPACKED_BYTES)
            self._book = openpyxl.load_workbook(self._file(), read_only=True, data_only=True)
        sheets = self._book.worksheets
        self.names: list[str] = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        if wanted is not None:
            titles = [sheet.title for sheet in sheets]
            self.names = [name for name in titles if key_of(name) == key_of(wanted)]
            if not self.names:
                raise InputError(f"{source}: {unknown('sheet', wanted, titles)}")

    def text(self, name: str, most_rows: int | None = None) -> str:
        """Return a worksheet, or its first rows. A formula gives the value that was saved."""
        lines, widths, size = [], [], 0
        valueless: set[str] = set()
        with self._reading():
            for row in _rows(self._book[name], most_rows):
                cells = [_quoted(self._text_of(cell, valueless)) for cell in row]
                lines.append("\t".join(cells).rstrip("\t"))
                widths.append(lines[-1].count("\t"))
                size += len(lines[-1])
                require_at_most(f"{self._source}, unpacked,", size, MOST_UNPACKED_BYTES)
                if len(lines) > MOST_ROWS:
                    raise ValueError(f"a sheet has more than {MOST_ROWS:,} rows")
            if valueless and most_rows is None:
                self._refuse_formulas(name, valueless)
        # Any of the first rows may be the header, which must be as wide as the widest.
        widest = max(widths, default=0)
        require_at_most(f"{self._source}, unpacked,", widest * len(lines), MOST_UNPACKED_BYTES)
        return "".join(
            line + "\t" * (widest - width) + "\n" for line, width in zip(lines, widths, strict=True)
        )

    def _text_of(self, cell: Any, valueless: set[str]) -> str:
        value = cell.value
        if value is None:
            if cell is not EMPTY_CELL and cell.data_type == "n":
                valueless.add(cell.coordinate)
            return ""
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, int | float):
            is_percentage = "%" in _LITERAL.sub("", cell.number_format)
            return f"{_digits(value, 2)}%" if is_percentage else _digits(value, 0)
        if isinstance(value, datetime.datetime):
            shows_date = re.search("[dy]", _LITERAL.sub("", cell.number_format), re.IGNORECASE)
            days = to_excel(value, self._book.epoch)
            # A duration of a day or more, in a format such as h:mm, arrives as an early date.
            if not shows_date and days < 366:
                value = datetime.timedelta(milliseconds=round(days * 86_400_000))
        return str(value)

    def _refuse_formulas(self, name: str, valueless: set[str]) -> None:
        """Programs save formulas without working them out. Those must not pass for empty cells."""
        sheet = openpyxl.load_workbook(self._file(), read_only=True)[name]
        for cell in (cell for row in _rows(sheet, None) for cell in row):
            if cell.data_type == "f" and cell.coordinate in valueless:
                raise InputError(
                    f"{self._source}#{name}:{cell.row}: the formula in {cell.coordinate} has no "
                    "saved value; open the workbook in a spreadsheet program and save it"
                )

    def _file(self) -> io.BytesIO:
        return io.BytesIO(self._content)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        """A damaged file can make openpyxl raise any error. Its warnings are about styles."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise InputError(
                f"{self._source} is not a readable .xlsx workbook ({cause}); "
                "save it as CSV, or again as .xlsx"
            ) from None


def _rows(sheet: Any, most: int | None) -> Iterator[Any]:
    # Some programs state too small a size, which would cut the table short.
    sheet.reset_dimensions()
    return islice(sheet.iter_rows(), most)


def _digits(number: float, shift: int) -> str:
    """Spell a number times a power of ten, such that its point cannot be a thousands mark."""
    digits = f"{Decimal(repr(number)).scaleb(shift).normalize():f}"
    return digits + "0" if digits[-4:-3] == "." else digits


def _quoted(text: str) -> str:
    text = re.sub(r"[\0\t\r\n]+", " ", text)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
